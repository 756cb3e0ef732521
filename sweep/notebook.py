"""A run's progress as a bar under a notebook's cell."""

import html
import sys
from typing import Any

from .progress import Observer, Progress


class _NotebookObserver(Observer):
    def __init__(self, display: Any) -> None:
        self._display, self._handle, self._shown = display, None, ""

    def progress(self, progress: Progress) -> None:
        words = progress.in_words(lambda benefit: f"{benefit:,.0f}")
        if words == self._shown:
            return
        # Without a value, a browser shows that work is going on.
        value = f' value="{progress.done}"' if progress.total > 1 or progress.done else ""
        bar = f'<progress max="{progress.total}"{value}></progress> {html.escape(words)}'
        content, self._shown = {"text/html": bar, "text/plain": words}, words
        if self._handle is None:
            self._handle = self._display(content, raw=True, display_id=True)
        else:
            self._handle.update(content, raw=True)


def notebook_observer() -> Observer | None:
    """None outside a notebook. A notebook has imported IPython already, so nothing else ever does."""
    ipython: Any = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    return _NotebookObserver(sys.modules["IPython.display"].display)
