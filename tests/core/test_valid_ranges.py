"""A file's valid range also holds for data that xarray opened, although xarray ignores it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import copepodx as cx
from copepodx.survey import as_survey
from tests.io.netcdf.stored_forms import SIZES, as_netcdf4_reads, write_stored_form


@pytest.fixture
def stored(tmp_path, survey_of):
    survey = survey_of([[100.0, 50], [9999, 50]], time=[1.0, 2], stage=["CI", "CII"])
    survey.abundance.attrs["valid_max"] = 5000.0
    survey.time.attrs["valid_max"] = 1.0
    survey.to_netcdf(tmp_path / "counts.nc")
    return xr.load_dataset(tmp_path / "counts.nc")


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("seed", range(60))
def test_counts_are_masked_as_netcdf4_masks_them(tmp_path, seed):
    path = write_stored_form(tmp_path / "grid.nc", seed)
    expected = as_netcdf4_reads(path)
    opened = xr.load_dataset(path)
    found = as_survey(opened).abundance.transpose(*SIZES).values
    # The library misplaces dates that were never written, and xarray knows no default fills.
    if not np.isnan(expected[-1]).all():
        assert_allclose(found[~np.isnan(expected)], expected[~np.isnan(expected)], rtol=1e-6)
        if (
            "_FillValue" in opened.abundance.encoding
            and "_Unsigned" not in opened.abundance.encoding
        ):
            assert np.isnan(found[np.isnan(expected)]).all()


def test_a_count_outside_the_range_gives_no_rate(stored, no_computing):
    with no_computing():
        lazy = cx.production_rate(stored.chunk(), [10, 30], durations=[5])
    for result in (lazy, cx.production_rate(stored, [10, 30], durations=[5])):
        assert_allclose(result.production_rate, [0.4, np.nan])


def test_a_record_outside_the_range_is_missing(stored):
    eggs = stored.abundance.isel(stage=0, drop=True)
    assert_allclose(cx.mortality.egg_ratio_fecundity(eggs, 10, 2).fecundity, [5, np.nan])


def test_a_range_that_arithmetic_has_outdated_is_ignored(stored):
    converted = (stored.abundance * 1000).assign_attrs(stored.abundance.attrs)
    assert as_survey(converted).abundance.notnull().all()


@pytest.mark.parametrize("lazy", [False, True])
def test_masking_is_never_silent_since_arithmetic_in_place_keeps_the_range(stored, lazy):
    stored = stored.isel(time=[0]).chunk() if lazy else stored.isel(time=[0])
    stored["abundance"] *= 60
    with pytest.warns(cx.CopepodxWarning, match="'abundance' outside -inf to 5000.*converted"):
        as_survey(stored)


@pytest.mark.filterwarnings("error::copepodx.CopepodxWarning")
def test_counts_within_their_range_are_not_copied(stored):
    sound = stored.isel(time=[0])
    assert np.shares_memory(as_survey(sound).abundance.values, sound.abundance.values)
