"""How far a run has come: told to an observer as it goes, and read back by `status`."""

import logging
import math
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple

from .checkpoint import read_facts
from .output import is_being_written

_RATE_WINDOW_SECONDS = 120


class Progress(NamedTuple):
    total: int
    done: int  # with those that failed
    failed: int
    actors: int
    best_benefit: float | None
    seconds_left: float | None
    candidates: int  # dispatched so far by the searches that the controller runs itself
    is_choosing: bool = False  # the points are done, and one design is being searched for all


class Observer:
    """Hears from a run. This one logs notices, to the logger `parksweep`, and shows no progress."""

    def notice(self, text: str) -> None:
        logging.getLogger("parksweep").warning(text)

    def progress(self, progress: Progress) -> None:
        """Called several times a second."""


class Tally:
    def __init__(self, total: int) -> None:
        self.total, self.done, self.failed, self._best = total, 0, 0, -math.inf
        self._marks: deque[tuple[float, int]] = deque()

    def count(self, failed: bool, benefit: float) -> None:
        self.done += 1
        self.failed += failed
        self._best = max(self._best, benefit)  # NaN loses every comparison

    def progress(self, actors: int, benefits: list[float], candidates: int) -> Progress:
        now, left = time.monotonic(), None
        if actors:
            self._marks.append((now, self.done))
        while len(self._marks) > 2 and now - self._marks[0][0] > _RATE_WINDOW_SECONDS and self._marks[1][1] < self.done:
            self._marks.popleft()
        if self._marks and self.done > self._marks[0][1]:
            left = (self.total - self.done) * (now - self._marks[0][0]) / (self.done - self._marks[0][1])
        best = max([self._best, *benefits])
        return Progress(
            self.total, self.done, self.failed, actors, best if best > -math.inf else None, left, candidates
        )


def saved_progress(output: Path) -> tuple[Progress | None, bool]:
    """The progress in the output's checkpoint, if it has one, and whether a run is at work on it."""
    saved = read_facts(output).get("progress")
    return Progress(**saved) if saved else None, is_being_written(output)
