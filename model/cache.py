"""Where things that only save time are kept, such as the compiled kernel. All of it may be deleted."""

import hashlib
import os
import tempfile
import threading
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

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
def kernel_folder() -> Path | None:
    """Named after all the kernel's sources, because numba misses a change in a callee's file."""
    dispatch = Path(__file__).with_name("dispatch")
    files = [*sorted((dispatch / "kernel").glob("*.py")), dispatch / "plant.py", dispatch / "columns.py"]
    sources = b"".join(path.read_bytes() for path in files)
    root = cache_root()
    return root and root / f"kernel-{hashlib.sha256(sources).hexdigest()[:12]}"


def is_kernel_compiled(function: str = "") -> bool:
    """Whether the cache has a function whose name starts so."""
    folder = kernel_folder()
    return folder is not None and any(folder.rglob(f"{function}*.nbi"))


def cached_arrays(name: str, make: Callable[[], list[Any]]) -> list[Any]:
    """`make` them only if the cache has none of this name."""
    import numpy as np  # not before a command has started its helpers

    root = cache_root()
    if root is None:
        return make()
    path = root / f"{name}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), np.load(path) as saved:
        return list(saved.values())
    arrays, beside = make(), path.with_suffix(f".{os.getpid()}-{threading.get_ident()}.npz")
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        np.savez(beside, *arrays)
        beside.replace(path)
    return arrays
