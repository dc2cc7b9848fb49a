"""The fast reader against netCDF4."""

import math
import tempfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from copepodx import CopepodxError
from copepodx._kernels.arrays.unshuffle import unshuffle
from copepodx.io.chunks._headers import read_headers
from copepodx.io.chunks._stored import chunk_table
from copepodx.io.chunks._stored_array import StoredArray
from tests.archive import conftest as archives
from tests.archive.grids import damage_a_chunk

small_scale = archives.small_scale

SHAPE = (7, 5, 9)
VALUES = np.random.default_rng(0).uniform(0, 100, SHAPE)


def stored(path="a.nc", dtype="f4", attrs=None, written=np.s_[:], form="NETCDF4", **options):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for dim, size in zip("xyz", SHAPE, strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("v", dtype, tuple("xyz"), **options)
        variable.setncatts(attrs or {})
        variable.set_auto_maskandscale(False)
        variable[written] = VALUES.astype(dtype)[written]
    return Path(path)


def ours(path):
    field = read_headers([Path(path)])[0].fields["v"]
    return xr.Variable(field.dims, StoredArray([field]).lazily()), chunk_table(field)


def theirs(path, decode=True):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(decode)
        return np.ma.filled(file["v"][:].astype(float), np.nan)


@given(
    dtype=st.sampled_from(["<f4", ">f4", "<f8", ">f8", "<i2", ">i2", "<i4", "u1", ">i8"]),
    chunks=st.tuples(*(st.integers(1, size) for size in SHAPE)),
    zlib=st.booleans(),
    shuffle=st.booleans(),
    rows=st.integers(1, SHAPE[0]),
    taken=st.tuples(
        *(
            st.slices(size)
            | st.integers(0, size - 1)
            | st.lists(st.integers(0, size - 1), min_size=1)
            for size in SHAPE
        )
    ),
)
def test_any_type_order_and_chunks_with_edges_and_gaps(dtype, chunks, zlib, shuffle, rows, taken):
    with tempfile.TemporaryDirectory() as folder:
        endian = {">": "big", "<": "little"}.get(dtype[0], "native")
        options = {"chunksizes": chunks, "zlib": zlib, "shuffle": shuffle, "endian": endian}
        path = stored(f"{folder}/a.nc", np.dtype(dtype), written=np.s_[:rows], **options)
        variable, table = ours(path)
        if table is None:  # only where a deflated chunk is as long as a plain one
            with h5py.File(path) as file:
                held = file["v"].id
                sizes = [held.get_chunk_info(i).size for i in range(held.get_num_chunks())]
            assert zlib
            assert math.prod(chunks) * np.dtype(dtype).itemsize in sizes
        expected = xr.Variable(variable.dims, theirs(path, decode=False))
        np.testing.assert_array_equal(variable.values.astype(float), expected)
        if expected[taken].size:
            np.testing.assert_array_equal(variable[taken].values.astype(float), expected[taken])


@pytest.mark.parametrize(
    ("dtype", "fill", "attrs"),
    [
        ("f4", np.float32(VALUES[0, 0, 0]), {}),
        ("f4", np.nan, {}),
        ("f8", -999.0, {"missing_value": VALUES[1, 1, :2]}),
        ("i2", 7, {}),
        ("i2", 7, {"scale_factor": 0.25, "add_offset": 3.0}),
        ("i2", None, {"scale_factor": np.float32(0.5)}),
        ("i1", 7, {"_Unsigned": "true", "scale_factor": 2.0}),
    ],
)
def test_fill_values_and_packing(dtype, fill, attrs):
    options = {"fill_value": fill, "zlib": True, "chunksizes": (2, 5, 9)}
    path = stored(dtype=dtype, attrs=attrs, written=np.s_[:3], **options)
    variable, table = ours(path)
    assert table is not None
    assert np.isnan(variable.values[3:]).all()
    np.testing.assert_array_equal(variable.values, theirs(path))


@pytest.mark.parametrize(
    "options",
    [
        {"contiguous": True},
        {"form": "NETCDF3_64BIT_OFFSET"},
        {"zlib": True, "fletcher32": True, "chunksizes": (2, 2, 2)},
        {"compression": "szip", "szip_coding": "nn", "szip_pixels_per_block": 4},
    ],
)
def test_what_is_not_known_goes_to_netcdf4(options):
    path = stored(**options)
    variable, table = ours(path)
    assert table is None
    np.testing.assert_array_equal(variable.values, theirs(path))
    np.testing.assert_array_equal(variable[[0, 1, 6], 1:, ::4], theirs(path)[[0, 1, 6], 1:, ::4])


def test_a_variable_that_stops_short_of_its_unlimited_dimension():
    with netCDF4.Dataset("a.nc", "w") as file:
        for dim, size in zip("xyz", (None, 5, 9), strict=True):
            file.createDimension(dim, size)
        file.createVariable("long", "f4", tuple("xyz"))[:7] = VALUES
        file.createVariable("v", "f4", tuple("xyz"), zlib=True, fill_value=-1)[:3] = VALUES[:3]
    np.testing.assert_array_equal(ours("a.nc")[0].values, theirs("a.nc"))


def test_a_chunk_that_skipped_a_filter():
    path = stored(zlib=True, shuffle=True, chunksizes=SHAPE)
    planes = np.float32(VALUES + 1).view("u1").reshape(-1, 4).T.tobytes()
    with h5py.File(path, "r+") as file:
        file["v"].id.write_direct_chunk((0, 0, 0), planes, filter_mask=0b10)
    np.testing.assert_array_equal(ours(path)[0].values, np.float32(VALUES + 1))


@pytest.mark.parametrize("fletcher32", [False, True])
def test_a_damaged_chunk_is_noticed_by_either_reader(fletcher32):
    damage_a_chunk(stored(zlib=True, chunksizes=(4, 5, 9), fletcher32=fletcher32), "v")
    variable, _ = ours("a.nc")
    with pytest.raises(CopepodxError, match=r"a\.nc .*damaged"):
        variable.load()


@given(st.integers(0, 300), st.sampled_from([1, 2, 3, 4, 8]))
def test_unshuffle_is_a_transposition(count, size):
    planes = np.random.default_rng(count).integers(0, 256, (size, count), np.uint8)
    values = np.empty(count * size, np.uint8)
    unshuffle(planes.ravel(), values, size)
    np.testing.assert_array_equal(values, planes.T.ravel())
