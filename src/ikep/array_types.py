"""Aliases for the array and scalar types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Numba checks each signed index for wraparound, which slows a graph search by half.
Index = np.uint32

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Words = NDArray[np.uint64]

# Numba compiles a specialisation for each literal and integer width; these types avoid that.
Int64: Any = np.int64
Flag = bool | np.bool_
