"""Loading Pyomo, where it is needed, and building the day's model with it."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

PYOMO_LOCK = threading.Lock()  # Pyomo builds and writes models with the help of global state


@contextmanager
def day_model(steps: int) -> Iterator[Any]:
    """If Pyomo finds SciPy loaded, it loads SciPy's statistics too, which takes a second and is of no use here."""
    with PYOMO_LOCK:
        scipy = None if "pyomo" in sys.modules else sys.modules.pop("scipy", None)
        try:
            importlib.import_module("pyomo")
        finally:
            if scipy:
                sys.modules["scipy"] = scipy
        from .day import build_day

        yield build_day(steps)
