"""A run's progress: a bar on a terminal, and a plain line now and then anywhere else."""

import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from ..analysis.numbers import amount
from ..sweep.progress import Observer, Progress
from . import terminal

LINE_SECONDS = 5.0


def describe(progress: Progress, currency: str) -> str:
    return progress.in_words(lambda benefit: amount(benefit, currency))


class Watcher(Observer):
    def __init__(self, currency: str) -> None:
        self._currency, self._printed, self._line = "".join(filter(str.isprintable, currency)), 0.0, ""
        columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self._bar = Bar(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())
        self._task = self._bar.add_task("starting workers", total=None)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def notice(self, text: str) -> None:
        terminal.notice(f"note: {text}")

    def progress(self, progress: Progress) -> None:
        line, now = describe(progress, self._currency), time.monotonic()
        is_last = progress.done == progress.total and not progress.is_choosing
        if not self._bar.disable:
            total = progress.total if progress.total > 1 else None
            self._bar.update(self._task, description=line, total=total, completed=progress.done)
        elif line != self._line and (now - self._printed > LINE_SECONDS or is_last):
            self._line, self._printed = line, now
            terminal.notice(line)
