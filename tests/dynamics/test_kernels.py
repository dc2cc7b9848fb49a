"""The kernels of the population fit, against formulas, differences and dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from copepodx._kernels.dynamics import banded, stages
from copepodx.dynamics.fitting._life_cycle import LifeCycle, Stages
from copepodx.dynamics.fitting._model import Model, Projection
from copepodx.dynamics.fitting._noise import NOISE_VARIANCES, STAGE, CountNoise, Hauls
from copepodx.dynamics.fitting._places import PlaceEffects
from copepodx.dynamics.fitting._posterior import Posterior


def model_of(durations, days=900, resting=None, spacing=7.0):
    cycle = LifeCycle(Stages((True,) * len(durations) + (False,), resting))
    by_day = np.outer([*durations, 1.0], np.ones(days))[cycle.stage_of]
    return Model(cycle, 2 * np.pi * np.arange(days) / 365, by_day, spacing)


def knot_count(model):
    return len(model.knot_days) // (stages.GROUP - 1) * stages.GROUP


def dense(projection, knots):
    """The Jacobian with a column for every knot, and then the parameters."""
    _, jacobian, first, window = projection
    whole = np.zeros((*jacobian.shape[:2], knots + window))
    for date, start in enumerate(first):
        whole[date, :, start : start + window] = jacobian[date, :, :window]
    return np.concatenate([whole[..., :knots], jacobian[..., window:]], axis=-1)


def test_steady_recruitment_gives_the_stocks_of_gamma_durations():
    durations, mortality = np.array([6.0, 9.0, 14.0]), np.array([0.1, 0.05, 0.02, 0.04])
    model = model_of(durations)
    parameters = np.zeros(model.cycle.design.shape[-1])
    parameters[list(model.cycle.mortality.values())] = np.log(mortality)
    readout = model.cycle.readout(stages.PRESENT, np.eye(4))
    stocks = model.project(np.zeros(knot_count(model)), parameters, np.array([899]), readout).values
    survival = (1 + mortality[:3] * durations / stages.BOXES) ** -stages.BOXES
    entering = np.cumprod([1, *survival])
    assert_allclose(
        stocks[0], entering * (1 - np.append(survival, 0)) / mortality, rtol=5e-3
    )  # the step of a day


@pytest.mark.parametrize("duration", [0.7, 3.0, 8.0, 40.0])
def test_a_pulse_keeps_its_animals_and_takes_the_mean_duration(duration):
    model = model_of([duration], days=500)
    parameters = np.zeros(model.cycle.design.shape[-1])
    parameters[list(model.cycle.mortality.values())] = -30
    knots = np.tile([-60.0] * 7 + [0], knot_count(model) // 8)
    knots[9] = 0
    days, readout = np.arange(500), model.cycle.readout(stages.ENTERING, np.eye(2))
    into, out = model.project(knots, parameters, days, readout, False).values.T
    assert_allclose([into.sum(), out.sum()], model.spacing)
    assert_allclose(days @ (out - into) / model.spacing, duration)


@pytest.mark.parametrize("resting", [None, 2])
@pytest.mark.parametrize("in_places", [False, True])
def test_the_jacobian_is_that_of_finite_differences(resting, in_places):
    rng = np.random.default_rng(3)
    model = model_of([2.5, 6.0, 12.0], days=420, resting=resting)
    cycle, days = model.cycle, np.sort(rng.choice(np.arange(40, 400), 12, replace=False))
    knots = rng.normal(0, 0.5, knot_count(model))
    parameters = model.plain_prior().mean + rng.normal(0, 0.2, cycle.design.shape[-1])
    readout = np.vstack([cycle.readout(each, cycle.membership) for each in range(stages.READINGS)])
    places = PlaceEffects.of(*rng.uniform(60, 62, (2, 12)))
    unknowns = np.concatenate([knots, parameters, rng.normal(0, 0.3, 24 * in_places)])

    def project(x):
        own = x[: len(knots)], x[len(knots) :], days
        if in_places:
            return places.project(model, *own, places.cell_of, readout)
        return model.project(*own, readout)

    at = project(unknowns)
    steps = 1e-5 * np.eye(len(unknowns))
    slopes = [project(unknowns + step).values - project(unknowns - step).values for step in steps]
    expected, found = np.stack(slopes, axis=-1) / 2e-5, dense(at, len(knots))
    # The window drops one animal in a thousand.
    # Between whole days, places take the slopes of the nearer day.
    tolerance = np.where(np.arange(len(unknowns)) < len(knots) + len(parameters), 0.1, 1e-4)
    error = abs(found - expected) / at.values[..., None]
    assert (error < (tolerance if in_places else 1e-3)).all()


def test_the_deviance_is_that_of_negative_binomial_counts_at_the_best_haul_effects():
    rng = np.random.default_rng(1)
    counts = rng.poisson(rng.lognormal(2, 1, (5, 4))).astype(float)
    counts[0, 0], counts[1, 2] = 1, np.nan
    hauls = Hauls.of(counts, np.ones(5), np.array([0, 0, 1, 2, 3]))
    noise = CountNoise.guessed(hauls, NOISE_VARIANCES)
    expected = rng.lognormal(2, 0.5, (4, 4)) / hauls.scale
    variances, total = noise.variances.values, 0.0
    for haul, row in enumerate(hauls.row_of):
        seen, size = counts[haul], 1 / variances[STAGE]

        def deviance(effects, row=row, seen=seen, size=size):
            mean = (expected[row] * hauls.scale + 0.05) * np.exp(hauls.loadings @ effects)
            fitted, best = (
                stats.nbinom.logpmf(seen, size, size / (size + m)) for m in (mean, seen)
            )
            prior = [2 * (np.exp(effects[0]) - 1 - effects[0]), *effects[1:] ** 2] / variances[:3]
            return 2 * np.nansum(best - fitted) + prior.sum()

        total += optimize.minimize(deviance, np.zeros(3)).fun
    match = noise.match(expected)
    assert_allclose(match.deviance, total, rtol=1e-6)
    step = 1e-5 * expected * rng.normal(size=expected.shape)
    change = noise.match(expected + step).deviance - noise.match(expected - step).deviance
    assert_allclose(change, -4 * (match.scores * step).sum(), rtol=1e-2)


@pytest.mark.parametrize(("knots", "window"), [(24, 24), (64, 24), (96, 40)])
def test_the_banded_algebra_is_the_dense_one(knots, window):
    rng = np.random.default_rng(knots)
    dates, rows, count = 30, 3, 8
    first = np.sort(rng.integers(0, knots // 8 - 1, dates)) * 8
    projection = Projection(None, rng.normal(size=(dates, rows, window + count)), first, window)
    for date, start in enumerate(first):
        projection.jacobian[date, :, knots - start : window] = 0
    roots, scores = rng.normal(size=(dates, rows, rows)), rng.normal(size=(dates, rows))
    information = roots @ roots.transpose(0, 2, 1)
    band, border, corner, gradient = banded.normal_equations(
        projection.jacobian, first, information, scores, window, knots
    )
    band[:, 0] += 1
    # Seven further unknowns, which no count sees, make the border a multiple of 8 less one.
    posterior = Posterior(
        band,
        np.pad(border, [(0, 0), (0, 8)]),
        np.pad(corner, (0, 7)) + np.eye(count + 7),
        np.pad(gradient, (0, 7)),
    )
    whole = dense(projection, knots)
    normal = np.einsum("dia,dij,djb->ab", whole, information, whole) + np.eye(knots + count)
    covariance = np.linalg.inv(normal)
    step = np.append(posterior.knot_step, posterior.border_step[:count])
    assert_allclose(step, covariance @ np.einsum("dia,di->a", whole, scores), atol=1e-10)
    expected = np.einsum("dia,ab,djb->dij", whole, covariance, whole)
    assert_allclose(posterior.covariances(projection), expected, atol=1e-10)
    slopes = rng.normal(size=(knots + count, 3))
    assert_allclose(posterior.variances(slopes), np.diag(slopes.T @ covariance @ slopes))


def test_a_band_that_is_not_positive_definite_is_refused():
    band = np.zeros((8, 8 + banded.PADDING))
    band[:, :2] = 1, 2
    with pytest.raises(np.linalg.LinAlgError):
        banded.factorise(band)
