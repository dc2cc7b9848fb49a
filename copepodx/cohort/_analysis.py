"""From a survey and a call's options to a labelled result."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import CallError, CopepodxError, Floats, apply_along
from copepodx._kernels.arrays import without_repeats
from copepodx.cohort._groups import group_stages
from copepodx.cohort._labelling import label_result
from copepodx.cohort._over_series import Inputs, any_lazy, batch_sizes, over_series
from copepodx.cohort._settings import DTYPES, Settings, checked_settings
from copepodx.cohort._stage_options import known_values, sample_traits, stage_options
from copepodx.cohort._status import CohortFlags
from copepodx.cohort.fitting._block import analyse
from copepodx.survey import (
    COVERED,
    DEPTH_MOMENTS,
    WHOLE_SHARE,
    PreparedSurvey,
    column_mean,
    has_layers,
    layer_bounds,
    layer_sizes,
    prepare,
)
from copepodx.survey.pooling import warn_of_single_visits
from copepodx.traits import SurveyTraits, trait_status

LARGEST_RESULT_BYTES = 8 * 2**30
_RESULT_DIMS = ("cohort", "member_stage", "fitted_stage", "sample_time", "bounds")


def analyse_survey(data: Any, call: str, options: dict[str, Any]) -> xr.Dataset:
    """The result of `fit_cohort` or `production`, whose keywords are ``options``."""
    prepared = prepare(data, stage_options(options))
    survey, dim = prepared.survey, prepared.sample_dim
    warn_of_single_visits(survey, "A cohort method")
    if dim is None or not survey.sizes[dim]:
        raise CopepodxError(
            "A cohort is followed through a series of dates, but the survey has none. For single "
            "samples use production_rate or mortality.from_stage_ratio."
        )
    if taken := set(_RESULT_DIMS) & set(survey.variables["abundance"].dims):
        raise CopepodxError(f"The result needs the dimension {taken.pop()!r}. Rename the survey's.")
    grouping = group_stages(prepared.labels, options["groups"])
    known, split, weighing = known_values(prepared, grouping, options)
    if split is not None and options["weights"] is None and options["species"] is None:
        options = options | {"weights": survey["weight"]}
    traits = sample_traits(prepared, grouping, options, weighing)
    settings = checked_settings(prepared, grouping, split, known, options)
    inputs = _sample_inputs(prepared, dim, settings, options) | _known_inputs(known, settings)
    if traits is not None and traits is not weighing:
        inputs = _with_traits(inputs, prepared, dim, traits, settings)
    sizes = settings.sizes(survey.sizes[dim])
    if not any_lazy(inputs):
        _check_size(settings, sizes, math.prod(batch_sizes(inputs).values()))
    outputs = {name: (dims, DTYPES.get(name, float)) for name, dims in settings.dims().items()}
    variables = over_series(functools.partial(analyse, settings), inputs, outputs, sizes)
    if weighing is not None and options["species"] is not None:
        raised = trait_status(survey, weighing, CohortFlags, batch_sizes(inputs))
        of_weights = CohortFlags.NO_TRAITS | CohortFlags.GENERAL_TRAITS
        variables["status"] = variables["status"] | raised & np.int32(of_weights)
    recorded = options | {"outputs": settings.outputs}
    if settings.outputs is None:
        del recorded["outputs"]
    return label_result(variables, prepared, traits, settings, call, recorded)


def _sample_inputs(
    prepared: PreparedSurvey, dim: str, settings: Settings, options: dict[str, Any]
) -> Inputs:
    """What was sampled, under the names of `Series`."""
    survey, sums, by_sample = prepared.survey, prepared.sums, (dim, "stage")
    inputs: Inputs = {
        "counts": (prepared.counts, by_sample),
        "hauls": (prepared.hauls, (dim,)),
        "days": (prepared.days, (dim,)),
    }
    if "abundance_variance" in sums and settings.resampling is not None:
        inputs["variance"] = (sums["abundance_variance"], by_sample)
    if settings.has_depths:
        inputs |= {name: (sums[name], by_sample) for name in DEPTH_MOMENTS}
    if settings.layers is not None:
        floor = functools.partial(_sea_floor, layer_bounds(survey) if has_layers(survey) else None)
        found = apply_along(by_sample, floor, {"covered": sums[COVERED]}, {"sea_floor": ()})
        inputs["sea_floor"] = (found["sea_floor"], ())
        if options["vertical"] == "observed":
            if "depth" not in survey.variables["abundance"].dims:
                raise CallError("vertical='observed' needs the counts by depth, not their sums.")
            profile = survey.variables["abundance"] * xr.Variable("depth", layer_sizes(survey))
            inputs["profile"] = (profile, (*by_sample, "depth"))
    return inputs


def _with_traits(
    inputs: Inputs, prepared: PreparedSurvey, dim: str, traits: SurveyTraits, settings: Settings
) -> Inputs:
    """The inputs with the net's losses made good, the species' durations, and flags for both."""
    survey, inputs = prepared.survey, dict(inputs)
    status = trait_status(survey, traits, CohortFlags) * (prepared.counts > 0)
    inputs["trait_status"] = (status, (dim, "stage"))
    if traits.retention is not None:
        factor = column_mean(survey, 1 / traits.retention)
        for name in inputs.keys() & {"counts", "variance", "profile", *DEPTH_MOMENTS}:
            values, own = inputs[name]
            inputs[name] = (values * (factor**2 if name == "variance" else factor), own)
    if traits.duration is not None:
        if settings.room is not None and dim in traits.duration.dims:
            raise CallError(
                "Cohorts that are found automatically share their known durations, but the "
                "temperature changes. Give date ranges in cohorts, or one temperature."
            )
        days = 1 / column_mean(survey, 1 / traits.duration)
        inputs["sample_durations"] = (
            days.set_dims({**days.sizes, dim: survey.sizes[dim]}),
            (dim, "stage"),
        )
    return inputs


def _sea_floor(layers: Floats | None, covered: Floats) -> dict[str, Floats]:
    """The depth down to which a series was sampled, from the metres that its hauls cover."""
    metres = without_repeats(covered).max((-2, -1))
    if layers is None:
        return {"sea_floor": metres}
    reached = np.searchsorted(np.cumsum(layers[:, 1] - layers[:, 0]), metres * WHOLE_SHARE)
    return {"sea_floor": layers[np.minimum(reached, len(layers) - 1), 1]}


def _known_inputs(known: dict[str, xr.Variable], settings: Settings) -> Inputs:
    """What is known beforehand, under the names of `Series`."""
    stages = len(settings.grouping.labels)
    defaults = {
        "durations": xr.Variable("stage", np.full(stages, np.nan)),
        "catchability": xr.Variable("stage", np.ones(stages)),
        "mortality": xr.Variable((), np.nan),
    }
    inputs: Inputs = {}
    for name, values in (defaults | known).items():
        # The fitted stages and those with weights may differ in number from the survey's.
        own = "member_stage" if name.startswith("weight") else "fitted_stage"
        dims = [own if dim == "stage" else dim for dim in values.dims]
        inputs[name] = (xr.Variable(dims, values.data), (own,) if own in dims else ())
    return inputs


def _check_size(settings: Settings, sizes: dict[str, int], series: int) -> None:
    sizes = sizes | ({"cohort": 1} if settings.room else {})
    size = 8 * series * sum(math.prod(map(sizes.__getitem__, d)) for d in settings.dims().values())
    if size > LARGEST_RESULT_BYTES:
        raise CopepodxError(
            f"The result would take {size / 2**30:.0f} GiB of memory. Ask for less detail, such as "
            "detail='totals', or make the survey lazy with .chunk() and save the result."
        )
