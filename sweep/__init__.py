"""Running a study: `run(load_study("study.yaml"))` gives an `xarray.Dataset`."""

from typing import TYPE_CHECKING, Any

from ..model.errors import InputError, RunError
from ..model.study.loading import load_study

if TYPE_CHECKING:
    from .running import run

__all__ = ["InputError", "RunError", "load_study", "run"]


def __getattr__(name: str) -> Any:
    """`run` is imported when it is first asked for, since `check` and `bill` are quicker without xarray."""
    if name != "run":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .running import run

    return run
