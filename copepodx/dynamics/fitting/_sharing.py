"""What the series of one programme borrow from each other.

Each series' parameters are those common to all, plus a departure of its own. How large departures
are is learnt from the series. Each is then fitted again, with the prior that the others imply.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from copepodx._core import Floats
from copepodx.dynamics.fitting._life_cycle import Stages
from copepodx.dynamics.fitting._priors import FIXED, NormalPrior, Variances
from copepodx.dynamics.fitting._search import PopulationFit, Priors

# The sizes of departure that are tried, as shares of the plain prior's standard deviations.
_DEPARTURES = np.geomspace(0.12, 1, 9)
_BORROWED_FIRMNESS = 15


class Evidence(NamedTuple):
    """What the counts of one series say of x: the likelihood exp(x' pull - x' weight x / 2)."""

    weight: Floats
    pull: Floats

    @classmethod
    def of(cls, estimate: Floats, covariance: Floats, prior: NormalPrior) -> "Evidence":
        """The posterior, with its prior taken out again."""
        own = slice(len(estimate))
        precision, before = np.linalg.inv(covariance), prior.precision[own, own]
        return cls(precision - before, precision @ estimate - before @ prior.mean[own])


class Lesson(NamedTuple):
    """What is kept of a fit for the other series."""

    stages: Stages
    plain: Priors
    parameters: Evidence
    cycle: Evidence
    variances: tuple[Floats, ...]

    @classmethod
    def of(cls, fit: PopulationFit, plain: Priors) -> "Lesson":
        """From a fit, and the priors that its series has on its own."""
        covariance = fit.posterior.border_covariance
        own, cycle = slice(len(plain.parameters.mean)), slice(len(fit.parameters), None)
        weight, pull = Evidence.of(fit.parameters[own], covariance[own, own], fit.prior)
        learnt = (fit.noise, fit.recruitment, fit.mortality)
        return cls(
            fit.model.cycle.stages,
            plain,
            Evidence(weight, pull - fit.sharpness_slopes(len(pull))),
            Evidence.of(fit.cycle, covariance[cycle, cycle], fit.cycle_prior),
            tuple(each.variances.values for each in learnt),
        )


def borrowed(lessons: Sequence[Lesson | None]) -> list[Priors | None]:
    """The priors of each series, given the lessons of the others that have the same model."""
    alike = defaultdict(list)
    for place, lesson in enumerate(lessons):
        if lesson is not None:
            alike[lesson.stages].append((place, lesson))
    priors: dict[int, Priors] = {}
    for group in alike.values():
        if len(group) > 1:
            places, members = zip(*group, strict=True)
            priors |= zip(places, _borrowed_within(members), strict=True)
    return [priors.get(place) for place in range(len(lessons))]


def _borrowed_within(lessons: Sequence[Lesson]) -> list[Priors]:
    plain = lessons[0].plain
    centre = np.mean([lesson.plain.parameters.mean for lesson in lessons], axis=0)
    guesses = replace(plain.parameters.variances, values=plain.parameters.variances.guesses)
    common = replace(plain.parameters, mean=centre, variances=guesses)
    parameters = _from_the_others([lesson.parameters for lesson in lessons], common)
    # Regions share the shape of the season, but not how many animals they have.
    cycles = _from_the_others([lesson.cycle for lesson in lessons], plain.cycle, unshared=1)
    variances = []
    for own, values in zip(
        plain[2:], zip(*(each.variances for each in lessons), strict=True), strict=True
    ):
        assert isinstance(own, Variances)
        usual = np.mean(values, axis=0)
        variances.append(Variances(usual, usual, own.firmness + _BORROWED_FIRMNESS, own.most))
    return [Priors(*pair, *variances) for pair in zip(parameters, cycles, strict=True)]


def _from_the_others(
    evidence: Sequence[Evidence], plain: NormalPrior, unshared: int = 0
) -> list[NormalPrior]:
    """For each series, the distribution of its parameters given the evidence of all the others."""
    weights, pulls = map(np.array, zip(*evidence, strict=True))
    pulls = (pulls - weights @ plain.mean)[..., None]
    best = -np.inf
    for size in _DEPARTURES:
        scale = np.where(np.arange(len(plain.mean)) < unshared, 1, size)
        own = plain.covariance * np.outer(scale, scale)
        blur = np.eye(len(own)) + weights @ own
        blurred = np.linalg.solve(blur, weights), np.linalg.solve(blur, pulls)
        weight, pull = plain.precision + blurred[0].sum(axis=0), blurred[1].sum(axis=0)
        twice_log_likelihood = (
            (pulls * (own @ blurred[1])).sum()
            - np.linalg.slogdet(blur)[1].sum()
            + (pull * np.linalg.solve(weight, pull)).sum()
            - np.linalg.slogdet(weight)[1]
        )
        if not twice_log_likelihood <= best:
            best, chosen = twice_log_likelihood, (weight - blurred[0], pull - blurred[1], own)
    weight, pull, own = chosen
    means, covariances = np.linalg.solve(weight, pull)[..., 0], np.linalg.inv(weight) + own
    fixed = Variances.guessed([1], [FIXED], [1])
    return [
        NormalPrior(plain.mean + mean, covariance[None], fixed)
        for mean, covariance in zip(means, covariances, strict=True)
    ]
