"""How kernel functions are compiled, and where the machine code is kept. Only this file and arrays.py touch numba."""

import importlib
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from ...cache import is_kernel_compiled, kernel_folder
from .arrays import bare_kind

numba: Any = importlib.import_module("numba")

_TRIED_NUMBA = ("0.68.",)  # the releases with which `_load_lightly` is known to work
Function = TypeVar("Function", bound=Callable[..., Any])


@contextmanager
def compiling_beside(code: str, lacking: str = "") -> Iterator[bool]:
    """If the cache has no function whose name starts as `lacking`, have a second process run this code, and so fill
    part of it, while the body runs. Gives whether it does."""
    if kernel_folder() is None or is_kernel_compiled(lacking) or not sys.executable:
        yield False
        return
    command = [sys.executable, "-c", f"import sys; sys.path[:] = sys.argv[1:]; {code}", *sys.path]
    helper = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        yield True
        helper.wait()
    finally:
        helper.kill()
        helper.wait()


@cache
def _known_options() -> frozenset[str]:
    """The names of numba's compiler options, some of which it does not document."""
    try:
        return frozenset(dir(importlib.import_module("numba.core.cpu").CPUTargetOptions))
    except (ImportError, AttributeError):
        return frozenset()


def _load_lightly(kept: Any) -> None:
    """Before it loads any machine code, numba sets up all that compiling needs, which takes half a second."""

    def load(signature: Any, context: Any) -> Any:
        with kept._guard_against_spurious_io_errors():
            return kept._load_overload(signature, context)

    kept.load_overload = load


def _compile(function: Function, **options: Any) -> Function:
    """The `options` only save time, so any that this release of numba does not know are left out."""
    # The kernel allocates nothing, and counting references to its arrays (`_nrt`) would double its time.
    options = {name: value for name, value in (options | {"_nrt": False}).items() if name in _known_options()}
    config = numba.config
    folder, before = kernel_folder(), config.CACHE_DIR
    config.CACHE_DIR = str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = before
    # Numba would compile a function again for each constant that it is called with.
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda kinds, named: template([*map(numba.types.unliteral, kinds)], named)
    if numba.__version__.startswith(_TRIED_NUMBA) and folder and "_nrt" in options:
        _load_lightly(compiled._cache)
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """Compile a function that Python calls. Other threads go on while it runs."""
    return _compile(function, no_cfunc_wrapper=True, nogil=True)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile a small function of the innermost loops into its callers."""
    return _compile(function, no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True)


def compile_for(function: Callable[..., Any], *arguments: Any) -> None:
    """Compile an inner function ahead of its callers, for arguments like these once their arrays are bare."""
    cast(Any, function).compile(tuple(bare_kind(numba.typeof(argument)) for argument in arguments))


def compile_entry(function: Callable[..., Any], *arguments: Any) -> None:
    """Compile a function that Python calls, for arguments like these."""
    cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
