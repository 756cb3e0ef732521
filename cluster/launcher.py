"""Ray's own cluster launcher, run as the commands that a user would type. No word of a user's reaches a shell."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from ruamel.yaml import YAML, YAMLError

from ..model.errors import InputError, RunError
from .runtime import NO_REPORTING

DIST_MOUNT = "~/parksweep-dist"
LINES_SHOWN = 15


class Launcher:
    def __init__(self, config: Path) -> None:
        self._config = str(config.absolute())
        try:
            document = YAML(typ="safe", pure=True).load(config.read_text(encoding="utf-8"))
            self.dist = Path(document["file_mounts"][DIST_MOUNT]).expanduser()
        except (YAMLError, UnicodeError, KeyError, TypeError):
            raise InputError(
                f"{config}: this is not a `ray up` file with {DIST_MOUNT} among its file_mounts. "
                "Start from one that `parksweep init --cluster` writes."
            ) from None
        if "CHANGE_ME" in repr(document):
            raise InputError(f"{config}: fill in each CHANGE_ME first.")
        if not find_spec("aiohttp"):
            raise InputError(
                "Ray's launcher is not installed. Install parksweep with its extra: pip install '.[cluster]'."
            )

    def _ray(self, command: str, *words: str, listen: Callable[[str], None] | None = None) -> None:
        """Raises `RunError` with the last of what Ray said."""
        said: deque[str] = deque(maxlen=LINES_SHOWN)
        with subprocess.Popen(
            [sys.executable, "-m", "ray.scripts.scripts", command, self._config, *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | NO_REPORTING | {"PYTHONUNBUFFERED": "1"},
            encoding="utf-8",
            errors="replace",
        ) as process:
            try:
                for line in process.stdout or ():
                    said.extend([line.rstrip()] * bool(line.strip()))
                    if listen:
                        listen(line.rstrip())
            except KeyboardInterrupt:  # or `ray up` could start a machine after the last word on them
                process.kill()
                raise
        if process.returncode:
            raise RunError(f"`ray {command}` failed. It ended with:\n  " + "\n  ".join(said))

    def up(self, listen: Callable[[str], None]) -> None:
        self._ray("up", "--yes", "--no-config-cache", "--log-style=record", listen=listen)

    def down(self) -> None:
        self._ray("down", "--yes")

    def run(self, command: str, listen: Callable[[str], None] | None = None) -> None:
        self._ray("exec", command, listen=listen)

    def send(self, folder: Path, there: str) -> None:
        self._ray("rsync-up", f"{folder.absolute()}/", f"{there}/")

    def fetch(self, there: str, folder: Path) -> None:
        self._ray("rsync-down", f"{there}/", f"{folder.absolute()}/")
