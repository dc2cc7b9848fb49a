"""Years that are read and estimated one after another give the result of all years at once."""

from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import copepodx as cx
from copepodx.archive import _one_survey, _plan, _pool, _tasks
from tests.archive import grids
from tests.archive.grids import (
    BY_DATE,
    QUICK,
    QUICK_FLAGS,
    STAGES,
    WEIGHTS,
    assert_same_result,
    simulated_grid,
    streamed,
    write,
    write_dates,
)

SEASON = ("04-01", "08-31")
YEARLY = QUICK | {"cohorts": SEASON}
WORDS = ("production", "a.nc", *QUICK_FLAGS, "--cohorts", "04-01..08-31", "-o", "r.nc")


@pytest.fixture(scope="module")
def years():
    """Four years, each with counts of its own. The last is a leap year."""
    surveys = [simulated_grid(seed, lats=6, lons=7).drop_vars("temperature") for seed in range(4)]
    dated = [
        grid.assign_coords(time=grid.indexes["time"] + pd.DateOffset(years=year))
        for year, grid in enumerate(surveys)
    ]
    return xr.concat(
        dated, "time", data_vars="all", coords="minimal", compat="equals", join="exact"
    )


@pytest.fixture(autouse=True)
def plans(monkeypatch):
    """The plan of each run. Any stretch is long enough, and a piece is about three dates."""
    made, original = [], _one_survey.make_plan
    monkeypatch.setattr(_plan, "STRETCH_BYTES_PER_SLOT", 0)
    monkeypatch.setattr(_plan, "PIECE_BYTES", 6100)
    monkeypatch.setattr(_one_survey, "make_plan", lambda *a: made.append(original(*a)) or made[-1])
    return made


@pytest.fixture
def check(plans, inflated):
    def check(source, stretches, estimator=cx.production, hints=None, **options):
        found = grids.check(estimator, source, hints, **options)
        assert len(plans[-1].stretches) == stretches
        assert len(inflated) == len(set(inflated)) > 0
        return found

    return check


def parts(kind):
    return sorted(Path(".copepodx").glob(f"*/*/{kind}-*"))


@pytest.mark.parametrize("dates", [1, 5, 17])
def test_chunks_that_end_with_a_year_or_reach_into_the_next(years, check, dates):
    found = check(write(years, "a.nc", (dates, *BY_DATE[1:])), 2 if dates == 17 else 4, **YEARLY)
    assert found["cohort"].values.tolist() == [2001, 2002, 2003, 2004]


def test_a_file_for_each_date_and_a_selection(years, check):
    hints = {"select": {"time": slice("2002-04-15", None), "lat": [60.0, 61.0, 63.0, 64.0]}}
    check(write_dates(years), 3, hints=hints, **YEARLY)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "auto", "groups": ["CIII-CIV", "CV", "CVI"]},
        {"interval": 0.8, "resamples": 12},
        {"interval": 0.9, "resampling": "jackknife", "weight_error": [0.1] * 4},
        {"mortality": "decline", "decline_period": ("2003-06-01", "2003-07-31")},
        {"migration": [0, 0, 0.2, 0.2], "migration_period": ("2002-05-20", "2003-06-01")},
        {
            "weights": xr.DataArray(WEIGHTS, {"stage": STAGES})
            * xr.DataArray(np.linspace(1, 2, 6), {"lat": 60.0 + np.arange(6)})
        },
    ],
    ids=lambda options: next(iter(options)),
)
def test_options_with_a_stretch_that_missed_the_deepest_layer(years, check, options):
    years = years.copy(deep=True)
    years["abundance"][12:24, :, 2, 3:5] = np.nan
    check(write(years, "a.nc", BY_DATE), 4, **YEARLY | options)


