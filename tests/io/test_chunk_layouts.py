"""However a file is stored, a run in chunks reads the values that netCDF4 does."""

import ctypes
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

import copepodx as cx
from copepodx.io.chunks import _column_sums, _input, open_input, open_lazily
from copepodx.io.chunks._headers import read_headers
from copepodx.io.chunks._stored import chunk_table
from tests.archive import conftest as archives
from tests.archive.grids import BY_DATE, QUICK, assert_same_result, check, streamed, write
from tests.io.netcdf.stored_forms import SIZES, as_netcdf4_reads, write_stored_form

grid, inflated, small_scale = archives.grid, archives.inflated, archives.small_scale

CASES = Path(__file__).parent / "netcdf" / "cases"


def lazily(*paths):
    paths = list(map(Path, paths))
    source = open_input(cx.open_survey, {}, paths, 1e9, lazily=True)
    assert source.data is None
    return open_lazily(cx.open_survey, {}, source).data["abundance"]


@pytest.mark.parametrize("seeds", np.arange(120).reshape(4, -1).tolist(), ids=lambda s: s[0])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_type_coding_and_layout(seeds, inflated):
    for seed in seeds:
        path = write_stored_form(f"{seed}.nc", seed)
        found = lazily(path).transpose(*SIZES).compute(scheduler="synchronous")
        np.testing.assert_allclose(found, as_netcdf4_reads(path), rtol=1e-6, err_msg=path)
    assert 3 < len({name for name, _ in inflated}) < len(seeds), "both readers are tried"


@pytest.mark.parametrize(
    "attrs",
    [{"valid_max": np.float32(300)}, {"valid_range": np.float32([1, 300])}, {"missing_value": 0.0}],
    ids=lambda attrs: next(iter(attrs)),
)
def test_sums_from_stored_bytes_respect_what_is_masked(grid, attrs, monkeypatch):
    monkeypatch.setattr(_column_sums, "FEWEST_CHUNK_VALUES", 1)
    monkeypatch.setattr(_column_sums, "FEWEST_COLUMNS_IN_A_RUN", 1)
    with netCDF4.Dataset(write(grid, "a.nc", BY_DATE), "a") as file:
        file["abundance"][3, :, 0, 4] = 0
        file["abundance"].setncatts(attrs)
    with netCDF4.Dataset("a.nc") as file:
        masked = grid.copy(
            data={**grid.data_vars, "abundance": file["abundance"][:].filled(np.nan)}
        )
    assert masked["abundance"].count() < grid["abundance"].count()
    found = streamed(cx.production, "a.nc", **QUICK)["cohort_production"]
    np.testing.assert_array_equal(found, cx.production(masked, **QUICK)["cohort_production"])


@pytest.mark.parametrize("name", ["unlimited_second.nc", "non_coordinate.nc"])
def test_layouts_that_hdf5_describes_misleadingly(command, name, monkeypatch):
    monkeypatch.setattr("copepodx.io.chunks._stored_array.FEWEST_TASK_BYTES", 4_000_000)
    words = ("production-rate", CASES / name, "--weights", "1,2,4", "--growth", "0.1")
    found = xr.load_dataset(run(command, words, "600MB"))["production_rate"]
    rate = cx.production_rate(cx.open_survey(CASES / name), [1, 2, 4], growth=0.1)
    np.testing.assert_array_equal(found, rate["production_rate"])
    if name == "unlimited_second.nc":
        first = found.isel(time=slice(4), y=0, x=0)
        np.testing.assert_allclose(first, [0.071, 0.141, 0.211, 0.281], atol=5e-4)


def run(command, words, memory):
    ran = command(*words, "--memory", memory, "-o", "out.nc")
    assert ran.exit_code == 0, ran.stderr
    assert "The result will take" in ran.stderr
    return "out.nc"


@pytest.mark.parametrize(("name", "longitudes"), [("shift", 3), ("lon", 5)])
def test_longitudes_that_differ_by_rounding(command, name, longitudes, monkeypatch):
    monkeypatch.setattr(_input, "MOST_VALUES_AT_ONCE", 0)
    monkeypatch.setattr("copepodx.io.chunks._headers.MOST_LABEL_VALUES", 0)
    words = (
        "production-rate",
        CASES / f"{name}_?.nc",
        "--weights",
        "10,30",
        "--durations",
        "5",
    )
    found = xr.load_dataset(run(command, (*words, "--integrate-time"), "2GB"))
    np.testing.assert_allclose(found["period_production"], [168] * longitudes)


def test_edge_chunks_that_are_stored_unfiltered(grid):
    counts = grid["abundance"].values
    write(grid.drop_vars(["abundance", "temperature"]), "a.nc")
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_chunk((5, 4, 3, 4, 13))
    settings.set_shuffle()
    settings.set_deflate(4)
    # h5py has no call for this setting, but its library has.
    set_options = getattr(ctypes.CDLL(h5py.h5p.__file__), "H5Pset_chunk_opts", None)
    if set_options is None:
        pytest.skip("the HDF5 library cannot be reached")
    assert set_options(ctypes.c_int64(settings.id), 2) == 0
    with h5py.File("a.nc", "r+", libver=("v110", "v110")) as file:
        space = h5py.h5s.create_simple(counts.shape)
        h5py.h5d.create(file.id, b"abundance", h5py.h5t.NATIVE_FLOAT, space, settings)
        stored = file["abundance"]
        stored[...] = counts
        file.flush()
        assert stored.id.get_chunk_info_by_coord((10, 0, 0, 0, 0)).size == 4 * 5 * 4 * 3 * 4 * 13
        stored.attrs["units"] = "m-3"
        stored.attrs["coordinates"] = "depth_bounds"
        for axis, dim in enumerate(grid["abundance"].dims):
            stored.dims[axis].attach_scale(file[dim])
    assert chunk_table(read_headers([Path("a.nc")])[0].fields["abundance"]) is None
    np.testing.assert_array_equal(lazily("a.nc"), counts)


def test_files_that_only_the_reader_can_join(grid, inflated):
    for i, dates in enumerate((slice(6), slice(6, None))):
        for j, places in enumerate((slice(4), slice(4, None))):
            write(grid.isel(time=dates, lat=places), f"in/{i}{j}.nc", BY_DATE)
    check(cx.production, "in/*.nc", **QUICK)
    assert len(inflated) == len(set(inflated)) == 24
    check(cx.production, "in/*.nc", {"select": {"lat": [65, 66]}}, **QUICK)


@pytest.mark.filterwarnings("ignore:.*Zarr V3")
def test_a_zarr_store_is_one_input(grid, command):
    pytest.importorskip("zarr")
    from copepodx import archive

    store = grid.drop_encoding().chunk(time=1)
    store.to_zarr("in/a.zarr", consolidated=False)
    check(cx.production, "in/a.zarr", **QUICK)
    store.assign(abundance=2 * store["abundance"].assign_attrs()).drop_vars(
        [name for name in store.variables if name != "abundance"]
    ).to_zarr("in/a.zarr", mode="r+", consolidated=False)
    doubled = check(cx.production, "in/a.zarr", **QUICK)
    archive.run(cx.production, "in", "out", **QUICK)
    assert_same_result(xr.load_dataset("out/a.nc"), doubled)
