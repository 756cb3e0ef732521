"""The day's Pyomo model as the arrays that HiGHS takes.

Each cost, bound and coefficient of the model is a constant plus a sum of multiples of its parameters. Those sums are
worked out once. Loading another day is then a little array arithmetic, where Pyomo would evaluate each expression anew.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints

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
