"""The public call: a survey and its options in, a labelled result out."""

from collections.abc import Hashable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
import xarray as xr

from copepodx._core import (
    FILL_THRESHOLD,
    CallError,
    CopepodxError,
    Values,
    check_interval,
    require_choice,
    warn,
    with_coords,
)
from copepodx.dynamics._batch import SAMPLE, analyse_batch
from copepodx.dynamics._flags import FLAGS
from copepodx.dynamics._series import Samples, SeriesAnalysis
from copepodx.dynamics._timeline import Timeline
from copepodx.dynamics.fitting._life_cycle import Stages
from copepodx.survey import (
    ADULT,
    STAGES,
    ByStage,
    PreparedSurvey,
    column_mean,
    gaps_in,
    known_stages,
    masked,
    members_of,
    per_stage,
    prepare,
    standard_label,
    warn_of_last_duration,
)
from copepodx.survey.pooling import warn_of_single_visits
from copepodx.traits import SurveyTraits, survey_result, survey_traits, trait_status

_REFERENCES = (
    "A stage-structured model with smooth recruitment, after Aksnes & Magnesen (1988) and Wood "
    "(1994)"
)
_PLACES = ("region", "station", "lat", "lon")


def fit_population(
    survey: xr.Dataset,
    weights: ByStage | None = None,
    *,
    species: str | Mapping[str, str] | None = None,
    durations: ByStage | str | None = None,
    temperature: Values | str | None = None,
    resting: str | None = None,
    catchability: ByStage | Literal["estimate"] | None = None,
    lengths: ByStage | str | None = None,
    mesh: Values | str | None = None,
    basis: str | None = None,
    share: bool | str | Sequence[str] = False,
    interval: float | None = 0.95,
    detail: str = "days",
) -> xr.Dataset:
    """Yearly production and mortality by stage, from a whole series of stage counts.

    Recruits enter the first stage at a rate that varies smoothly, pass through the stages and die:
    ``dN_i/dt = M_(i-1) - M_i - m_i(t) N_i``, where ``M_i`` is the rate of moulting out of stage i.
    Production is moults times the weight gained, ``sum M_i (w_(i+1) - w_i)``, as in Aksnes &
    Magnesen (1988). Unlike their method, this one allows any number of broods and years.

    Parameters
    ----------
    survey : xarray.Dataset
        Counts of two or more successive stages through time. Each haul is an observation, and a
        NaN means that the stage was not counted.
    weights : number, list, mapping or DataArray, optional
        Micrograms per animal in each stage. By default the survey's ``weight``, or the species'.
        Without any, all but production and biomass is still estimated.
    species : str or mapping, optional
        Fills in the weights and durations that are not given. ``"auto"`` goes by ``taxon``.
    durations : number, list, mapping, DataArray or str, optional
        Days in each stage but the adult; they may differ between samples. The fit corrects them.
        Without any, they are estimated if pulses of recruits show them.
    temperature : number, DataArray or str, optional
        Degrees Celsius, for the species' durations. By default the survey's ``temperature``.
    resting : str, optional
        The stage that overwinters. Some of it falls asleep, may leave the net's reach, produces
        nothing, and moults when it wakes.
    catchability : number, list, mapping or DataArray, optional
        The known share of each stage that the net catches. By default it is estimated for eggs,
        nauplii and the first two stages after them, and is 1 for the rest.
    lengths : number, list, mapping, DataArray or str, optional
        Prosome lengths in mm, from which the species' regression gives weights.
    mesh : number, DataArray or str, optional
        Micrometres. The counts are corrected for the animals of the species that pass through.
    basis : {"dry", "carbon"}, optional
        What the weights, and so production and biomass, are measured in.
    share : bool, str or list of str
        Let the series borrow mortality, durations and the shape of the season from each other.
        True shares between regions, stations or grid cells; or name the dimensions.
    interval : float or None
        The coverage of the intervals. None leaves them out.
    detail : {"days", "totals"}
        ``"totals"`` leaves out the daily results and the counts, which are large.

    Returns
    -------
    xarray.Dataset
        By ``year``: ``yearly_production`` and mean ``yearly_biomass`` in mg m-2, ``yearly_pb``,
        ``sample_count`` and ``year_status``. By ``stage``: ``mortality`` in deaths per animal-day,
        ``duration``, ``duration_factor``, ``catchability`` and ``stage_status``. By daily ``time``:
        ``fitted_abundance``, ``recruitment``, ``daily_production``, ``daily_mortality``,
        ``resting_share`` and ``day_status``. By ``sample``: ``observed``. For each series:
        ``haul_cv``, ``stage_cv`` and ``status``. Estimates have ``_lower`` and ``_upper`` bounds.
        Amounts are per cubic metre if the counts are and have no depths.

    Examples
    --------
    >>> import copepodx as cx
    >>> survey = cx.examples.monitoring_series()  # simulated
    >>> result = cx.fit_population(survey, species="Calanus finmarchicus", resting="CV")
    >>> result.yearly_production.dims, result.yearly_production.units, int(result.status)
    (('year',), 'mg m-2', 0)
    """
    require_choice("detail", detail, ("days", "totals"))
    quantile = (
        None if interval is None else NormalDist().inv_cdf((1 + check_interval(interval)) / 2)
    )
    if isinstance(catchability, str):
        require_choice("catchability", catchability, ("estimate",))
    by_stage = {"weights": weights, "lengths": lengths, "durations": durations}
    known = None if isinstance(catchability, str) else catchability
    prepared = prepare(survey, by_stage | {"catchability": known}, keep_hauls=True)
    warn_of_single_visits(prepared.survey, "fit_population")
    if prepared.sample_dim is None:
        raise CopepodxError(
            "fit_population needs samples on several dates, along 'time'. For a single cruise, use "
            "production_rate or mortality.from_stage_ratio."
        )
    stages, ends_with_adults = _stages(prepared, resting, known is None)
    others = {"species": species, "temperature": temperature, "mesh": mesh, "basis": basis}
    traits = _traits(prepared, {name: prepared.options[name] for name in by_stage} | others)
    timeline = Timeline.of(prepared.calendar, prepared.days.values)
    analysis = SeriesAnalysis(timeline, stages, ends_with_adults, quantile, detail == "days")
    variables = analyse_batch(analysis, _inputs(prepared, traits), _shared(prepared, share))
    for name in ("status", "stage_status"):
        own = variables[name]
        variables[name] = own | trait_status(prepared.survey, traits, FLAGS[name], own.dims)
    for name in ("year_status", "stage_status"):
        in_doubt = FLAGS[name]["SERIES_IN_DOUBT"].where(variables["status"] > 0)
        variables[name] = variables[name] | in_doubt
    options = {"resting": resting, "catchability": catchability, "interval": interval}
    return survey_result(
        _labelled(variables, prepared, analysis),
        prepared,
        traits,
        call="fit_population",
        options=by_stage | others | options | {"share": share, "detail": detail},
        references=_REFERENCES,
        flags=FLAGS,
    )


