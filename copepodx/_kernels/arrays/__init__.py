"""Sums over depth, labels and memory layout."""

from copepodx._kernels.arrays.column import column_sums, shuffled_column_sums
from copepodx._kernels.arrays.label_codes import label_codes
from copepodx._kernels.arrays.layout import memory_order, native_floats, without_repeats
from copepodx._kernels.arrays.unshuffle import unshuffle

__all__ = [
    "column_sums",
    "label_codes",
    "memory_order",
    "native_floats",
    "shuffled_column_sums",
    "unshuffle",
    "without_repeats",
]
