"""Tables of records, and of values by stage."""

import numpy as np
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import copepodx as cx
from copepodx._core.errors import CallError
from copepodx.cli._options import stage_option
from copepodx.io import read_stage_values

EGGS = """\
Egg production
Date;Tube;Species;EPR;TEMPERATURE (°C);Weight [mg]
17.05.2021;007;Acartia;12,5;10;0,008
17.05.2021;007;Acartia;12,5;10;0,008
18.05.2021;012;Temora;-999;n/a;0,02
"""


def test_columns_become_typed_variables_with_units(read):
    records = read.records(EGGS, columns={"fecundity": "epr"})
    assert list(records) == ["date", "Tube", "species", "fecundity", "temperature", "weight"]
    assert_array_equal(records.fecundity, [12.5, 12.5, nan])
    assert_array_equal(records.temperature, [10, 10, nan])
    assert (records.weight.units, records.temperature.units) == ("mg", "°C")
    assert records.Tube.values.tolist() == ["007", "007", "012"]
    assert records.date.dt.day.values.tolist() == [17, 17, 18]
    assert "-999" in read.said


@pytest.mark.parametrize(
    "select",
    [{"Species": "acartia"}, {"EPR": "10..20"}, {"fecundity": 12.5}, {"date": "2021-05-17"}],
)
def test_select_by_old_or_new_name(read, select):
    assert read.records(EGGS, columns={"fecundity": "EPR"}, select=select).sizes["record"] == 2


def test_capitals_a_units_row_and_serial_dates(read):
    records = read.records("DATE,WEIGHT [UG],EPR,SPAWNING\n,,eggs,\n44319,8,12,Broadcast.\n")
    assert (records.weight.units, records.EPR.units, records.spawning) == (
        "ug",
        "eggs",
        "broadcast",
    )
    assert records.date.values.astype(str).tolist() == ["2021-05-03T00:00:00"]


def test_a_column_that_is_displaced_is_kept(read):
    records = read.records("fecundity,EPR\n1,2\n", columns={"fecundity": "EPR"})
    assert (records.fecundity, records.fecundity_in_file) == (2, 1)


def test_a_bad_cell_in_an_argument_is_refused_with_its_row(read):
    with pytest.raises(cx.CopepodxError, match="'EPR', row 5: 'dead' is not a number"):
        read.records(EGGS.replace("-999", "dead"), columns={"fecundity": "EPR"})
    with pytest.raises(cx.CopepodxError, match=r"no column 'eggs' for fecundity=.*'EPR'"):
        read.records(EGGS, columns={"fecundity": "eggs"})


def test_files_whose_units_differ_are_not_mixed(read):
    files = [read.file(f"weight [{u}],fecundity\n1,2\n", f"{u}.csv") for u in ("mg", "ug")]
    with pytest.raises(cx.CopepodxError, match=r"mg.*ug"):
        cx.open_records(files)


def test_netcdf_keeps_its_dimensions_and_stays_lazy(tmp_path, no_computing):
    for day in (1, 2):
        field = xr.DataArray([[[day, 9.97e36]]], {"time": [day]}, ("time", "lat", "lon"))
        field.assign_attrs(units="degC").to_dataset(name="sst").to_netcdf(tmp_path / f"{day}.nc")
    with no_computing():
        records = cx.open_records(tmp_path / "*.nc", columns={"temperature": "sst"}, chunks={})
    assert records.temperature.chunks is not None
    assert records.temperature.units == "degC"
    assert_array_equal(records.temperature, [[[1, nan]], [[2, nan]]])


@pytest.mark.parametrize(
    "table",
    [
        "stage,weight [mg]\nC1,0.01\nC2,0.03\n",
        "Stage;Length (mm);Dry weight (mg);SD\nI;0,7;0,01;1\nII;1;0,03;1\n",
        "stage,dw_mg\n1,0.01\n2,0.03\n",
        "stage,value,unit\nCI,0.01,mg\nCII,30,ug\n",
        "Weights (mg)\nCI,CII\n0.01,0.03\n",
        "weight CI [mg],weight CII [mg]\n0.01,0.03\n",
        "species,stage,mass (mg)\nTemora,CI,0.01\nTemora,CII,0.03\n",
    ],
)
def test_weights_in_any_layout(read, table):
    weights = read_stage_values(read.file(table), quantity="weights")
    assert (weights.dims, weights.units) == (("stage",), "mg")
    assert weights.stage.values.tolist() == ["CI", "CII"]
    assert_allclose(weights, [0.01, 0.03])


@pytest.mark.parametrize(
    "table",
    [
        "species,stage,weight [ug]\nT. longa,CI,3\nC. glacialis,CI,1\nC. glacialis,CII,2\n",
        "taxon,CI [ug],CII [ug]\nC. glacialis,1,2\nT. longa,3,\n",
        "stage,C. glacialis [ug],T. longa [ug]\nCI,1,3\nCII,2,\n",
    ],
)
def test_weights_by_taxon(read, table):
    weights = read_stage_values(read.file(table), quantity="weights")
    assert weights.taxon.values.tolist() == ["C. glacialis", "T. longa"]
    assert_array_equal(weights, [[1, 2], [3, nan]])


def test_one_table_may_hold_weights_and_durations(read):
    path = read.file("stage,weight [ug],duration [h]\nCV,9,48\nCVI F,20,\nCVI M,10,\n")
    durations = stage_option("--durations", str(path))
    assert (durations.units, durations.sel(stage="CV")) == ("h", 48)
    with pytest.warns(cx.CopepodxWarning, match="sexes"):
        assert stage_option("--weights", str(path)).values.tolist() == [9, 15]
    with pytest.raises(cx.CopepodxError, match="could each be"):
        read_stage_values(path)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("CI,1\nC1,2\n", "row 3: CI has a second"), ("CI,1\nCII,-2\n", "row 3: '-2' is a negative")],
)
def test_faults_in_weights(read, rows, message):
    with pytest.raises(cx.CopepodxError, match=message):
        read_stage_values(read.file("stage,weight [ug]\n" + rows))


def test_an_option_takes_numbers_or_a_file():
    assert stage_option("--weights", "10,30.5") == [10, 30.5]
    assert stage_option("--weights", "CI=10,CII=1e2") == {"CI": 10, "CII": 100}
    assert np.ndim(stage_option("--weights", "1.e2")) == 0
    with pytest.raises(CallError, match="--weights '10,x'"):
        stage_option("--weights", "10,x")
    with pytest.raises(cx.CopepodxError, match="does not exist"):
        stage_option("--weights", "no such.csv")
