"""Starting a private Ray on loopback, or joining a running one."""

import ipaddress
import logging
import os
import secrets
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..model.cache import CACHE_VARIABLE, cache_root
from ..model.errors import InputError, RunError

NO_REPORTING = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "disabled",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
OBJECT_STORE_BYTES = 500_000_000
CONNECT_SECONDS = 3
_QUIET_DRIVER: dict[str, Any] = {"log_to_driver": False, "logging_level": logging.ERROR}


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def private_home() -> Iterator[Path]:
    """A folder to be HOME while Ray starts. Without the file in it, Ray calls cloud metadata addresses."""
    # Ray's sockets go below it, and their paths are limited to 107 bytes.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) > 20 else None
    with tempfile.TemporaryDirectory(prefix="psw", dir=parent, ignore_cleanup_errors=True) as folder:
        (Path(folder) / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield Path(folder)


def is_running() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _init(stack: ExitStack, *, loopback: bool, folder: Path | None = None, **options: Any) -> None:
    """`ray.init`, with its shutdown on the stack. The environment must be set before this imports Ray.

    This is the only function that uses private parts of Ray. They have no public equivalent, and keeping Ray off the
    network depends on them, so pyproject.toml admits only the release of Ray that they were tested with.
    """
    import ray
    from ray._private import ray_constants
    from ray._raylet import AuthenticationTokenLoader  # pyright: ignore[reportAttributeAccessIssue]

    # Ray keeps both of these from its import or its last start, which may have been the caller's.
    AuthenticationTokenLoader.instance().reset_cache()
    stack.callback(setattr, ray_constants, "ENABLE_RAY_CLUSTER", ray_constants.ENABLE_RAY_CLUSTER)
    ray_constants.ENABLE_RAY_CLUSTER = not loopback

    stack.callback(ray.shutdown)
    on_sigterm = signal.getsignal(signal.SIGTERM)
    if folder:
        options["_temp_dir"] = str(folder)
    try:
        ray.init(**options, **_QUIET_DRIVER)
    except SystemExit:  # Ray's own answer to SIGTERM
        raise KeyboardInterrupt from None
    finally:
        if threading.current_thread() is threading.main_thread() and on_sigterm is not None:
            signal.signal(signal.SIGTERM, on_sigterm)


@contextmanager
def local_ray(cpus: int) -> Iterator[None]:
    """A Ray of our own that listens on loopback alone, calls nobody, and leaves no process or file."""
    with ExitStack() as stack:
        home = stack.enter_context(private_home())
        settings = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        if cache := cache_root():  # the actors would look for it in the private HOME
            settings[CACHE_VARIABLE] = str(cache)
        stack.enter_context(environment(NO_REPORTING | LOOPBACK_ONLY | settings))
        with environment({"HOME": str(home), "USERPROFILE": str(home)}):
            try:
                _init(
                    stack,
                    loopback=True,
                    address="local",
                    include_dashboard=False,
                    num_cpus=cpus,
                    num_gpus=0,
                    resources={"TPU": 0},
                    object_store_memory=OBJECT_STORE_BYTES,
                    folder=home,
                )
            except Exception as error:
                raise RunError(f"Ray did not start: {error}\n--workers 0 runs without it.") from error
        yield


def _locate(address: str) -> str:
    """HOST:PORT of the cluster. For "auto" that is Ray's own record of the one on this machine."""
    if address == "auto":
        root = Path(os.environ.get("RAY_TMPDIR") or (sys.platform == "linux" and os.environ.get("TMPDIR")) or "/tmp")
        record = root / "ray" / "ray_current_cluster"
        address = os.environ.get("RAY_ADDRESS", "auto")
        if address == "auto" and not record.is_file():
            raise InputError(
                "--address auto: no Ray cluster runs on this machine. Run this on the cluster's head, "
                "give its HOST:PORT, or leave --address out to use this machine."
            )
        address = record.read_text().strip() if address == "auto" else address
    return address


def _reach(address: str) -> bool:
    """Fail within seconds if nothing listens there, where Ray would try for minutes. True for loopback."""
    try:
        parts = urlsplit(f"//{address}")
        if "/" in address or not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(
            f"--address {address}: write HOST:PORT of the Ray head (its port is usually 6379), or auto."
        ) from None
    try:
        with socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS) as connection:
            peer = connection.getpeername()[0]
            connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0]))
            # Ray's head speaks gRPC, whose first frame is of type 4. Under TLS it would only hang up.
            if os.environ.get("RAY_USE_TLS", "0") == "0" and connection.recv(9)[3:4] != b"\x04":
                raise OSError("something other than Ray answers")
    except OSError as error:
        raise InputError(
            f"--address {address}: no Ray cluster answers at this address ({error.strerror or error}). "
            "Check the head's host and port, and that it is up."
        ) from None
    return ipaddress.ip_address(peer).is_loopback


def require_cluster(address: str) -> None:
    """Raises `InputError` unless a Ray answers there."""
    _reach(_locate(address))


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    address = _locate(address)
    loopback = _reach(address)
    with ExitStack() as stack:
        few_tries = {"RAY_gcs_server_port_wait_time_s": "2"}
        stack.enter_context(environment(NO_REPORTING | few_tries | (LOOPBACK_ONLY if loopback else {})))
        from ray.exceptions import AuthenticationError

        try:
            _init(stack, loopback=loopback, address=address)
        except AuthenticationError:
            raise InputError(
                f"--address {address}: the cluster is there, but this machine's token is missing or wrong. Put the "
                "head's token (`ray get-auth-token`) in ~/.ray/auth_token, or name its file in RAY_AUTH_TOKEN_PATH. "
                "If the cluster has no token, set RAY_AUTH_MODE=disabled."
            ) from None
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise InputError(
                f"--address {address}: could not join: {error.__cause__ or error}\n"
                "Run parksweep on one of the cluster's nodes, with the cluster's versions of Python and Ray."
            ) from None
        yield
