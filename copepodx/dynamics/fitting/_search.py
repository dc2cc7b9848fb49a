"""Fitting one series: Gauss-Newton steps, each followed by an update of the variances."""

from typing import NamedTuple

import numpy as np

from copepodx._core import Floats
from copepodx._kernels.dynamics import banded
from copepodx._kernels.dynamics import stages as kernel
from copepodx.dynamics.fitting._knots import (
    CYCLE_TERMS,
    MORTALITY_VARIANCES,
    RECRUITMENT_VARIANCES,
    Anomaly,
    cycle_prior,
)
from copepodx.dynamics.fitting._model import Model, Projection
from copepodx.dynamics.fitting._noise import NOISE_VARIANCES, CountNoise, Hauls, Match
from copepodx.dynamics.fitting._places import PlaceEffects
from copepodx.dynamics.fitting._posterior import Posterior
from copepodx.dynamics.fitting._priors import NormalPrior, Variances

MOST_STEPS = 60
# How far a step may move the counts or any parameter, in standard errors.
_SETTLED, _NEARLY_SETTLED = 0.03, 0.15
_LONGEST_KNOT_STEP, _LONGEST_PARAMETER_STEP = 2.0, 0.7
_LONG_SERIES = 15 * 365  # days
_LARGEST_LIFT = 1.5
_FEW_HAULS = 15
_NUDGE = 0.01
_FIRST_WAKING = 3.0


class Priors(NamedTuple):
    """What is taken as known before the counts of a series are seen."""

    parameters: NormalPrior
    cycle: NormalPrior = cycle_prior()
    noise: Variances = NOISE_VARIANCES
    recruitment: Variances = RECRUITMENT_VARIANCES
    mortality: Variances = MORTALITY_VARIANCES


