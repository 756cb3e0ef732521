"""Names for the kinds of array that the model passes around."""

from typing import Any

from numpy.typing import NDArray

# Of float64 and of int64. NumPy's stubs lose the dtype in most arithmetic, so it is not spelt out.
Floats = NDArray[Any]
Ints = NDArray[Any]
