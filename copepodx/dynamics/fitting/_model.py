"""The model of one series: from recruitment and parameters to counts, with their derivatives."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx._kernels.dynamics import stages as kernel
from copepodx.dynamics.fitting._knots import NARROWEST_WINDOW, cycle_terms
from copepodx.dynamics.fitting._life_cycle import LifeCycle
from copepodx.dynamics.fitting._priors import NormalPrior

_NEGLIGIBLE = 1e-8  # of an average haul
_LONGEST_LIFE = 900.0  # days for which a knot's animals are followed, at most


class Projection(NamedTuple):
    """Values by date and row. A row of the Jacobian has a window of knots, then the parameters."""

    values: Floats
    jacobian: Floats
    first: NDArray[np.intp]  # the first knot of each date's window
    window: int


@dataclass(frozen=True)
class Model:
    """A life cycle on a run of days."""

    cycle: LifeCycle
    phase: Floats  # of the year on each day, as an angle
    durations: Floats  # (compartment, day), before the fit corrects them
    spacing: float  # days between knots

    @cached_property
    def season(self) -> Floats:
        """The terms in which the rates vary, by day."""
        return np.array([np.ones_like(self.phase), np.cos(self.phase), np.sin(self.phase)])

    @cached_property
    def knot_days(self) -> Floats:
        """The day on which each knot of recruitment weighs most. The last lie beyond the end."""
        count = (int(len(self.phase) / self.spacing / (kernel.GROUP - 1)) + 3) * (kernel.GROUP - 1)
        return (np.arange(count) - 0.5) * self.spacing

    @cached_property
    def cycle_terms(self) -> Floats:
        """The terms of the yearly cycle of recruitment, by knot."""
        per_day = (self.phase[-1] - self.phase[0]) / (len(self.phase) - 1)
        return cycle_terms(self.phase[0] + per_day * self.knot_days)

    @cached_property
    def mean_durations(self) -> Floats:
        """The durations of the compartments, averaged over the days."""
        return np.asarray(self.durations.mean(axis=1))

    def plain_prior(self) -> NormalPrior:
        """The prior of the parameters, where nothing is borrowed from other series."""
        return self.cycle.prior(self.mean_durations[self.cycle.awake[:-1]].mean())

    def rates(self, parameters: Floats) -> Floats:
        """The coefficients of the season, by compartment and rate."""
        return np.asarray(self.cycle.design @ parameters[: self.cycle.design.shape[-1]])

    def window(self, parameters: Floats) -> int:
        """The knots whose animals are alive on any one day, but for one in a thousand."""
        rates, kinds = self.rates(parameters)[..., 0], self.cycle.kinds
        death, pace = np.exp(rates[:, kernel.DEATH]), np.exp(rates[:, kernel.PACE])
        developing = 1.5 * (self.mean_durations * pace)[kinds == kernel.DEVELOPING].sum()
        lingering = (5 / death)[kinds == kernel.FINAL].sum() + 365 * (kernel.SLEEPING in kinds)
        groups = min(developing + lingering, _LONGEST_LIFE) / self.spacing / (kernel.GROUP - 1)
        return max(kernel.GROUP * int(groups + 3), NARROWEST_WINDOW)

    def project(
        self,
        knots: Floats,
        parameters: Floats,
        days: NDArray[np.intp],
        readout: Floats,
        derivatives: bool = True,
    ) -> Projection:
        """The readings that ``readout`` asks for, on these days."""
        window = self.window(parameters) if derivatives else 0
        design = self.cycle.single_design
        found = kernel.project(
            self.cycle.kinds,
            self.rates(parameters),
            design if derivatives else design[..., :0],
            self.durations,
            self.season,
            knots,
            self.spacing,
            days,
            readout,
            window,
            _NEGLIGIBLE,
        )
        return Projection(*found, window)
