"""Why workers do not come, in the words of Ray's autoscaler.

They are taken from its logs on the head, since its status leaves out a node whose setup fails.
"""

import re
import time
from contextlib import suppress
from pathlib import Path

REMEMBERED_SECONDS = 300.0  # it tries again sooner, so a trouble that lasts is logged again
AVOIDED_SECONDS = 180.0  # before a kind of node that could not be had is asked for again
MOST_BYTES = 1_000_000  # of a log's end, at one reading
_NO_LAUNCH = re.compile(r"Failed to launch \d+ nodes of type ([\w.-]{1,63}): (.*)")
_NO_SETUP = re.compile(r"Ray installation failed on instance [\w-]+")
_ERROR = re.compile(r"^(?:ERROR|E): .*", re.MULTILINE)  # of pip or apt, in a node's setup


def _plain(text: str) -> str:
    return "".join(filter(str.isprintable, re.sub(r"\x1b\[[\d;]*m", "", text))).strip()[:250].rstrip(".")


class AutoscalerLog:
    """Only what is logged from now on counts."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._read_to = folder, dict[str, int]()
        self._failed: dict[str, float] = {}  # when a launch last did, by kind of node
        self._reason, self._error, self._since = "", "", 0.0
        for name in ("monitor.log", "monitor.out"):
            self._news(name)

    def _news(self, name: str) -> str:
        """Its whole lines since the last reading. There are none away from the head."""
        with suppress(OSError), (self._folder / name).open("rb") as log:
            size, last = log.seek(0, 2), self._read_to.get(name, 0)
            start = log.seek(max(last if last <= size else 0, size - MOST_BYTES))
            lines = (data := log.read())[: data.rfind(b"\n") + 1]
            self._read_to[name] = start + len(lines)
            return lines.decode(errors="replace")
        return ""

    def read(self) -> None:
        now = time.monotonic()
        self._error = _plain([self._error, *_ERROR.findall(self._news("monitor.out"))][-1])
        for line in self._news("monitor.log").splitlines():
            if found := _NO_LAUNCH.search(line):
                self._failed[found[1]], self._reason, self._since = now, _plain(found[0]), now
            elif found := _NO_SETUP.search(line):
                where = f"see {self._folder.parent.with_name('session_latest') / 'logs' / 'monitor.out'} on the head"
                self._reason, self._since = f"{found[0]} ({'; '.join(filter(None, [self._error, where]))})", now

    @property
    def reason(self) -> str:
        return self._reason if time.monotonic() - self._since < REMEMBERED_SECONDS else ""

    @property
    def short_kinds(self) -> tuple[str, ...]:
        return tuple(sorted(kind for kind, when in self._failed.items() if time.monotonic() - when < AVOIDED_SECONDS))
