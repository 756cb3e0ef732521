"""How kernel functions are compiled, and where the machine code is kept. No other file touches numba."""

import hashlib
import importlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
CACHE_VARIABLE = "PARKSWEEP_CACHE_DIR"


@cache
def cache_root() -> Path | None:
    """The first folder that can be written: the user's choice, the install folder, the user's cache."""
    chosen = os.environ.get(CACHE_VARIABLE)
    usual = [Path(__file__).parent / "__pycache__", platformdirs.user_cache_path("parksweep")]
    for folder in [Path(chosen), *usual] if chosen else usual:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


@cache
def cache_folder() -> Path | None:
    """Named after all the kernel's sources, because numba misses a change in a callee's file."""
    kernel = Path(__file__).parent
    files = [*sorted(kernel.glob("*.py")), kernel.parent / "plant.py", kernel.parent / "columns.py"]
    sources = b"".join(path.read_bytes() for path in files)
    root = cache_root()
    return root and root / f"kernel-{hashlib.sha256(sources).hexdigest()[:12]}"


@cache
def _known_options() -> frozenset[str]:
    """The names of numba's compiler options, some of which it does not document."""
    try:
        return frozenset(dir(importlib.import_module("numba.core.cpu").CPUTargetOptions))
    except (ImportError, AttributeError):
        return frozenset()


def _compile(function: Function, **options: Any) -> Function:
    """The `options` only save time, so any that this release of numba does not know are left out."""
    numba: Any = importlib.import_module("numba")  # only now: the controller wants `cache_root` without it
    # The kernel allocates nothing, and counting references to its arrays (`_nrt`) would double its time.
    options = {name: value for name, value in (options | {"_nrt": False}).items() if name in _known_options()}
    config = numba.config
    folder, before = cache_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or "")
    try:
        return cast(Function, numba.njit(cache=folder is not None, error_model="numpy", **options)(function))
    finally:
        config.CACHE_DIR = before


def entry(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function, no_cfunc_wrapper=True)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a small function of the innermost loops into its callers."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)
