"""Running a study: `run(load_study("study.yaml"))` gives an `xarray.Dataset`."""

from ..model.errors import InputError, RunError
from ..model.study.loading import load_study
from .running import run

__all__ = ["InputError", "RunError", "load_study", "run"]