class PopulationFit:
    """The estimates of one series, and the search that finds them.

    A knot of recruitment is the logarithm of its mean, which exceeds the mean of its logarithm by
    ``lift``, half of its variance. Fitting that mean keeps production unbiased where recruitment is
    rough or sampling is sparse.
    """

    def __init__(
        self, model: Model, hauls: Hauls, priors: Priors, places: PlaceEffects | None
    ) -> None:
        self.model, self.places, self.noise = model, places, CountNoise.guessed(hauls, priors.noise)
        self.prior = priors.parameters.beside(places.prior()) if places else priors.parameters
        self.cycle_prior = priors.cycle
        self.recruitment = Anomaly.of_recruitment(model.spacing, priors.recruitment)
        self.mortality = Anomaly.of_mortality(model.spacing, priors.mortality)
        self._terms = self.recruitment.among_all(model.cycle_terms)
        self._readout = model.cycle.readout(kernel.CAUGHT, model.cycle.membership)
        self.parameters = _first_parameters(model, hauls, self.prior.mean)
        self.cycle = _first_cycle(model, hauls, priors.cycle)
        self.knots = np.einsum("ij,j->i", self._terms[:, :-1], self.cycle)
        self.lift = np.zeros_like(self.knots)
        self.projection = self._project(self.knots, self.parameters)
        self._last_step = np.zeros_like(self.parameters)
        self.converged = self._search()

    @property
    def scale(self) -> float:
        """The animals that one unit of the model stands for.

        A fit to skewed counts lies under their mean, the more so the more closely it follows them.
        Hauls are unbiased, so the fit is raised to their sum, as far as their number allows.
        """
        hauls = self.noise.hauls
        expected = (self.projection.values[hauls.row_of] * hauls.repeats).sum(axis=0)
        caught = (hauls.counts * hauls.repeats).sum(axis=0)
        ratio = np.median(caught[caught > 0] / expected[caught > 0])
        richness = self.places.fields(self.parameters)[0].mean() if self.places else 1
        return float(
            hauls.scale * richness * ratio ** (len(hauls.counts) / (len(hauls.counts) + _FEW_HAULS))
        )

    def _search(self) -> bool:
        # Standard errors shrink as a series grows, and decades of data need no finer answer.
        tolerance = _SETTLED**2 * max(len(self.model.phase) / _LONG_SERIES, 1)
        for self.steps in range(1, MOST_STEPS + 1):
            match = self.noise.match(self.projection.values)
            self.posterior = self._linearise(self.projection, match)
            covariances = self.posterior.covariances(self.projection)
            counts, parameters = self.projection.values, self.parameters
            self.match = self._step(match, covariances)
            self.noise = self.noise.learnt(self.match)
            if self.steps > 2:
                self._learn_priors()
            of_counts = np.einsum("dii->di", covariances) + 1e-12
            of_parameters = np.diag(self.posterior.border_covariance)[: len(parameters)]
            moved = max(
                np.mean((self.projection.values - counts) ** 2 / of_counts),
                np.max((self.parameters - parameters) ** 2 / of_parameters),
            )
            if moved < tolerance and self.steps > 5:
                break
        return bool(moved < max(_NEARLY_SETTLED**2, tolerance))

    def sharpness_slopes(self, count: int) -> Floats:
        """How the first parameters change the freedom that the knots have to fit the counts.

        The best knots stand in for all that are plausible, which favours parameters that hold them
        tightly. One series is hardly moved by that, but over many it adds up.
        """
        expected, match = self.projection.values, self.match

        def sharpness(nudge: Floats) -> float:
            projection = self._project(self.knots, self.parameters + nudge)
            ratio = expected / projection.values
            information = match.information * ratio[:, None] * ratio[:, :, None]
            return self._linearise(
                projection, match._replace(information=information)
            ).log_sharpness

        nudges = _NUDGE * np.eye(count + 1, len(self.parameters), -1)
        unmoved, *moved = map(sharpness, nudges)
        return np.asarray((np.array(moved) - unmoved) / _NUDGE)

    def _project(self, knots: Floats, parameters: Floats) -> Projection:
        days, cells = self.noise.hauls.days, self.noise.hauls.cells
        if self.places is None:
            return self.model.project(knots, parameters, days, self._readout)
        return self.places.project(self.model, knots, parameters, days, cells, self._readout)

    def _departure(self, knots: Floats, cycle: Floats) -> Floats:
        """The anomaly at each knot."""
        seasonal = np.einsum("ij,j->i", self._terms[:, :-1], cycle)
        return np.asarray(knots - self.lift - seasonal)

    def _pull(self, anomalies: Floats) -> Floats:
        """The prior's precision times the anomalies."""
        first, second = (
            process.among_all(process.times(process.own(anomalies)))
            for process in (self.recruitment, self.mortality)
        )
        return first + second

    def _penalty(self, knots: Floats, parameters: Floats, cycle: Floats) -> float:
        anomaly = self._departure(knots, cycle)
        offset, wave = parameters - self.prior.mean, cycle - self.cycle_prior.mean
        return float(
            anomaly @ self._pull(anomaly)
            + offset @ self.prior.precision @ offset
            + wave @ self.cycle_prior.precision @ wave
        )

    def _linearise(self, projection: Projection, match: Match) -> Posterior:
        _, jacobian, first, window = projection
        knots, count, terms = len(self.knots), len(self.parameters), self._terms
        band, border, data_corner, gradient = banded.normal_equations(
            jacobian, first, match.information, match.scores, window, knots
        )
        self.recruitment.add_precision(band)
        self.mortality.add_precision(band)
        tied = self.recruitment.among_all(self.recruitment.times(self.model.cycle_terms))
        pull = self._pull(self._departure(self.knots, self.cycle))
        corner = np.zeros((count + CYCLE_TERMS,) * 2)
        corner[:count, :count] = data_corner + self.prior.precision
        corner[count:, count:] = (
            banded.product(terms.T, tied)[:-1, :-1] + self.cycle_prior.precision
        )
        gradient[:knots] -= pull
        gradient[knots:] -= self.prior.precision @ (self.parameters - self.prior.mean)
        wave = self.cycle_prior.precision @ (self.cycle - self.cycle_prior.mean)
        gradient = np.append(gradient, np.einsum("i,ij->j", pull, terms)[:-1] - wave)
        return Posterior(band, np.hstack([border, -tied]), corner, gradient)

    def _step(self, match: Match, covariances: Floats) -> Match:
        """Move along the Gauss-Newton direction, halving the step until the fit is no worse."""
        knot_step = self.posterior.knot_step
        parameter_step, cycle_step = np.split(self.posterior.border_step, [len(self.parameters)])
        longest = max(
            abs(knot_step).max() / _LONGEST_KNOT_STEP,
            abs(parameter_step).max() / _LONGEST_PARAMETER_STEP,
        )
        present = match.deviance + self._penalty(self.knots, self.parameters, self.cycle)
        # Steps that swing to and fro settle when they are shortened.
        swings = parameter_step @ self.prior.precision @ self._last_step < 0
        self._last_step = parameter_step
        for length in 0.5 ** np.arange(6) / max(longest, 1.7 if swings else 1):
            trial = (
                self.knots + length * knot_step,
                self.parameters + length * parameter_step,
                self.cycle + length * cycle_step,
            )
            projection = self._project(*trial[:2])
            found = self.noise.match(projection.values, covariances)
            if found.deviance + self._penalty(*trial) < present + 0.01:
                self.knots, self.parameters, self.cycle = trial
                self.projection = projection
                return found
        return self.noise.match(self.projection.values, covariances)

    def _learn_priors(self) -> None:
        count, covariance = len(self.parameters), self.posterior.border_covariance
        self.prior = self.prior.learnt(self.parameters, covariance[:count, :count])
        self.cycle_prior = self.cycle_prior.learnt(self.cycle, covariance[count:, count:])
        inverse, anomalies = self.posterior.inverse, self._departure(self.knots, self.cycle)
        of_cycle = banded.product(self._terms, self.posterior.root[-1 - CYCLE_TERMS :])
        root = self.posterior.knot_root - of_cycle
        self.recruitment = self.recruitment.learnt(anomalies, inverse, root)
        self.mortality = self.mortality.learnt(anomalies, inverse, root)
        variances = self.recruitment.own(inverse[:, 0])
        self.lift = self.recruitment.among_all(np.minimum(variances / 2, _LARGEST_LIFT))


