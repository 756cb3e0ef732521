"""How far a run has come: told to an observer as it goes, and read back by `status`."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .checkpoint import read_facts
from .output import is_being_written

# The time left is first told once this share of the work has been timed, or after these seconds.
_TIMED_SHARE, _TIMED_SECONDS = 0.05, 120


class Progress(NamedTuple):
    total: int
    done: int  # with those that failed
    failed: int
    actors: int
    best_benefit: float | None
    seconds_left: float | None
    candidates: int  # dispatched so far by the searches that the scheduler runs itself
    is_choosing: bool = False  # the points are done, and one design is being searched for all
    noun: str = "points"
    asked: int = 0  # workers, where some are slow to come
    reason: str = ""  # that the autoscaler gives for that

    def in_words(self, money: Callable[[float], str]) -> str:
        is_told = self.reason and self.asked > self.actors and (self.done < self.total or self.is_choosing)
        return self._state(money) + f"; the autoscaler says: {self.reason}" * bool(is_told)

    def _state(self, money: Callable[[float], str]) -> str:
        parts = [f"{self.done:,} of {self.total:,} {self.noun}"] if self.total > 1 else []
        if self.total == 1:
            parts.append("done" if self.done else count(self.candidates, "candidate"))
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        workers = count(self.actors, "worker") if self.actors else "starting workers"
        if self.asked > self.actors:
            workers = f"{count(self.actors, 'worker')} of {self.asked:,} asked for"
        if self.is_choosing:
            return f"{parts[0]}, choosing one design: {self.candidates:,} tries so far, {workers}"
        if self.best_benefit is not None:
            parts.append(f"best benefit {money(self.best_benefit)}")
        if self.done < self.total:
            parts.append(workers)
            if self.seconds_left is not None:
                parts.append(f"about {duration(self.seconds_left)} left")
        return ", ".join(parts)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


class Observer:
    """Hears from a run. This one logs notices, to the logger `parksweep`, and shows no progress."""

    def notice(self, text: str) -> None:
        logging.getLogger("parksweep").warning(text)

    def progress(self, progress: Progress) -> None:
        """Called several times a second."""


class Tally:
    """Points differ a hundredfold in their time, so each has a weight: see estimate.py. The time left follows from the
    workers' seconds for each unit of weight, since the first point ended, which also waited for the start."""

    def __init__(self, total: int) -> None:
        self.total, self.done, self.failed, self._best = total, 0, 0, -math.inf
        self._weights: dict[int, float] = {}
        self._weight_left = self._weight_timed = self._worker_seconds = 0.0
        self._since = self._last = math.nan

    def expect(self, weights: dict[int, float]) -> None:
        """Of the points that are still to run."""
        self._weights, self._weight_left = weights, sum(weights.values())

    def count(self, point: int, failed: bool, benefit: float) -> None:
        self.done += 1
        self.failed += failed
        self._best = max(self._best, benefit)  # NaN loses every comparison
        weight = self._weights.pop(point, 0.0)
        self._weight_left -= weight
        if not math.isnan(self._since):
            self._weight_timed += weight
        elif weight:
            self._since = self._last = time.monotonic()

    def _seconds_left(self, actors: int) -> float | None:
        if math.isnan(self._since) or not actors:
            return None
        now = time.monotonic()
        self._worker_seconds, self._last = self._worker_seconds + actors * (now - self._last), now
        is_timed = self._weight_timed > _TIMED_SHARE * self._weight_left or now - self._since > _TIMED_SECONDS
        if not (self._weight_timed and is_timed):
            return None
        return max(self._weight_left, 0.0) * self._worker_seconds / self._weight_timed / actors

    def progress(self, actors: int, benefits: list[float], candidates: int) -> Progress:
        left = self._seconds_left(actors)
        best = max([self._best, *benefits])
        return Progress(
            self.total, self.done, self.failed, actors, best if best > -math.inf else None, left, candidates
        )


def saved_progress(output: Path) -> tuple[Progress | None, bool]:
    """The progress in the output's checkpoint, if it has one, and whether a run is at work on it."""
    saved = read_facts(output).get("progress")
    return Progress(**saved) if saved else None, is_being_written(output)
