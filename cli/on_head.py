"""The head's side of `parksweep cluster run`: `python -m parksweep.cli.on_head ACTION FOLDER WORD`.

The sweep runs as a process of its own, so that it outlives the connection. In FOLDER, `in` is what was sent, `out` what
is to be fetched, `log` what the sweep has said, and `deadline` when it is to stop, by the head's clock.
"""

import hashlib
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..cluster.launcher import DIST_MOUNT
from ..cluster.runtime import require_cluster
from ..model.errors import InputError, RunError
from .exits import FAILED, status_of
from .terminal import notice

MARK = "parksweep| "  # sets the sweep's own lines apart from Ray's and SSH's
RESULT, CHECKPOINT, STATUS, FRESH = "result.nc", "result.nc.checkpoint", "status", "fresh"
FOLLOW_SECONDS = 300  # after which the checkpoint is fetched, in case the head is lost with its disk
STOP_SECONDS = 30
TIME_UP = 124  # as the status


def _is_running(folder: Path) -> bool:
    try:
        with FileLock(folder / "running", timeout=0):
            return False
    except Timeout:
        return True


def probe(folder: Path, build: str) -> int:
    """Succeeds if Ray is up here, and was set up with this build."""
    require_cluster("auto")
    (folder / "in").mkdir(parents=True, exist_ok=True)
    return int(
        build
        not in {hashlib.sha256(one.read_bytes()).hexdigest() for one in Path(DIST_MOUNT).expanduser().glob("*.whl")}
    )


def _stop(folder: Path) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        if _is_running(folder):
            with suppress(ProcessLookupError):
                os.kill(int((folder / "pid").read_text()), number)
        with suppress(Timeout), FileLock(folder / "running", timeout=STOP_SECONDS):
            return


def start(folder: Path, word: str) -> int:
    """Unless the same sweep is running on the same Ray. The `word` may hold FRESH, "restarted" if Ray was, and the
    seconds that it may take. A sweep that goes on keeps its deadline, unless it is given another."""
    sent, taken = folder / "in" / "shipment.yaml", folder / "taken"
    goes_on = _is_running(folder) and "restarted" not in word and taken.read_bytes() == sent.read_bytes()
    if not goes_on:
        _stop(folder)
        (folder / "deadline").unlink(missing_ok=True)
    if seconds := re.search(r"\d+", word):
        (folder / "deadline").write_text(str(time.time() + int(seconds[0])))
    if goes_on:
        print(f"{MARK}The sweep is still running there.")
    else:
        shutil.copyfile(sent, taken)
        shutil.rmtree(folder / "out", ignore_errors=True)
        (folder / "out").mkdir()
        if FRESH in word:
            (folder / CHECKPOINT).unlink(missing_ok=True)
        elif (folder / "in" / CHECKPOINT).exists() and not (folder / CHECKPOINT).exists():
            (folder / "in" / CHECKPOINT).replace(folder / CHECKPOINT)
        (folder / RESULT).unlink(missing_ok=True)  # it is written again from the checkpoint
        with (folder / "log").open("wb") as log:
            command = [sys.executable, "-m", __spec__.name, "work", str(folder), ""]
            worker = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True)
        (folder / "pid").write_text(str(worker.pid))
        (folder / "followed").write_text("0")
        while not _is_running(folder) and worker.poll() is None:
            time.sleep(0.2)
    (folder / "in" / CHECKPOINT).unlink(missing_ok=True)
    return follow(folder, "")


def follow(folder: Path, _: str) -> int:
    """Print what the sweep says, until it ends or for a while. Then put what there is in `out`."""
    deadline, is_running = time.monotonic() + FOLLOW_SECONDS, True
    with (folder / "log").open("rb") as log:
        log.seek(int((folder / "followed").read_text() or 0))
        while is_running and time.monotonic() < deadline:
            time.sleep(1)
            is_running = _is_running(folder)
            for line in log.readlines():
                print(MARK + line.decode(errors="replace").rstrip(), flush=True)
            (folder / "followed").write_text(str(log.tell()))
    if (folder / CHECKPOINT).exists():
        with (
            closing(sqlite3.connect(folder / CHECKPOINT, timeout=60)) as live,
            closing(sqlite3.connect(folder / "out" / CHECKPOINT)) as copy,
        ):
            live.backup(copy)
    if not (is_running or (folder / "out" / STATUS).exists()):
        (folder / "out" / STATUS).write_text(str(FAILED))  # it was killed
    return 0


def _is_late(folder: Path) -> bool:
    try:
        return time.time() >= float((folder / "deadline").read_text())
    except (OSError, ValueError):  # there is none, or it is being written
        return False


def _stop_when_late(folder: Path) -> None:
    """A sweep that does not stop when asked is killed, since only then do its workers go."""
    while not _is_late(folder):
        time.sleep(1)
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(10 * STOP_SECONDS)
    os.kill(os.getpid(), signal.SIGKILL)


def work(folder: Path, _: str) -> int:
    with FileLock(folder / "running"):
        from ..sweep.running import execute, pool_for
        from ..sweep.shipping import unpack_study
        from .watching import Watcher

        signal.signal(signal.SIGINT, signal.default_int_handler)  # a process in the background may be born deaf to it
        try:
            threading.Thread(target=_stop_when_late, args=[folder], daemon=True).start()
            plan, options = unpack_study(folder / "in")
            with Watcher(plan.study.settings.currency) as watcher:
                execute(plan, folder / RESULT, pool_for(plan, options["workers"], "auto"), watcher, fresh=False)
            status = 0
        except (InputError, RunError, KeyboardInterrupt) as error:
            status = TIME_UP if isinstance(error, KeyboardInterrupt) and _is_late(folder) else status_of(error)
            notice("The time is up." if status == TIME_UP else f"error: {str(error) or 'it was stopped.'}")
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        if (folder / RESULT).exists():
            shutil.copyfile(folder / RESULT, folder / "out" / RESULT)
        (folder / "out" / STATUS).write_text(str(status))
    return status


if __name__ == "__main__":
    action, there, word = sys.argv[1:]
    try:
        sys.exit({"probe": probe, "start": start, "follow": follow, "work": work}[action](Path(there).absolute(), word))
    except InputError as refusal:
        sys.exit(str(refusal))
