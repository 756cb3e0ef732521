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
