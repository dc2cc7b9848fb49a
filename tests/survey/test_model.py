"""Putting a Dataset in the standard form of a survey."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import copepodx as cx
from copepodx.survey import as_survey, integrate_depth
from copepodx.survey._time import Calendar

COUNTS = np.arange(1.0, 13).reshape(3, 2, 2)


def dataset(counts=COUNTS, units="m-3", **coords):
    usual = {"time": [1.0, 2, 3], "stage": ["CI", "CII"], "depth": [5.0, 20]}
    return xr.Dataset(
        {"abundance": (("time", "stage", "depth"), counts, {"units": units})}, usual | coords
    )


def layered(bounds=((0, 10), (10, 30)), **keywords):
    return dataset(depth_bounds=(("depth", "nv"), np.array(bounds)), **keywords)


def test_a_standard_survey_is_returned_as_it_is():
    survey = as_survey(layered())
    assert as_survey(survey) is survey


def test_everything_is_sorted_and_converted_without_touching_the_input():
    data = dataset(
        units="ind/L",
        time=[3, 1, 2],
        stage=[b"c2", b"C1"],
        depth=("depth", [-2000, -500], {"units": "cm"}),
    )
    before = data.copy(deep=True)
    survey = as_survey(data)
    assert_allclose(survey.abundance, 1000 * COUNTS[[1, 2, 0], ::-1, ::-1])
    assert (survey.stage.values.tolist(), survey.depth.values.tolist()) == (["CI", "CII"], [5, 20])
    assert data.identical(before)


def test_a_lazy_survey_stays_lazy(no_computing):
    data = layered(units="ind/L", time=[2, 1, 1], stage=["C6 M", "C6 F"]).chunk(1)
    data["depth_bounds"] = data.depth_bounds.compute()
    with no_computing(), pytest.warns(cx.CopepodxWarning, match="replicate"):
        totals = integrate_depth(as_survey(data)).abundance
    columns = 1000 * (COUNTS @ [10, 20]).sum(axis=1)
    assert_allclose(totals.squeeze(), [columns[1:].mean(), columns[0]])


@pytest.mark.parametrize("dtype", ["float32", ">f8", "int16", "uint8"])
def test_any_kind_of_array_gives_the_same_totals(dtype):
    counts = np.repeat(COUNTS, 2, axis=0).astype(dtype)[::2]
    counts.flags.writeable = False
    assert_allclose(integrate_depth(as_survey(layered(counts=counts))).abundance, COUNTS @ [10, 20])


def test_small_integers_do_not_overflow_when_sexes_or_hauls_are_added():
    counts = np.full((3, 2, 2), 200, "uint8")
    assert (as_survey(dataset(counts, stage=["F", "M"])).abundance == 400).all()
    assert (as_survey(dataset(counts, units="ind/L")).abundance == 200_000).all()
    hauls = dataset(counts).rename(time="replicate")
    assert (as_survey(hauls).abundance == 200).all()


def test_a_fill_value_is_not_converted_into_a_count():
    counts = COUNTS.astype("float32")
    counts[0] = 9.97e36
    for units in ("ind/mL", "ind/1000m3"):
        totals = integrate_depth(as_survey(layered(counts=counts, units=units))).abundance
        assert totals[0].isnull().all()


def test_a_column_never_sampled_is_not_zero():
    counts = np.where([[[True]], [[False]], [[True]]], COUNTS, nan)
    assert integrate_depth(as_survey(layered(counts=counts))).abundance[1].isnull().all()


def test_sexes_are_summed_and_their_variances_added():
    data = dataset(stage=["female", "male"])
    data["abundance_variance"] = data.abundance * 2
    survey = as_survey(data)
    assert_array_equal(survey.abundance.sel(stage="CVI"), COUNTS.sum(axis=1))
    assert_array_equal(survey.abundance_variance.sel(stage="CVI"), 2 * COUNTS.sum(axis=1))
    assert_array_equal(survey.abundance_by_sex.sel(stage="CVI", sex="male"), COUNTS[:, 1])


@pytest.mark.parametrize("coords", [[], ["weight"]])
def test_the_weights_of_the_sexes_are_averaged(coords):
    data = dataset(stage=["female", "male"]).assign(weight=("stage", [300.0, 200]))
    assert_array_equal(as_survey(data.set_coords(coords)).weight, [250])


def test_a_negative_count_does_not_hide_in_a_sum_of_sexes():
    counts = COUNTS.copy()
    counts[2, 0, 0] = -1
    assert as_survey(dataset(counts, stage=["F", "M"])).abundance[2, 0, 0] < 0


def test_a_sex_dimension_is_summed_too():
    data = dataset().expand_dims(sex=["F", "M"])
    survey = as_survey(data)
    assert_array_equal(survey.abundance, 2 * COUNTS)
    assert survey.sex.values.tolist() == ["female", "male", "unsexed"]
    assert_array_equal(survey.abundance_by_sex.sum("sex"), 2 * COUNTS)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
@pytest.mark.filterwarnings("ignore::copepodx.CopepodxWarning")
def test_replicates_and_repeated_dates_pool_as_one_sample(seed):
    random = np.random.default_rng(seed)
    counts = np.where(random.random((3, 3, 2, 2)) < 0.2, nan, random.lognormal(size=(3, 3, 2, 2)))
    data = xr.concat([dataset(hauls, time=[7.0, 7, 7]) for hauls in counts], "replicate")
    survey, pooled = as_survey(data).squeeze("time"), counts.reshape(9, 2, 2)
    assert_allclose(survey.abundance, np.nanmean(pooled, axis=0))
    assert_allclose(survey.abundance_variance, np.nanvar(pooled, axis=0, ddof=1))
    assert_array_equal(survey.haul_count, np.isfinite(pooled).sum(axis=0))


def test_a_missing_mean_of_hauls_does_not_lower_the_variance(survey_of):
    survey = survey_of([[10.0], [14.0], [nan]], replicate=[0, 1, 2], stage=["CI"])
    survey["haul_count"] = xr.full_like(survey.abundance, 3)
    survey["abundance_variance"] = xr.full_like(survey.abundance, 4)
    hauls = [8, 10, 12, 12, 14, 16]  # the first two means, each of three hauls with variance 4
    assert_allclose(as_survey(survey).abundance_variance, np.var(hauls, ddof=1))


def test_replicates_of_different_depth_reach_as_deep_as_the_deepest():
    counts = np.array([[1, 1, nan, nan], [3, 1, 1, 5]])[:, None]
    edges = [[0, 10], [10, 20], [20, 30], [30, 40]]
    hauls = layered(edges, counts=counts, time=[0, 1], stage=["CI"], depth=[5, 15, 25, 35])
    hauls = hauls.assign(column_depth=("time", [20.0, 40])).rename(time="replicate")
    assert_allclose(integrate_depth(as_survey(hauls)).abundance, 10 * (2 + 1 + 1 + 5))


def test_averaged_sexes_still_add_up_to_the_abundance():
    data = dataset(stage=["F", "M"], time=[1.0, 1, 2]).expand_dims(replicate=2).copy(deep=True)
    data.abundance[0, 0] = nan
    with pytest.warns(cx.CopepodxWarning):
        survey = as_survey(data)
    assert_allclose(survey.abundance_by_sex.sum("sex"), survey.abundance)


def test_one_selected_layer_keeps_its_thickness():
    one = as_survey(layered()).isel(depth=1)
    assert_allclose(integrate_depth(as_survey(one)).abundance, 20 * COUNTS[..., 1])


def test_bounds_keep_their_own_units():
    data = layered(depth=("depth", [500, 2000], {"units": "cm"}))
    data.depth_bounds.attrs["units"] = "m"
    assert_allclose(integrate_depth(as_survey(data)).abundance, COUNTS @ [10, 20])


def test_float32_bounds_that_nearly_touch_are_accepted():
    bounds = np.array([[0, 10.1], [np.float32(10.1), 30]])
    assert_allclose(
        integrate_depth(as_survey(layered(bounds))).abundance, COUNTS @ [10.1, 19.9], 1e-6
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (dataset().rename(abundance="n"), "no 'abundance'"),
        (dataset(units=""), "no units"),
        (dataset(stage=["CI-III", "CII"]), "overlap"),
        (dataset(stage=["C1", "CI"]), "overlap"),
        (dataset(stage=["F", "M"]).expand_dims(sex=["F", "M"]), "same stage and sex"),
        (dataset(stage=["a", "a"]), "repeated"),
        (dataset().drop_vars("stage"), "no labels"),
        (dataset().isel(stage=[]), "no labels"),
        (dataset(time=["03/05/2021"] * 3), "Give dates"),
        (dataset(time=[1, nan, 3]), "missing"),
        (dataset(depth=[-5, 5]), "one side"),
        (dataset(depth=("depth", [5, 20], {"positive": "up"})), "heights"),
        (dataset(units="ml"), "not understood"),
        (layered(((0, 15), (10, 30))), "overlap"),
        (layered(((0, 0), (10, 30))), "thickness"),
    ],
)
def test_what_is_no_survey_is_refused(data, message):
    with pytest.raises(cx.CopepodxError, match=message):
        as_survey(data)


@pytest.mark.parametrize(
    "time",
    [
        *(
            np.array(["2021-01-01", "2021-01-02T12", "2021-03-01"], f"M8[{u}]")
            for u in ("s", "us", "ns")
        ),
        ["2021-01-01", "2021-01-02T12:00", "2021-03-01"],
        pd.DatetimeIndex(["2021-01-01T01", "2021-01-02T13", "2021-03-01T01"], tz="Europe/Oslo"),
        ("time", [0, 1.5, 59], {"units": "days since 2020-01-01", "calendar": "noleap"}),
        ("time", [24, 60, 1440], {"units": "hours"}),
        pd.to_timedelta([24, 60, 1440], "h"),
    ],
)
def test_any_kind_of_time_gives_the_same_days(time):
    times = as_survey(dataset(time=time)).time.values
    calendar = Calendar(times)
    assert_allclose(calendar.days(times), [1, 2.5, 60])
    assert (calendar.times(calendar.days(times)) == times).all()


def test_dates_of_each_series_run_along_visits():
    data = dataset().drop_vars("time").rename(time="obs").expand_dims(station=["A", "B"])
    survey = as_survey(data.assign_coords(time=(("station", "obs"), [[1, 2, 3], [4, 5, nan]])))
    assert survey.time.dims == ("station", "visit")
    assert as_survey(survey.sel(station="B")).time.dims == ("visit",)
