"""Handing arrays to the kernels without copying them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def native_floats(values: Any) -> NDArray[Any]:
    """``values`` as aligned float32 or float64 in this machine's byte order."""
    array = np.asarray(values)
    dtype = np.float32 if array.dtype.kind == "f" and array.itemsize == 4 else np.float64
    return np.require(array, dtype, "A")


def memory_order(array: NDArray[Any]) -> list[int]:
    """The axes from the longest stride to the shortest, so a transposed view needs no copy."""
    return sorted(range(array.ndim), key=lambda axis: -abs(array.strides[axis]))


def without_repeats(values: Any) -> Any:
    """An array with a length of 1 along each axis that was broadcast. A dask array stays whole."""
    if not isinstance(values, np.ndarray):
        return values
    return values[tuple(slice(None) if step else slice(1) for step in values.strides)]