def _stages(prepared: PreparedSurvey, resting: Any, estimate: bool) -> tuple[Stages, bool]:
    """The stages as the model sees them, and whether the last holds the adults."""
    labels = prepared.labels
    if len(labels) < 2 or gaps_in(labels):
        raise CopepodxError(
            "fit_population needs two or more stages, each following the last, but the survey has "
            f"{', '.join(labels)}. Select such a run of stages."
        )
    known = known_stages(labels) or []
    has_duration = prepared.options["durations"] is not None
    ends_with_adults = known[-1].last == ADULT if known else True
    if ends_with_adults and has_duration:
        warn_of_last_duration(prepared.options["durations"], labels, "it is taken for the adults")
    place = None
    if resting is not None:
        name = resting if resting in labels else standard_label(resting)
        place = next((i for i, s in enumerate(labels) if name in (s, *members_of(s))), None)
        if place is None or name == STAGES[ADULT]:
            raise CallError(
                f"resting={resting!r} must be one stage of {', '.join(labels)}, and not the adult. "
                "Name the stage that overwinters."
            )
    larval = sum(stage.first < STAGES.index("CI") for stage in known)
    stages = Stages(
        timed=(True,) * (len(labels) - 1) + (not ends_with_adults,),
        resting=place,
        pooled_with_adults=bool(known) and ends_with_adults and place == len(labels) - 1,
        larval=larval if larval < len(labels) else 0,
        estimate_catchability=estimate,
    )
    return stages, ends_with_adults


