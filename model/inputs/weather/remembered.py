"""PV output from weather, kept on disk: working it out takes a blink, but importing pvlib takes over a second."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...cache import cache_root, cached_arrays
from ..meters.series import Regular
from ..source import Note, Source
from .output import Output

MOST_KEPT = 64  # files of up to 300 kB a year


@cache
def _code() -> bytes:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources) + version("pvlib").encode()).digest()


def remembered(source: Source, identity: tuple[object, ...], make: Callable[[], Output]) -> Output:
    """`make` again only if the code or the `identity` is new. That must hold the file's digest."""

    def as_arrays() -> list[Any]:
        before, output = len(source.notes), make()
        with suppress(OSError):
            for old in sorted(root.glob("pv/*") if (root := cache_root()) else (), key=os.path.getmtime)[:-MOST_KEPT]:
                old.unlink()
        facts = json.dumps([output.per_kw[:3], output.clock_keys, source.notes[before:]], default=int)
        del source.notes[before:]
        return [output.per_kw.values, facts]

    values, facts = cached_arrays(f"pv/{hashlib.sha256(_code() + repr(identity).encode()).hexdigest()[:32]}", as_arrays)
    times, keys, notes = json.loads(str(facts))
    source.notes += [Note(*note) for note in notes]
    return Output(Regular._make([*times, values, None]), keys)