def test_a_year_of_shallower_hauls_is_not_taken_for_the_whole_column(years, check):
    years = years.copy(deep=True)
    years["abundance"][:12, :, 2, 3, 2] = np.nan
    years["abundance"][24:36, :, :, 3, 4] = np.nan
    years["abundance"][:36, :, 2, 5, 1] = np.nan
    found = check(write(years, "a.nc", BY_DATE), 4, **YEARLY)
    is_known = found["cohort_production"].notnull()
    assert is_known.isel(lat=3, lon=2).values.tolist() == [False, True, True, True]
    assert is_known.isel(lat=3, lon=4).values.tolist() == [True, True, False, True]
    assert is_known.isel(lat=5, lon=1).values.tolist() == [False, False, False, True]
    assert is_known.isel(lat=1).all()  # the shelf is shallow in every year


def test_a_deeper_haul_outside_every_window_counts(years, check):
    winter = years.isel(time=[0]).assign_coords(time=pd.to_datetime(["2002-12-01"])).fillna(1)
    both = xr.concat([years, winter], "time", data_vars="all", coords="minimal", compat="equals")
    found = check(write(both, "a.nc", BY_DATE), 4, **YEARLY)
    assert found["cohort_production"].isel(lat=1).isnull().all()


def test_counts_at_depths_without_layers(years, check):
    points = years.drop_vars("depth_bounds").assign_coords(depth=("depth", [0.0, 10, 30]))
    points["abundance"] = points["abundance"].copy()
    points["abundance"][12:24, :, 1:, 3, 2] = np.nan
    points["abundance"][24:36, :, 2, 3, 3] = np.nan
    check(write(points, "a.nc", BY_DATE), 4, **YEARLY)


def test_a_survey_with_variances_and_numbers_of_hauls(years, check):
    counts = years["abundance"].copy()
    counts[12:24, :, 2, 3] = np.nan
    hauls = xr.full_like(counts, 2).where(counts.notnull()).drop_attrs()
    variance = ((0.1 * counts) ** 2).assign_attrs(units="m-6")
    survey = years.assign(abundance=counts, abundance_variance=variance, haul_count=hauls)
    check(write(survey, "a.nc", BY_DATE), 4, interval=0.8, resamples=12, **YEARLY)


def test_counts_without_depths(years, check, monkeypatch):
    monkeypatch.setattr(_plan, "PIECE_BYTES", 2100)
    flat = years.isel(depth=0, drop=True).drop_vars("depth_bounds")
    check(write(flat, "a.nc", BY_DATE), 4, cx.fit_cohort, cohorts=SEASON, detail="totals")


def test_windows_across_new_year_and_samples_at_odd_hours(years, check):
    shifted = years.assign_coords(time=years.indexes["time"] + pd.Timedelta("220D 7h 13min 7s"))
    check(write(shifted, "a.nc", BY_DATE), 4, **QUICK, cohorts=("11-01", "04-30"))


def test_a_calendar_without_leap_days(years, check):
    check(write(years.convert_calendar("noleap"), "a.nc", BY_DATE), 4, **YEARLY)


def test_times_in_days(years, check):
    days = (years["time"] - years["time"][0]).values / np.timedelta64(1, "D") + 0.1
    numbered = years.assign_coords(time=("time", days, {"units": "d"}))
    check(write(numbered, "a.nc", BY_DATE), 2, **QUICK, cohorts=[(0, 200), (700, 900)])


@pytest.mark.parametrize(
    ("stretches", "ranges"),
    [
        (2, [("2002-04-01", "2002-08-31"), ("2004-04-01", "2004-08-31")]),
        (0, [("2004-04-01", "2004-08-31"), ("2002-04-01", "2002-08-31")]),
        (0, [("2002-04-01", "2002-08-31"), ("2002-10-01", "2002-11-30")]),
        (2, [("2001-01-01", "2002-04-10"), ("2002-04-10", "2002-12-31"), ("2003-1-1", "2003-9-1")]),
    ],
    ids=["with gaps", "out of order", "one without samples", "two that share a sample"],
)
def test_ranges_of_dates(years, check, stretches, ranges):
    check(write(years, "a.nc", BY_DATE), stretches, **QUICK, cohorts=ranges)


