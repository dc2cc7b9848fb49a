from typing import Any

import numpy as np
from numpy.typing import NDArray

def column_sums(
    counts: NDArray[Any], geometry: NDArray[np.float64], fill: float, threads: int
) -> tuple[tuple[NDArray[np.float64], ...], bool]:
    """Total, first and second depth moment, and metres covered, each (outer, inner); and whether
    any count is negative or infinite. If all columns are whole, the metres are one value broadcast.

    ``counts`` is (outer, depth, inner), and ``fill`` in it means not sampled. ``geometry`` has one
    row, the depths of point samples, or four: what a count in each layer adds to the three sums,
    and the layer's thickness.
    """

def shuffled_column_sums(
    planes: NDArray[np.uint8],
    geometry: NDArray[np.float64],
    fill: float,
    total: NDArray[np.float64],
    first: NDArray[np.float64],
    second: NDArray[np.float64],
    covered: NDArray[np.float64],
) -> bool:
    """`column_sums` of floats that are still shuffled, written into four arrays.

    ``planes`` is (byte, a, b, depth, inner). Each sum is (a, b, row, width), where the rows make up
    ``inner``, and may be part of a larger array.
    """
