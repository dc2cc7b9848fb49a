"""pandas objects are paired by label, and pint quantities are converted, in every kind of call."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import copepodx as cx
from copepodx._core import labelled

Quantity = pint.UnitRegistry().Quantity
BROODER = cx.fecundity.Brooder
STATIONS = ["A", "B", "C"]
DAYS = [0.0, 10, 30]

# Each call takes two arguments, given here with their usual units and another unit.
CALLS = {
    "from_fecundity": (
        lambda a, b: cx.mortality.from_fecundity(a, temperature=9, weight=b, spawning="sac"),
        ([4.0, 9, 20], "1/d", "1/h"),
        ([5.0, 50, 200], "ug", "mg"),
    ),
    "from_regression": (
        lambda a, b: cx.mortality.from_regression(temperature=a, weight=b, spawning="sac"),
        ([5.0, 12, 20], "degC", "K"),
        ([1.0, 5, 20], "ug", "g"),
    ),
    "from_size_at_maturity": (
        lambda a, b: cx.mortality.from_size_at_maturity(a, growth_rate=0.2, lifespan=b),
        ([1.1, 1.5, 2.6], "ug", "mg"),
        ([45.0, 60, 80], "d", "week"),
    ),
    "from_egg_ratio": (
        cx.mortality.from_egg_ratio,
        ([0.2, 0.5, 0.7], "", "percent"),
        ([1.0, 2, 4], "d", "h"),
    ),
    "growth_rate": (
        cx.mortality.growth_rate,
        ([1.1, 1.5, 2.6], "ug", "ng"),
        ([15.0, 20, 40], "d", "h"),
    ),
    "population_growth": (
        lambda a, b: cx.mortality.population_growth(a, b, at=12),
        ([100.0, 300, 200], "1/m**3", "1/l"),
        (DAYS, "d", "h"),
    ),
    "from_prereproductive_share": (
        lambda a, b: cx.mortality.from_prereproductive_share(a, BROODER(b)),
        ([0.2, 0.3, 0.4], "", "percent"),
        ([1.0, 2, 4], "d", "h"),
    ),
    "a schedule's curve": (
        lambda a, b: BROODER(b).fraction_carrying(a),
        ([0.02, 0.1, 0.2], "1/d", "1/week"),
        ([1.0, 2, 4], "d", "h"),
    ),
    "a population's curve": (
        lambda a, b: cx.mating.Population(search_rate=b).fraction_fertilised(a),
        ([1.0, 10, 30], "1/m**3", "1/l"),
        ([0.05, 0.1, 0.4], "m**3/d", "l/h"),
    ),
    "two_sex_model": (
        lambda a, b: cx.mating.two_sex_model(a, female_recruitment=0.2, female_mortality=b),
        (DAYS, "d", "h"),
        ([0.05, 0.1, 0.2], "1/d", "1/h"),
    ),
}


def numbers(result):
    return result.to_dataarray().values if isinstance(result, xr.Dataset) else result


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("index", [STATIONS, [0, 1, 2], pd.date_range("2020-05-01", periods=3)])
def test_series_are_paired_by_label(name, index):
    call, (a, *_), (b, *_) = CALLS[name]
    shuffled = pd.Series(b, index).iloc[[2, 0, 1]]
    np.testing.assert_allclose(numbers(call(pd.Series(a, index), shuffled)), numbers(call(a, b)))


@pytest.mark.parametrize("name", CALLS)
def test_quantities_are_converted(name):
    call, *arguments = CALLS[name]
    found = call(*(Quantity(values, usual).to(other) for values, usual, other in arguments))
    expected = call(*(values for values, *_ in arguments))
    np.testing.assert_allclose(numbers(found), numbers(expected), rtol=1e-9)


@pytest.mark.parametrize("name", CALLS)
def test_quantities_within_data_arrays_are_converted(name):
    call, *arguments = CALLS[name]
    given = (
        xr.DataArray(Quantity(v, usual).to(other), dims="time") for v, usual, other in arguments
    )
    expected = call(*(values for values, *_ in arguments))
    np.testing.assert_allclose(numbers(call(*given)), numbers(expected), rtol=1e-9)


def test_a_series_follows_a_data_array_and_a_table_follows_a_table():
    along = xr.DataArray([1.0, 2, 3], {"station": STATIONS})
    arrays = labelled({"series": pd.Series({"C": 3.0, "A": 1.0, "B": 2.0}), "array": along})
    np.testing.assert_equal(arrays["series"].values, [1, 2, 3])
    table = pd.DataFrame(np.arange(6.0).reshape(2, 3), ["May", "June"], STATIONS)
    arrays = labelled({"first": table, "second": table.iloc[::-1, [1, 2, 0]]})
    np.testing.assert_equal(arrays["second"].values, table.to_numpy())


@pytest.mark.parametrize("other", [["A", "B", "D"], ["A", "A", "B"]])
def test_series_that_share_only_some_labels_are_refused(other):
    with pytest.raises(cx.CopepodxError, match="different or repeated labels"):
        labelled({"a": pd.Series([1.0, 2, 3], STATIONS), "b": pd.Series([1.0, 2, 3], other)})


def test_series_with_other_row_numbers_are_paired_by_position_with_a_warning():
    with pytest.warns(cx.CopepodxWarning, match="paired by position"):
        arrays = labelled({"a": pd.Series([1.0, 2]), "b": pd.Series([3.0, 4], [7, 1])})
    np.testing.assert_equal(arrays["b"].values, [3, 4])


@pytest.mark.parametrize(
    "weight",
    [
        Quantity([0.005, 0.02], "mg"),
        [Quantity(0.005, "mg"), Quantity(20, "ug")],
        pd.Series([Quantity(0.005, "mg"), Quantity(20, "ug")], dtype=object),
        xr.DataArray(Quantity([0.005, 0.02], "mg"), dims="record"),
    ],
)
def test_every_holder_of_quantities_is_converted(weight):
    np.testing.assert_allclose(labelled({"weight": weight}, {"weight": "ug"})["weight"], [5, 20])


@pytest.mark.parametrize(
    "weight",
    [Quantity(5, "mm"), Quantity(5, ""), [Quantity(5, "mg"), 5], [5, Quantity(5, "mg")]],
)
def test_quantities_of_another_kind_are_refused(weight):
    with pytest.raises(cx.CopepodxError, match="units"):
        labelled({"weight": weight}, {"weight": "ug"})


@pytest.mark.parametrize("holder", ["array", "list", "mapping", "labelled"])
def test_quantities_by_stage_are_converted_and_recorded(holder):
    survey = cx.examples.lindaspollene().isel(taxon=3).drop_vars("weight")
    stages, micrograms = survey.stage.values.tolist(), np.array([1.0, 2, 4, 7, 12, 20])
    weights = Quantity(micrograms / 1000, "mg")
    given = {
        "array": weights,
        "list": list(weights),
        "mapping": dict(zip(stages, weights, strict=True)),
        "labelled": xr.DataArray(weights, {"stage": stages}),
    }[holder]
    result = cx.production_rate(survey, given, durations=Quantity(72, "h"))
    expected = cx.production_rate(survey, micrograms, durations=3).production_rate
    xr.testing.assert_allclose(result.production_rate, expected)
    again = cx.production_rate(survey, **cx.recorded_options(result))
    xr.testing.assert_allclose(again.production_rate, expected)


def test_a_call_with_quantities_is_recorded_so_that_it_repeats():
    counts = xr.DataArray([[2.0, 1]], {"time": [15], "stage": ["female", "male"]})
    survey = counts.assign_attrs(units="m-2").to_dataset(name="abundance")
    population = cx.mating.Population(development_time=Quantity(3, "week"))
    result = cx.mating.mate_limitation(survey, population, thickness=Quantity(500, "cm"))
    plain = cx.mating.mate_limitation(
        survey, cx.mating.Population(development_time=21), thickness=5
    )
    xr.testing.assert_allclose(result, plain)
    xr.testing.assert_allclose(survey.copepod.mate_limitation(**cx.recorded_options(result)), plain)
