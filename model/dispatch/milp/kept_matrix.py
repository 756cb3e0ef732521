"""The day's `Matrix` is kept on disk, since importing Pyomo takes longer than an audit."""

import hashlib
from pathlib import Path
from typing import Any

from ...cache import cached_arrays
from .matrix import Matrix, Sums
from .pyomo_import import day_model


def day_matrix(steps: int) -> Matrix:
    def made() -> list[Any]:
        with day_model(steps) as model:
            from .from_pyomo import matrix_of

            return [array for part in matrix_of(model) for array in (part if isinstance(part, Sums) else [part])]

    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    arrays = iter(cached_arrays(f"day-{steps}-{hashlib.sha256(sources).hexdigest()[:12]}", made))
    return Matrix._make(
        Sums._make(next(arrays) for _ in Sums._fields) if kind is Sums else next(arrays)
        for kind in Matrix.__annotations__.values()
    )