def _first_parameters(model: Model, hauls: Hauls, mean: Floats) -> Floats:
    """The prior's mean, but with sleepers that wake in the season when their stage is scarcest."""
    parameters, resting = mean.copy(), model.cycle.stages.resting
    if resting is not None and not parameters[model.cycle.waking].any():
        is_counted = hauls.repeats[:, resting] > 0
        season = model.season[:, hauls.days[hauls.row_of[is_counted]]].T
        wave = np.linalg.lstsq(season, np.sqrt(hauls.counts[is_counted, resting]))[0][1:]
        parameters[model.cycle.waking] = -_FIRST_WAKING * wave / (np.hypot(*wave) or 1)
    return parameters


def _first_cycle(model: Model, hauls: Hauls, prior: NormalPrior) -> Floats:
    """A yearly cycle from the counts of the two youngest stages."""
    young = slice(min(2, hauls.counts.shape[1] - 1))
    stay = model.mean_durations[young].sum()
    flow = hauls.counts[:, young].sum(axis=1) / stay
    floor = 0.02 * max(flow.mean(), 1e-3 / stay)
    logs = np.log(np.bincount(hauls.row_of, flow) / np.bincount(hauls.row_of) + floor)
    terms = model.cycle_terms[:, :-1]
    nearest = np.clip(np.rint((hauls.days - stay / 2) / model.spacing + 0.5).astype(int), 0, None)
    seen = terms[nearest]
    normal = np.einsum("hi,hj->ij", seen, seen) + prior.precision
    return np.asarray(
        np.linalg.solve(normal, np.einsum("hi,h->i", seen, logs) + prior.precision @ prior.mean),
        dtype=float,
    )
