"""The priors of what changes from one knot to the next: recruitment and mortality.

The logarithm of recruitment is a yearly cycle, which lets sparse years borrow from the others, plus
an anomaly. The logarithm of mortality has an anomaly too, which all stages share. The kernel keeps
both kinds of knot in one sequence, in groups, so that one band holds their normal equations.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx._kernels.dynamics import banded
from copepodx._kernels.dynamics.stages import GROUP
from copepodx.dynamics.fitting._priors import FIXED, NormalPrior, Variances

HARMONICS = 11
CYCLE_TERMS = 2 * HARMONICS + 1
NARROWEST_WINDOW = 3 * GROUP
_CYCLE_DAYS, _LONG_DAYS, _MORTALITY_DAYS = 80.0, 400.0, 500.0
_SHORT_KNOTS = 2.8
_NUDGE = 1e-4
# Sparse samples cannot tell brief pulses from patches of young, so the first guess is firm.
RECRUITMENT_VARIANCES = Variances.guessed([0.5, 0.5], [20, 3], [2, 2])
SHARP_RECRUITMENT_VARIANCES = Variances.guessed([1.5, 0.5], 3, [5, 2])
MORTALITY_VARIANCES = Variances.guessed([0.1], 1, [0.6])


def cycle_terms(phase: Floats) -> Floats:
    """A constant and the harmonics of the year, at these angles, and a column of zeros."""
    angles = np.outer(phase, np.arange(1, HARMONICS + 1))
    return np.column_stack([np.ones_like(phase), np.cos(angles), np.sin(angles), 0 * phase])


def cycle_prior() -> NormalPrior:
    """A vague level, and harmonics that fall off as in a Matern process of order 3/2."""
    frequency = 2 * np.pi * np.arange(1, HARMONICS + 1) / 365
    spectrum = (3 / _CYCLE_DAYS**2 + frequency**2) ** -2
    level, waves = np.zeros((2, CYCLE_TERMS))
    level[0], waves[1:] = 1, np.tile(spectrum / spectrum.sum(), 2)
    patterns = np.array([np.diag(level), np.diag(waves)])
    return NormalPrior(
        np.zeros(CYCLE_TERMS), patterns, Variances.guessed([10, 1.5], [FIXED, 2], [10, 6])
    )


@dataclass(frozen=True)
class Anomaly:
    """A stationary process on some of the knots in each group.

    Its covariance is a sum of patterns by lag, each times a variance. It is taken as the
    autoregression that matches over those lags, whose precision is a band.
    """

    members: slice  # of a group
    patterns: Floats
    variances: Variances

    @classmethod
    def of_recruitment(cls, spacing: float, variances: Variances) -> Self:
        """A smooth part that lasts a few knots, and a part that lasts about a year."""
        days = np.arange(2 * GROUP) * spacing
        scaled = np.sqrt(3) * days / (_SHORT_KNOTS * spacing)
        short = (1 + scaled) * np.exp(-scaled) + 0.02 * (days == 0)  # well conditioned
        patterns = np.array([short, np.exp(-days / _LONG_DAYS)])
        return cls(slice(0, GROUP - 1), patterns, variances)

    @classmethod
    def of_mortality(cls, spacing: float, variances: Variances) -> Self:
        """Good and bad years."""
        days = np.arange(2) * (GROUP - 1) * spacing
        patterns = np.exp(-days / _MORTALITY_DAYS)[None]
        return cls(slice(GROUP - 1, GROUP), patterns, variances)

    def own(self, values: Floats) -> Floats:
        """Of values for all knots, those of this process."""
        rest = values.shape[1:]
        return values.reshape(-1, GROUP, *rest)[:, self.members].reshape(-1, *rest)

    def among_all(self, values: Floats) -> Floats:
        """The reverse of `own`, with zeros at the other knots."""
        rest = values.shape[1:]
        groups = values.reshape(-1, self.members.stop - self.members.start, *rest)
        result = np.zeros((len(groups), GROUP, *rest))
        result[:, self.members] = groups
        return result.reshape(-1, *rest)

    def add_precision(self, band: Floats) -> None:
        """Add the precision matrix to the band of all knots."""
        rows = np.zeros((GROUP, band.shape[1]))
        rows[self._places] = self._precisions[0]
        band.reshape(-1, *rows.shape)[:] += rows

    def times(self, values: Floats) -> Floats:
        """The precision matrix times its own values: a vector, or rows a multiple of 8 long."""
        reach = self.patterns.shape[1] - 1
        weights = np.concatenate([self._precisions[0, :0:-1], self._precisions[0]])
        if values.ndim == 1:
            return np.convolve(values, weights)[reach:-reach]
        padded = np.zeros((len(values) + 2 * reach, values.shape[1]))
        padded[reach:-reach] = values
        shifted = as_strided(padded, (len(weights), values.size), padded.strides)
        return banded.product(weights[None], shifted).reshape(values.shape)

    def learnt(self, anomalies: Floats, inverse: Floats, root: Floats) -> Self:
        """The prior after one Fellner-Schall update of its variances.

        The arguments cover all knots. Their posterior covariance is ``inverse``, the upper half of
        a band, plus the square of ``root``.
        """
        lags, anomalies = self.patterns.shape[1], self.own(anomalies)
        slopes = (self._precisions[0] - self._precisions[1:]) / _NUDGE
        slopes[:, 1:] *= 2
        width = max(lags, GROUP)
        band = np.zeros((len(anomalies), width + banded.PADDING))
        band[:, :lags] = self._precisions[0]
        banded.factorise(band)
        before = banded.inverse_band(band, width)[:, width : width + lags].sum(axis=0)
        after = inverse.reshape(-1, GROUP, inverse.shape[1]).sum(axis=0)[self._places].sum(axis=0)
        freedom = slopes @ (before - after - _lag_sums(self.own(root), lags))
        squares = self.variances.values * (slopes @ _lag_sums(anomalies, lags))
        return replace(self, variances=self.variances.learnt(squares, freedom))

    @cached_property
    def _places(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and column, in one group's rows of the band, of each member and lag."""
        count, lags = self.members.stop - self.members.start, np.arange(self.patterns.shape[1])
        own = np.arange(count)[:, None]
        group, member = np.divmod(own + lags, count)
        return own + self.members.start, group * GROUP + member - own

    @cached_property
    def _precisions(self) -> Floats:
        """The precision by lag, and the same with each variance in turn a little larger."""
        count, lags = self.patterns.shape
        nudged = self.variances.values * (1 + _NUDGE * np.eye(count + 1, count, -1))
        apart = abs(np.arange(lags)[:, None] - np.arange(lags))
        filters = np.linalg.inv((nudged @ self.patterns)[:, apart])[:, 0]
        return np.array([np.correlate(f, f, "full")[lags - 1 :] / f[0] for f in filters])


def _lag_sums(values: Floats, lags: int) -> Floats:
    """The sums of the products of rows that are 0, 1, 2 ... apart."""
    flat, row = values.ravel(), values.size // len(values)
    padded = np.concatenate([flat, np.zeros(lags * row)])
    shifted = as_strided(padded, (lags, flat.size), (8 * row, 8))
    return np.asarray(np.einsum("ij,j->i", shifted, flat))
