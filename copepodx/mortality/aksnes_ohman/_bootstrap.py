"""A bootstrap interval for the mean of each of many series."""

import math

import numpy as np

from copepodx._core import Floats

_CELLS = 2**21  # the most numbers in a working array


def mean_interval(values: Floats, interval: float, resamples: int, seed: int) -> Floats:
    """The lower and upper bound, along a new first axis, of the mean of each row's finite values.

    The plain percentile interval is too narrow for few samples, so its tails are moved out to where
    Student's t would put them. Rows with equally many values share their resamples, so an interval
    depends only on its own row and the seed. Rows with under two values get NaN.
    """
    from scipy.special import ndtr, stdtrit

    batch = values.shape[:-1]
    values = values.reshape(math.prod(batch), values.shape[-1])
    known = np.isfinite(values)
    counts = known.sum(axis=1)
    bounds = np.full((2, len(values)), np.nan)
    for count in np.unique(counts[counts > 1]).tolist():
        tail = ndtr(stdtrit(count - 1, (1 - interval) / 2) * math.sqrt(count / (count - 1)))
        part, whole = np.modf(np.array([tail, 1 - tail]) * (resamples - 1))
        below, above = np.minimum([whole, whole + 1], resamples - 1).astype(int)
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, math.ceil(len(alike) * resamples / _CELLS)):
            packed = values[rows][known[rows]].reshape(len(rows), count)
            means = np.sort(_resampled_means(packed, resamples, seed)).T
            # np.quantile would take longer than the sort.
            bounds[:, rows] = means[below] + part[:, None] * (means[above] - means[below])
    return bounds.reshape(2, *batch)


def _resampled_means(values: Floats, resamples: int, seed: int) -> Floats:
    count = values.shape[1]
    generator = np.random.default_rng([seed, count])
    means = np.empty((len(values), resamples))
    batch = max(1, _CELLS // count)
    for start in range(0, resamples, batch):
        size = min(batch, resamples - start)
        drawn = generator.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        times_drawn = np.bincount(drawn.ravel(), minlength=size * count).reshape(size, count)
        means[:, start : start + size] = values @ (times_drawn.T / count)
    return means