@pytest.mark.parametrize("options", [{"detail": "samples"}, {"cohorts": "auto"}, {"cohorts": None}])
def test_dates_stay_together_if_the_result_needs_them_all(years, check, options):
    check(write(years, "a.nc", BY_DATE), 0, **YEARLY | options)


@pytest.mark.parametrize("in_survey", [False, True])
@pytest.mark.filterwarnings("ignore:.*weights are averaged over")
def test_weights_by_date_are_averaged_over_all_years(years, check, monkeypatch, in_survey):
    monkeypatch.setattr(_plan, "PIECE_BYTES", 2100)
    growing = xr.DataArray(np.linspace(1, 2, 48), {"time": years["time"]})
    weights = (growing * xr.DataArray(WEIGHTS, {"stage": STAGES})).assign_attrs(units="ug")
    flat = years.isel(depth=0, drop=True).drop_vars("depth_bounds")
    path = write(flat.assign(weight=weights) if in_survey else flat, "a.nc", BY_DATE)
    check(path, 0, **YEARLY | {"weights": None if in_survey else weights})


def test_short_years_share_a_stretch(years, check, monkeypatch):
    sums_of_a_year = 12 * 4 * 6 * 7 * 4 * 8
    monkeypatch.setattr(_plan, "STRETCH_BYTES_PER_SLOT", 0.75 * sums_of_a_year)
    check(write(years, "a.nc", BY_DATE), 2, **YEARLY)


def test_the_spill_is_freed_year_by_year(years, plans, monkeypatch):
    original, sizes = _tasks.gather, []

    def noted(*arguments):
        sizes.append(len({path.name.split("-")[2] for path in parts("piece")}))
        return original(*arguments)

    monkeypatch.setattr(_tasks, "gather", noted)
    streamed(cx.production, write(years, "a.nc", BY_DATE), **YEARLY)
    (group,) = plans[-1].groups
    assert 0 < max(sizes) <= len(group.spill) / 2
    assert plans[-1].spill_bytes < 0.6 * group.kept_bytes


@pytest.mark.parametrize("dates", [1, 5])
def test_a_stopped_run_does_not_read_finished_years_again(
    years, command, inflated, monkeypatch, dates
):
    write(years, "a.nc", (dates, *BY_DATE[1:]))
    original = _tasks.gather

    def stopping(plan, group, slab, spilled):
        if slab["time"][0] == 24:
            raise KeyboardInterrupt
        return original(plan, group, slab, spilled)

    with monkeypatch.context() as patch:
        patch.setattr(_tasks, "gather", stopping)
        assert command(*WORDS).exit_code == 130
    assert "Going on from an earlier run" in command(*WORDS).stderr
    assert len(inflated) == len(set(inflated)) == -(-48 // dates)
    expected = cx.production(cx.open_survey("a.nc"), **QUICK, cohorts=[SEASON])
    assert_same_result(xr.load_dataset("r.nc"), expected)


def test_a_table(years, command, plans):
    units = {"lat": "degrees_north", "lon": "degrees_east"}
    labels = {name: years[name].assign_attrs(units=unit) for name, unit in units.items()}
    write(years.assign_coords(labels), "a.nc", BY_DATE)
    assert command(*WORDS[:-1], "r.csv").exit_code == 0
    assert len(plans[-1].stretches) == 4
    cx.save(cx.production(cx.open_survey("a.nc"), **YEARLY), "at_once.csv")
    assert Path("r.csv").read_text() == Path("at_once.csv").read_text()


def test_on_a_cluster(years, plans):
    path = write(years, "a.nc", BY_DATE)
    with _pool.local_cluster(2) as cluster, distributed.Client(cluster):
        found = streamed(cx.production, path, **YEARLY)
    assert len(plans[-1].stretches) == 4
    assert_same_result(found, cx.production(cx.open_survey(path), **YEARLY))
