"""Stored values are masked and unpacked as netCDF4 does it, on every way into a file."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import copepodx as cx
from copepodx.io.netcdf import unpacked
from tests.io.netcdf.stored_forms import SIZES, as_netcdf4_reads, write_stored_form


@pytest.mark.filterwarnings("ignore::copepodx.CopepodxWarning")
@pytest.mark.parametrize("seed", range(60))
def test_every_stored_form_is_read_as_netcdf4_reads_it(tmp_path, seed):
    path = write_stored_form(tmp_path / "a.nc", seed)
    expected = as_netcdf4_reads(path)
    assert np.isfinite(expected).any()

    def counts(survey):
        return survey.abundance.transpose(*SIZES).values

    assert_array_equal(counts(cx.open_survey(path)), expected)
    assert_array_equal(counts(cx.open_survey(path, select={"stage": "CII"})), expected[:, [1]])
    assert_array_equal(counts(cx.open_survey(path, chunks={"time": 2, "x": 4})), expected)


@pytest.mark.parametrize("seed", range(100, 200))
def test_plain_arrays_are_unpacked_as_netcdf4_does(tmp_path, seed):
    with netCDF4.Dataset(write_stored_form(tmp_path / "a.nc", seed)) as file:
        counts = file["abundance"]
        first = tuple(0 if dim == "time" else slice(None) for dim in counts.dimensions)
        expected = counts[first].astype(float).filled(nan)
        counts.set_auto_maskandscale(False)
        stored = counts[first]
        stored.flags.writeable = False
        assert_array_equal(unpacked(stored, counts.__dict__), expected)


@pytest.mark.parametrize(
    ("stored", "attrs", "expected"),
    [
        (np.float32([1, 1e20]), {"missing_value": np.float64(1e20)}, [1, nan]),
        (np.float32([1, 777]), {"missing_value": "777"}, [1, nan]),
        (np.int16([1, -1]), {"_Unsigned": "true", "missing_value": np.int32(65535)}, [1, nan]),
        (np.int16([1, 300]), {"valid_max": 2.5, "missing_value": "none"}, [1, 300]),
        (np.int16([1, 300]), {"scale_factor": np.int16(1000)}, [1000, 300_000]),
    ],
)
def test_attributes_of_another_type(stored, attrs, expected):
    assert_array_equal(unpacked(stored, attrs), expected)


def test_packed_values_in_dask(tmp_path, no_computing):
    stored = np.int16([[5, 900], [-1, 7]])
    attrs = {"units": "m-2", "scale_factor": 2.0, "valid_range": np.int16([0, 100])}
    raw = xr.Dataset({"abundance": (("x", "stage"), stored, attrs)}, {"stage": ["CI", "CII"]})
    raw.to_netcdf(tmp_path / "a.nc")
    with no_computing():
        survey = cx.open_survey(tmp_path / "a.nc", chunks={"x": 1})
    assert_array_equal(survey.abundance, [[10, nan], [nan, 14]])


def test_an_axis_is_not_masked_by_its_range(tmp_path):
    lon = ("lon", [170.0, 190.0], {"valid_range": [-180.0, 180.0]})
    counts = (("lon", "stage"), np.ones((2, 2)), {"units": "m-2"})
    xr.Dataset({"abundance": counts}, {"lon": lon, "stage": ["CI", "CII"]}).to_netcdf(
        tmp_path / "a.nc"
    )
    assert cx.open_survey(tmp_path / "a.nc").lon.values.tolist() == [170, 190]


@pytest.mark.parametrize("chunks", [None, {"time": 3}])
def test_a_variable_that_stops_short_of_its_unlimited_dimension(tmp_path, chunks):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("stage", 2)
        file.createDimension("time", None)
        file.createVariable("stage", str, "stage")[:] = np.array(["CI", "CII"], object)
        file.createVariable("time", "f8", "time")[:] = range(4)
        counts = file.createVariable("abundance", "f4", ("stage", "time"), fill_value=nan)
        counts.units, counts[:, :2] = "m-2", [[1, 2], [3, 4]]
    survey = cx.open_survey(tmp_path / "a.nc", chunks=chunks)
    assert_array_equal(survey.abundance, [[1, 2, nan, nan], [3, 4, nan, nan]])
