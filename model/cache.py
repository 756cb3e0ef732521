"""Where things that only save time are kept, such as the compiled kernel. All of it may be deleted."""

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
