"""The day's Pyomo model as the arrays that HiGHS takes.

Each cost, bound and coefficient of the model is a constant plus a sum of multiples of its parameters. Those sums are
worked out once, and kept on disk, since importing Pyomo takes longer than an audit. Loading another day is then a
little array arithmetic, where Pyomo would evaluate each expression anew.
"""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...cache import cached_arrays
from .pyomo_import import day_model

Parameters = dict[str, Floats | float]  # by their names in the model


class Sums(NamedTuple):
    """Expressions in the parameters. The last three have an entry for each term."""

    constants: Floats
    places: Ints
    parameters: Ints
    factors: Floats

    def at(self, values: Floats) -> Floats:
        return self.constants + np.bincount(self.places, self.factors * values[self.parameters], len(self.constants))


class Matrix(NamedTuple):
    """minimise costs · x, with x within the `column_` bounds, and `coefficients` · x within the `row_` bounds."""

    costs: Sums
    column_lows: Sums
    column_highs: Sums
    row_lows: Sums
    row_highs: Sums
    coefficients: Sums
    rows: Ints  # of each coefficient
    columns: Ints
    is_integer: NDArray[np.bool_]  # by column
    variable_names: NDArray[np.str_]  # likewise
    parameter_names: NDArray[np.str_]  # each once

    def values_of(self, parameters: Parameters) -> Floats:
        return np.hstack([parameters[name] for name in self.parameter_names.tolist()])

    def columns_of(self, *names: str) -> Ints:
        return np.concatenate([np.flatnonzero(self.variable_names == name) for name in names]).astype(np.int32)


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
