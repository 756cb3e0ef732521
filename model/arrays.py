"""Names for the kinds of array that the model passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Of float64 and of int64. NumPy's stubs lose the dtype in most arithmetic, so it is not spelt out.
Floats = NDArray[Any]
Ints = NDArray[Any]


def row_max(array: Floats) -> Floats:
    """`array.max(axis=1)`, which numpy does several times slower when the rows are short."""
    return np.maximum.reduceat(array.ravel(), np.arange(0, array.size, array.shape[1]))


def places_within(counts: Ints) -> Ints:
    """0 to count − 1 for each of the counts in turn: where each part stands in what was split into so many."""
    return np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)


class Groups:
    """Adds up an array by the group of each entry. Neighbours are mostly of one group, and are added up first."""

    def __init__(self, group_of: Ints, count: int) -> None:
        self._starts = np.flatnonzero(np.diff(group_of.ravel(), prepend=-1))
        self._group_of, self._count = group_of.ravel()[self._starts], count

    def sums(self, values: Floats) -> Floats:
        return np.bincount(self._group_of, np.add.reduceat(values.ravel(), self._starts), self._count)