def _shared(prepared: PreparedSurvey, share: Any) -> dict[Hashable, int]:
    """The dimensions along which series borrow from each other, and their sizes."""
    sizes = prepared.counts.sizes
    batch = [dim for dim in sizes if dim not in ("stage", prepared.sample_dim)]
    if share is True:
        dims = [dim for dim in batch if dim in _PLACES]
    else:
        dims = [share] if isinstance(share, str) else list(share or ())
    if share and not (dims and set(dims) <= set(batch)):
        raise CallError(
            f"share={share!r} finds no series to share between. The survey's series lie along "
            f"{batch or 'no dimension'}: name one of those, pool into regions, or leave it out."
        )
    return {dim: sizes[dim] for dim in dims}


def _traits(prepared: PreparedSurvey, options: dict[str, Any]) -> SurveyTraits:
    needs = ["weight", "duration"] if options["species"] is not None else []
    if "weight" in prepared.survey.variables:
        needs.append("weight")
    traits = survey_traits(prepared.survey, needs=needs, **options)
    if traits.weight is None:
        warn("There are no weights, so production is not estimated. Give weights, or a species.")
    elif (
        traits.weight.ndim == 1
        and traits.weight.chunks is None
        and not np.ptp(traits.weight.values)
    ):
        raise CallError("All stages have the same weight, so none grows. Give one for each stage.")
    return traits


def _inputs(prepared: PreparedSurvey, traits: SurveyTraits) -> dict[str, xr.Variable]:
    """The fields of `Samples`, with the samples along `SAMPLE`."""
    unknown = xr.Variable("stage", np.full(len(prepared.labels), np.nan))
    retention = unknown.fillna(1) if traits.retention is None else traits.retention
    if (known := prepared.options["catchability"]) is not None:
        given = per_stage("catchability", known, prepared.labels, "", default=1.0)
        if given.chunks is None and (given.values <= 0).any():
            raise CallError(
                "catchability must be above zero. Leave out a stage that is not caught."
            )
        retention = retention * masked(given, lambda share: share > 0)
    by_stage = [
        unknown if values is None else column_mean(prepared.survey, values)
        for values in (traits.duration, traits.weight, retention)
    ]
    nowhere = xr.Variable((), np.nan)
    places = [prepared.survey.variables.get(f"haul_{name}", nowhere) for name in ("lat", "lon")]
    inputs = [prepared.days, prepared.hauls, *places, prepared.counts, *by_stage]
    return {
        name: _by_sample(values, prepared)
        for name, values in zip(Samples._fields, inputs, strict=True)
    }


def _by_sample(values: xr.Variable, prepared: PreparedSurvey) -> xr.Variable:
    dim = prepared.sample_dim
    if dim not in values.dims:
        values = values.set_dims({dim: prepared.survey.sizes[dim], **values.sizes})
    return xr.Variable([SAMPLE if d == dim else d for d in values.dims], values.data)


def _labelled(
    variables: dict[str, xr.Variable], prepared: PreparedSurvey, analysis: SeriesAnalysis
) -> xr.Dataset:
    timeline, dim = analysis.timeline, prepared.sample_dim
    coords = {"year": xr.Variable("year", timeline.years, {"long_name": "year"})}
    if analysis.is_daily:
        observed = masked(_by_sample(prepared.counts, prepared), lambda n: n < FILL_THRESHOLD)
        variables["observed"] = observed.astype(float).transpose(..., SAMPLE, "stage")
        dates = prepared.survey.variables["time"].to_base_variable()
        days = prepared.calendar.times(timeline.days)
        attrs = {"units": "d"} if days.dtype.kind == "f" else {}
        coords["time"] = xr.Variable("time", days, attrs)
        coords["sample_time"] = _by_sample(dates, prepared)
        coords["sample_time"].attrs = {"long_name": "time of the sample", **attrs}
    sources = [
        source.drop_vars([n for n, c in source.coords.items() if dim in c.dims])
        for source in prepared.labelled
    ]
    return with_coords(variables, xr.Dataset(coords=coords), *sources)
