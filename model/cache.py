"""Where things that only save time are kept, such as the compiled kernel. All of it may be deleted."""

import hashlib
import os
import tempfile
from functools import cache
from pathlib import Path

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
