import numpy as np
import pandas as pd
import pytest
import xarray as xr

import copepodx as cx
from copepodx._core import make_result
from copepodx._core.arguments import labelled
from copepodx._core.units import convert
from copepodx.mating._two_sexes import TwoSexFlags
from copepodx.mortality import RegressionFlags


@pytest.mark.parametrize(
    ("units", "target", "expected"),
    [
        ("mg", "ug", 2000),
        ("µg C/ind", "ug", 2),
        ("K", "degC", -271.15),
        ("degrees K", "degC", -271.15),
        ("Degree_Kelvin", "degC", -271.15),
        ("°F", "degC", -50 / 3),
        ("degrees centigrade", "degC", 2),
        ("h-1", "d-1", 48),
        ("cm", "m", 0.02),
    ],
)
def test_units_are_converted(units, target, expected):
    assert convert(xr.DataArray(2.0, attrs={"units": units}), target, "x") == pytest.approx(
        expected
    )


@pytest.mark.parametrize("units", ["m", "furlongs per", "((", "1/0"])
def test_units_that_do_not_fit_are_refused(units):
    with pytest.raises(cx.CopepodxError, match="weight has the units"):
        convert(xr.DataArray(2.0, attrs={"units": units}), "ug", "weight")


def test_plain_arrays_broadcast_as_in_numpy():
    ratios, days = np.array([0.3, 0.5, 0.7]), np.array([[1.0], [2.0]])
    found = cx.mortality.from_egg_ratio(ratios, days).egg_mortality
    np.testing.assert_allclose(
        found, cx.mortality.from_egg_ratio(ratios, 1).egg_mortality.values / days
    )


def test_labels_are_lined_up_and_never_dropped():
    first = xr.DataArray([1, 2], {"depth": [0.1, 0.3]})
    for other in (first[::-1], first.assign_coords(depth=np.float32([0.1, 0.3]))):
        xr.testing.assert_equal(labelled({"a": first, "b": other})["b"], first)
    with pytest.raises(cx.CopepodxError, match="different labels along 'depth'"):
        labelled({"a": first, "b": first.assign_coords(depth=[0.1, 0.5])})


@pytest.mark.parametrize(
    "values", [pd.Series([1, None], dtype="Int64"), np.ma.array([1, 9], mask=[0, 1]), [1, None]]
)
def test_every_kind_of_missing_value_is_nan(values):
    np.testing.assert_array_equal(labelled({"a": values}, {"a": ""})["a"], [1, np.nan])


@pytest.mark.parametrize(
    ("flags", "meaning"),
    [
        (TwoSexFlags, "missing_rate"),
        ({"status": TwoSexFlags, "stage_status": RegressionFlags}, "missing_input"),
    ],
)
def test_every_status_variable_is_given_its_flags(flags, meaning):
    variables = {"status": xr.DataArray(0), "stage_status": xr.DataArray([0], dims="stage")}
    result = make_result(variables, call="call", options={}, references="", flags=flags)
    assert result.status.attrs["flag_meanings"] == "missing_rate"
    assert result.stage_status.attrs["flag_meanings"].startswith(meaning)


@pytest.mark.parametrize(("units", "target"), [("degrees", "1"), ("degree mK", "degC")])
def test_an_angle_is_not_taken_for_a_factor(units, target):
    with pytest.raises(cx.CopepodxError, match="cannot be converted"):
        convert(xr.DataArray(2.0, attrs={"units": units}), target, "value")


def test_an_option_of_long_doubles_is_recorded(survey_of):
    survey = survey_of([100.0, 50], stage=["CI", "CII"])
    result = cx.production_rate(survey, np.array([10, 30], np.longdouble), durations=[5])
    assert cx.recorded_options(result)["weights"] == [10, 30]
