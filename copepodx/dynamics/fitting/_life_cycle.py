"""The compartments that animals pass through, their parameters and the priors of those."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx._kernels.dynamics import stages as kernel
from copepodx.dynamics.fitting._priors import FIXED, NormalPrior, Variances

DEATHS_PER_STAGE = 0.4  # the prior's mortality times a stage's duration
SLEEPING_MORTALITY = 0.005
DURATION_DOUBT = 0.2  # the standard deviation of the logarithm of a factor on all durations
_YOUNG_STAGES = 2  # whose catchability is estimated
_USUALLY_IN_REACH = 2.5  # the logit of the share of sleepers that the net can catch
_LANES = 8


@dataclass(frozen=True)
class Stages:
    """What the model needs to know of a series' stages.

    ``timed`` says which stages were given a duration. ``pooled_with_adults`` means that the resting
    stage is the last, and is counted together with the adults that it becomes.
    """

    timed: tuple[bool, ...]
    resting: int | None = None
    pooled_with_adults: bool = False
    larval: int = 0  # the first stages that are eggs or nauplii, which nets hold poorly
    estimate_catchability: bool = True
    correct_durations: bool = True  # those that were given


class LifeCycle:
    """A chain of compartments: one for each stage, and one for the sleepers of a resting stage.

    The last stage develops, and leaves the survey, only if it rests or has a duration. Otherwise
    its animals stay until they die. ``design`` says how the rates of each compartment follow from
    the parameters. The dictionaries give the place of a stage's parameter.
    """

    def __init__(self, stages: Stages) -> None:
        self.stages, count = stages, len(stages.timed)
        compartments = []
        for stage in range(count):
            develops = stage < count - 1 or stages.timed[stage] or stage == stages.resting
            compartments.append((kernel.DEVELOPING if develops else kernel.FINAL, stage))
            if stage == stages.resting:
                compartments.append((kernel.SLEEPING, stage))
        if stages.pooled_with_adults:
            compartments.append((kernel.FINAL, count - 1))
        self.kinds, self.stage_of = np.array(compartments, dtype=np.intc).T.copy()
        self.membership: Floats = np.eye(count)[:, self.stage_of]
        self.awake = np.searchsorted(
            self.stage_of, np.arange(count)
        )  # the compartment of each stage
        self._effects: list[Floats] = []
        self._means: list[float] = []
        self._patterns: list[tuple[list[int], Floats, float, float, float]] = []
        self.mortality = self._add_mortality()
        self.duration = self._add_durations()
        if stages.resting is not None:
            self._add_sleep()
        self.catchability = self._add_catchability() if stages.estimate_catchability else {}
        while len(self._effects) % _LANES:
            self._vary([self._parameter([], kernel.DEATH)], 1.0)
        self.design: Floats = np.stack(self._effects, axis=-1)

    @cached_property
    def single_design(self) -> NDArray[np.float32]:
        """`design` in the precision of the kernel's derivatives."""
        return self.design.astype(np.float32)

    def where(self, kind: int) -> list[int]:
        """The compartments of one kind."""
        return list(np.flatnonzero(self.kinds == kind))

    def readout(self, reading: int, weights: Floats) -> Floats:
        """The kernel's table for sums of one reading, with ``weights`` by row and compartment."""
        table = np.zeros((len(weights), kernel.READINGS, len(self.kinds)))
        table[:, reading] = weights
        return table

    def prior(self, typical_duration: float) -> NormalPrior:
        """The prior, whose mortality is higher where stages are shorter."""
        mean = np.array(self._means)
        mean[list(self.mortality.values())] = np.log(DEATHS_PER_STAGE / typical_duration)
        patterns = np.zeros((len(self._patterns), len(mean), len(mean)))
        for pattern, (places, correlation, *_) in zip(patterns, self._patterns, strict=True):
            pattern[np.ix_(places, places)] = correlation
        sds, firmness, most = np.array([pattern[2:] for pattern in self._patterns]).T
        variances = Variances.guessed(sds, firmness, most)
        # A variance that starts small would hide the very pattern that should raise it.
        return NormalPrior(mean, patterns, replace(variances, values=variances.widest))

    def _parameter(self, compartments: Any, rate: int, term: int = 0, mean: float = 0.0) -> int:
        effect = np.zeros((len(self.kinds), kernel.RATES, kernel.TERMS))
        effect[compartments, rate, term] = 1
        self._effects.append(effect)
        self._means.append(mean)
        return len(self._means) - 1

    def _vary(
        self,
        places: Any,
        sd: float,
        correlation: Any = 0.0,
        *,
        firmness: float = FIXED,
        most: float = 0,
    ) -> None:
        """Add a source of variation. ``correlation`` is that of neighbours, or a whole pattern.

        Unless its ``firmness`` is fixed, the data may change its size, up to ``most``.
        """
        if places := list(places):
            apart = abs(np.subtract.outer(*[np.arange(len(places))] * 2))
            pattern = correlation if np.ndim(correlation) else correlation**apart
            self._patterns.append((places, pattern, sd, firmness, max(most, sd)))

    def _seasonal(self, compartments: Any, rate: int) -> list[int]:
        return [self._parameter(compartments, rate, term) for term in range(1, kernel.TERMS)]

    def _add_mortality(self) -> dict[int, int]:
        awake = np.flatnonzero(self.kinds != kernel.SLEEPING)
        places = {
            stage: self._parameter(awake[self.stage_of[awake] == stage], kernel.DEATH)
            for stage in range(len(self.stages.timed))
        }
        self._vary(places.values(), 1.0, 1.0)
        self._vary(places.values(), 0.3, 0.5, firmness=4, most=1.0)
        trend = np.linspace(-1, 1, len(places))
        self._vary(places.values(), 0.6, np.outer(trend, trend))
        for kind in (kernel.DEVELOPING, kernel.FINAL):
            if self.where(kind):
                self._vary(
                    self._seasonal(self.where(kind), kernel.DEATH), 0.12, firmness=2, most=0.5
                )
        return places

    def _add_durations(self) -> dict[int, int]:
        places = {
            int(self.stage_of[compartment]): self._parameter(compartment, kernel.PACE)
            for compartment in self.where(kernel.DEVELOPING)
        }
        given = [place for stage, place in places.items() if self.stages.timed[stage]]
        seasonal = self._seasonal(self.where(kernel.DEVELOPING), kernel.PACE)
        if self.stages.correct_durations:
            self._vary(given, DURATION_DOUBT, 1.0)
            self._vary(given, 0.04, 0.5, firmness=2, most=0.2)
            self._vary(seasonal, 0.03, firmness=1, most=0.15)
        else:
            self._vary(given + seasonal, 1e-3)
        unknown = [place for place in places.values() if place not in given]
        self._vary(unknown, 0.8, 1.0)
        self._vary(unknown, 0.4, 0.5)
        return places

    def _add_sleep(self) -> None:
        sleepers = self.where(kernel.SLEEPING)
        self._vary([self._parameter(sleepers, kernel.DEATH, mean=np.log(SLEEPING_MORTALITY))], 0.8)
        self._vary([self._parameter(sleepers, kernel.SLEEP, mean=1.0)], 1.5)
        self._vary(self._seasonal(sleepers, kernel.SLEEP), 2.5)
        self._vary([self._parameter(sleepers, kernel.PACE, mean=-5.5)], 1.5)
        if self.stages.resting and self.stages.correct_durations:
            # Some of the stage before may linger too, in the same season.
            before = self.awake[self.stages.resting - 1]
            lingering = [self._parameter(before, kernel.PACE), *self._seasonal(before, kernel.PACE)]
            self._vary(lingering, 0.04, firmness=1, most=0.6)
        self.waking = self._seasonal(sleepers, kernel.PACE)
        self._vary(self.waking, 2.5)
        self._vary([self._parameter(sleepers, kernel.CATCH, mean=_USUALLY_IN_REACH)], 1.5)
        self._vary(self._seasonal(sleepers, kernel.CATCH), 1.2)

    def _add_catchability(self) -> dict[int, int]:
        # At least two later stages are the yardstick.
        larval = self.stages.larval
        young = range(min(larval + _YOUNG_STAGES, len(self.stages.timed) - 2))
        places = {stage: self._parameter(self.stage_of == stage, kernel.CATCH) for stage in young}
        self._vary(list(places.values())[:larval], 1.5, 0.7)
        if larval:
            self._vary(self._seasonal(self.stage_of < larval, kernel.CATCH), 0.5)
        if copepodids := list(places.values())[larval:]:
            # The net loses more of the first than of the second.
            pattern = np.array([[1, 0.35], [0.35, 0.25]])[: len(copepodids), : len(copepodids)]
            self._vary(copepodids, 0.1, pattern, firmness=1, most=0.5)
        return places
