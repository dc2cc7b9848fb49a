"""Is the model as close to the counts as replicate hauls are to each other? (Table 2)"""

import xarray as xr

from copepodx._core import CallError, CopepodxError, make_result, recorded_options
from copepodx.cohort._groups import group_stages
from copepodx.cohort._labelling import ORIGIN_YEAR, REFERENCE
from copepodx.cohort._simulate import simulate_cohort
from copepodx.survey import has_layers, layer_bounds, layer_thickness, prepare, squared_unit


def compare_variances(survey: xr.Dataset, result: xr.Dataset) -> xr.Dataset:
    r"""Compare the model's misfit with the scatter among replicate hauls.

    This is Table 2 of Aksnes and Magnesen (1988). Over the sampled dates and depths of a stage,

    $$\text{between} = \overline{(N_\text{observed} - N_\text{model})^2}$$

    and *within* is the pooled variance among replicate hauls. A model is adequate where *between*
    is not much the larger. Variances of pooled stages are added, as if they were independent.

    Parameters
    ----------
    survey : xarray.Dataset
        A survey with replicate hauls, whose series share their dates.
    result : xarray.Dataset
        Its result from `fit_cohort` or `production`, for one cohort.

    Returns
    -------
    xarray.Dataset
        ``variance_within`` and ``variance_between`` by stage, in the square of the survey's units.

    Examples
    --------
    >>> import copepodx as cx, xarray as xr
    >>> hauls = [cx.examples.lindaspollene(seed=seed) for seed in range(3)]
    >>> survey = xr.concat(hauls, "replicate", data_vars=["abundance"])
    >>> table = cx.cohort.compare_variances(survey, cx.fit_cohort(survey))
    >>> table.variance_within.dims
    ('taxon', 'stage')
    """
    prepared = prepare(survey)
    survey = prepared.survey
    if "abundance_variance" not in survey or "time" not in survey.dims:
        raise CopepodxError(
            "The comparison needs replicate hauls on shared dates. Give the survey a 'replicate' "
            "dimension, and select one series if each has its own dates."
        )
    if "cohort" in result.dims:
        raise CallError("The result has several cohorts. Select one with result.sel(cohort=...).")
    options = recorded_options(result)
    if "mesh" in options:
        raise CallError("The result is corrected for the mesh but the hauls are not. Leave it out.")
    grouping = group_stages(prepared.labels, options.get("groups"))

    def pooled(values: xr.DataArray) -> xr.DataArray:
        sums = [
            values.sel(stage=list(parts)).sum("stage", skipna=False) for parts in grouping.parts
        ]
        return xr.concat(sums, "stage").assign_coords(stage=list(grouping.labels))

    depth = None
    if "depth" in survey["abundance"].dims:
        depth = layer_bounds(survey) if has_layers(survey) else survey["depth"].values
    moving = {name: options.get(name) for name in ("migration", "migration_period")}
    model = simulate_cohort(result, survey["time"].values, depth, **moving)["abundance"]
    model = model * result.get("catchability", 1)
    units = survey["abundance"].attrs["units"]
    if depth is not None:
        model = model.assign_coords(depth=survey["depth"])
        model = model * layer_thickness(survey) if units == "m-2" else model
    days = survey["time"].copy(data=prepared.days.values)
    if ORIGIN_YEAR in result.coords:
        days = days - (prepared.calendar.day_of(int(result[ORIGIN_YEAR]), 1, 1) - 1)
    sampled = (days >= result["period_start"] - 1e-6) & (days <= result["period_end"] + 1e-6)
    over = [dim for dim in ("time", "depth") if dim in model.dims]
    variance = pooled(survey["abundance_variance"]).where(sampled)
    hauls = survey["haul_count"].broadcast_like(survey["abundance"]).min("stage")
    spare = (hauls - 1).where(variance.notnull())
    within = (variance * spare).sum(over) / spare.sum(over, min_count=1)
    between = ((pooled(survey["abundance"]) - model).where(sampled) ** 2).mean(over)
    variances = {"variance_within": within, "variance_between": between}
    table = make_result(
        {name: values.transpose(..., "stage") for name, values in variances.items()},
        call="cohort.compare_variances",
        options={},
        references=REFERENCE,
        source=survey,
    )
    for variable in table.data_vars.values():
        variable.attrs["units"] = squared_unit(units)
    return table
