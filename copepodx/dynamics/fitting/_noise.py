"""The hauls of one series, and how far they scatter around the expected catch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx._kernels.dynamics import hauls as kernel
from copepodx.dynamics.fitting._priors import Variances

_BACKGROUND = 0.05  # animals added to each expected count, so that a stray one cannot rule the fit
_OUTLIER = 12.0  # the deviance from which a count loses weight
_FINEST_COUNT = 1e-5  # of a mean haul, for counts that are not of whole animals

# The variances of the noise. The last two set what one counted animal stands for: a share of its
# haul, of which about 300 animals are counted, but at least a multiple of the smallest count.
LEVEL, TILT = 0, 1  # and the bulge
STAGE, _SHARE, _MULTIPLE = range(kernel.EFFECTS, kernel.EFFECTS + 3)
NOISE_VARIANCES = Variances.guessed(
    [0.3, 0.1, 0.07, 0.3, 300**-0.5, 1], firmness=4, most_sds=[2, 2, 2, 2, 10**-0.5, 100]
)
_CAUTIOUS = 0.4  # the first four at the start, while the fit is still far off


@dataclass(frozen=True)
class Hauls:
    """Counts by haul and stage, scaled to a mean total of 1, with 0 repeats where not counted."""

    counts: Floats
    repeats: Floats  # the hauls that were averaged into each count
    days: NDArray[np.intp]  # of each row, ascending: hauls of one day and cell share a row
    cells: NDArray[np.intp]
    row_of: NDArray[np.intp]  # by haul
    scale: float

    @classmethod
    def of(
        cls, counts: Floats, repeats: Floats, day_of: NDArray[np.intp], cell_of: Any = 0
    ) -> Self:
        """From counts with NaN where a stage was not counted, in hauls that each have some."""
        known = np.nan_to_num(counts)
        scale = float(known.sum(axis=1).mean())
        width = np.max(cell_of) + 1
        rows, row_of = np.unique(day_of * width + cell_of, return_inverse=True)
        days, cells = np.divmod(rows, width)
        weights = np.where(np.isnan(counts), 0.0, repeats[:, None])
        return cls(known / scale, weights, days, cells, row_of, scale)

    def one_a_week(self) -> Self:
        """The same hauls, weighted so that those of one week count as one."""
        week = self.days[self.row_of] // 7
        return replace(self, repeats=self.repeats / np.bincount(week, self.nets)[week, None])

    @cached_property
    def totals(self) -> Floats:
        """The animals in each haul."""
        return np.asarray(self.counts.sum(axis=1))

    @cached_property
    def nets(self) -> Floats:
        """The hauls that were averaged into each row."""
        return np.asarray(self.repeats.max(axis=1))

    @cached_property
    def smallest(self) -> float:
        """The smallest count, which cannot be less than one animal."""
        return max(float(self.counts[self.counts > 0].min()), _FINEST_COUNT)

    @cached_property
    def loadings(self) -> Floats:
        """How a haul's effects act on each stage. Stages of like age are patchy together.

        The level acts on all alike, the tilt sets young against old, and the bulge sets the middle
        stages against both.
        """
        age = np.linspace(0, np.pi, self.counts.shape[1])
        return np.asarray(np.cos(np.outer(age, np.arange(kernel.EFFECTS))))


class Match(NamedTuple):
    """How well expected counts explain the hauls."""

    deviance: float
    scores: Floats  # by date and stage
    information: Floats  # by date and pair of stages
    effects: Floats  # by haul
    means: Floats  # by haul and stage, with those effects
    deviances: Floats
    effect_variances: Floats
    leverages: Floats


@dataclass(frozen=True)
class CountNoise:
    """A count of mean m has the variance u m + c^2 m^2, given the effects of its haul."""

    hauls: Hauls
    weights: Floats  # the repeats, lowered for outliers
    effects: Floats
    variances: Variances

    @classmethod
    def guessed(cls, hauls: Hauls, variances: Variances) -> Self:
        """The noise before any fit."""
        values = np.concatenate([np.full(_SHARE, _CAUTIOUS), variances.values[_SHARE:]])
        values = np.minimum(values, variances.most)
        effects = np.zeros((len(hauls.counts), kernel.EFFECTS))
        return cls(hauls, hauls.repeats, effects, replace(variances, values=values))

    @cached_property
    def units(self) -> Floats:
        """What one counted animal stands for in each haul."""
        share = float(self.variances.values[_SHARE])
        return np.maximum(self.hauls.totals * share, self._least_unit)

    def match(self, expected: Floats, covariances: Floats | None = None) -> Match:
        """Compare the hauls with the counts expected on their days."""
        hauls = self.hauls
        # The normal effects must not raise the mean catch of a stage.
        offsets = -0.5 * hauls.loadings[:, 1:] ** 2 @ np.mean(self.effects[:, 1:] ** 2, axis=0)
        found = kernel.compare_hauls(
            expected,
            hauls.row_of,
            hauls.counts,
            self.weights,
            self.units,
            _BACKGROUND,
            hauls.loadings,
            offsets,
            self._precisions,
            self.variances.values[STAGE],
            self.effects,
            covariances,
        )
        return Match(*found)

    def learnt(self, match: Match) -> Self:
        """The noise from Pearson's statistic over the residual degrees of freedom.

        Maximum likelihood would ignore what the fit has used up, and drive the noise to zero.
        """
        hauls, means, units = self.hauls, match.means, self.units[:, None]
        spread = units + self.variances.values[STAGE] * means
        pearson = hauls.repeats * (hauls.counts - means) ** 2 / (spread * means)
        is_counted = hauls.repeats > 0
        # Each count speaks for the source of variance that dominates it, unless it is next to zero.
        patchy = (1 - units / spread) * is_counted
        counting = np.minimum(means, units) / spread * is_counted
        is_thin = units <= self._least_unit
        shares = np.array([patchy, counting * ~is_thin, counting * is_thin])
        stats = np.array([np.minimum(pearson, 2 * _OUTLIER), np.maximum(1 - match.leverages, 0)])
        squares, freedom = np.einsum("khs,jhs->kj", stats, shares)
        effects = np.column_stack([np.expm1(match.effects[:, LEVEL]), match.effects[:, 1:]])
        of_effects = (self._precisions * [effects**2, match.effect_variances]).sum(axis=1)
        variances = self.variances.learnt(
            self.variances.values * np.concatenate([of_effects[0], squares]),
            np.concatenate([len(effects) - of_effects[1], freedom]),
        )
        weights = hauls.repeats * _OUTLIER / np.maximum(hauls.repeats * match.deviances, _OUTLIER)
        return replace(self, weights=weights, effects=match.effects, variances=variances)

    @property
    def _least_unit(self) -> float:
        return self.hauls.smallest * max(float(self.variances.values[_MULTIPLE]), 1)

    @cached_property
    def _precisions(self) -> Floats:
        return np.outer(self.hauls.nets, 1 / self.variances.values[:STAGE])
