import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import copepodx as cx
from copepodx._core.status import flag_names
from copepodx.mortality import (
    fit_regression,
    from_fecundity,
    from_regression,
    pelagic_comparison,
    predation,
    species_means,
)

BOTH = ["broadcast", "sac"]


def flags(result):
    return [" ".join(flag_names(result.status, value)) for value in result.status.values.flat]


def test_the_paper_s_mortalities_and_longevities():
    rates = from_regression(temperature=[5, 25], weight=10, spawning="broadcast")
    assert_array_equal(rates.mortality.round(3), [0.062, 0.190])
    shares = predation(rates.mortality, temperature=[5, 25])
    assert shares.longevity[0].round(1) == 16.2
    assert 1 / shares.laboratory_mortality[0] == pytest.approx(52.2)
    assert_array_equal(shares.laboratory_mortality.round(3), [0.019, 0.065])
    assert_allclose(shares.predation_share, 2 / 3, atol=0.03)
    rates = from_regression(temperature=15, weight=10, spawning=BOTH)
    shares = predation(rates.mortality, laboratory_longevity=38.8)
    assert_array_equal(shares.longevity.round(1), [9.2, 8.1])
    # The paper's 0.109 is the inverse of its rounded longevity; the regression gives 0.1083.
    assert_array_equal((1 / shares.longevity.round(1)).round(3), [0.109, 0.123])
    assert_allclose(shares.predation_share, 3 / 4, atol=0.045)
    assert_allclose(shares.predation_mortality, rates.mortality - 0.026, atol=3e-4)


def test_the_paper_s_q10_values():
    cold, warm = (from_regression(temperature=t, spawning=BOTH) for t in (10, 20))
    assert_array_equal((warm.fecundity / cold.fecundity).round(2), [1.30, 1.60])
    assert_array_equal((warm.mortality / cold.mortality).round(2), [2.06, 2.03])
    assert_allclose(warm.development_time / cold.development_time, 0.46, atol=0.01)


@pytest.mark.parametrize(
    ("fitted_to", "given", "printed"),
    [
        ("records", {"temperature": 12, "weight": 50}, np.exp(0.056 * 12 - 0.463) * 50**-0.129),
        ("species", {"temperature": 12, "weight": 50}, np.exp(0.047 * 12 - 0.229) * 50**-0.154),
        ("records", {"temperature": 12}, np.exp(0.0725 * 12 - 1.112)),
        ("species", {"temperature": 12}, np.exp(0.0730 * 12 - 1.150)),
        ("records", {"weight": 50}, 10**0.126 * 50**-0.092),
        ("species", {"weight": 50}, 10**0.158 * 50**-0.1174),
    ],
)
def test_egg_mortality_follows_the_separately_printed_lines(fitted_to, given, printed):
    result = from_regression(**given, spawning="broadcast", fitted_to=fitted_to)
    assert result.egg_mortality == pytest.approx(printed, rel=1e-3)


@pytest.mark.parametrize("fitted_to", ["records", "species"])
@pytest.mark.parametrize(("spawning", "weight"), [("broadcast", 20), ("sac", 1)])
def test_every_mortality_line_agrees_with_solving_for_its_fecundity(fitted_to, spawning, weight):
    place = {"temperature": 15, "weight": weight}
    for known in (["temperature"], ["weight"], list(place)):
        given = {name: place[name] for name in known}
        lines = from_regression(**given, spawning=spawning, fitted_to=fitted_to)
        solved = from_fecundity(lines.fecundity, **place, spawning=spawning)
        assert lines.mortality == pytest.approx(solved.mortality.item(), rel=0.07)


def test_regression_flags_and_weight_basis():
    result = from_regression(
        temperature=[15, 3, -1, 15, 15, np.nan, 300, 15],
        weight=[4, 4, 4, 40, 4, 4, 4, 0],
        spawning=["sac", "sac", "broadcast", "sac", "?", "sac", "sac", "sac"],
        weight_basis="carbon",
    )
    assert flags(result) == [
        "", "temperature_outside_range", "development_outside_range", "weight_outside_range",
        "unknown_spawning", "missing_input", "impossible_input", "impossible_input",
    ]  # fmt: skip
    assert_array_equal(result.mortality.isnull(), np.arange(8) > 3)
    assert result.development_time[0] == pytest.approx(26.116837)
    assert result.fecundity[0] == pytest.approx(np.exp(0.078 * 15 - 0.482) * 10**0.338)


def test_comparisons():
    result = pelagic_comparison([0.2, 0, np.nan], weight=400, temperature=25, weight_basis="carbon")
    line = 10 ** (-0.325 * np.log10(1e-3) - 2.086)
    assert_allclose(result.pelagic_mortality, [line, np.nan, np.nan])
    assert result.pelagic_ratio[0] == pytest.approx(0.1 / line)
    assert flags(result) == ["", "impossible_input", "missing_input"]
    shares = predation([0.01, -1, 0.1], laboratory_longevity=[50, 50, np.nan])
    assert flags(shares) == ["below_laboratory", "impossible_input", "missing_input"]
    assert_allclose(shares.predation_share, [-1, np.nan, np.nan])
    assert_allclose(shares.longevity, [100, np.nan, 10])


@pytest.fixture
def records():
    rng = np.random.default_rng(0)
    t, weight = rng.uniform(0, 28, 300), rng.lognormal(2, 1.5, 300)
    rate = np.exp(0.056 * t - 2.766 + rng.normal(0, 0.3, 300)) * weight**-0.129
    return xr.Dataset(
        {"rate": ("record", rate), "temperature": ("record", t), "weight": ("record", weight)}
    )


def test_fit_matches_the_normal_equations(records):
    fit = fit_regression(**records)
    x = np.column_stack([records.temperature, np.log(records.weight), np.ones(300)])
    y = np.log(records.rate.values)
    estimate, (unexplained,), *_ = np.linalg.lstsq(x, y)
    errors = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * unexplained / 297)
    names = ["temperature_slope", "weight_exponent", "intercept"]
    assert_allclose([fit[name] for name in names], estimate)
    assert_allclose([fit[f"{name}_error"] for name in names], errors)
    assert (np.abs(estimate - [0.056, -0.129, -2.766]) < 3 * errors).all()
    without_weight = np.linalg.lstsq(x[:, ::2], y)[1][0]
    assert fit.weight_f == pytest.approx((without_weight - unexplained) / (unexplained / 297))
    assert fit.status == 0
    carbon = fit_regression(**records.assign(weight=0.4 * records.weight), weight_basis="carbon")
    assert carbon.intercept == pytest.approx(fit.intercept.item())


def test_backward_elimination(records):
    records["rate"] = records.rate * records.weight**0.129
    fit = fit_regression(**records)
    line = stats.linregress(records.temperature, np.log(records.rate))
    assert flags(fit) == ["weight_removed"]
    assert fit.weight_exponent == 0
    assert fit.weight_f < 3.9
    found = fit[["temperature_slope", "temperature_slope_error", "intercept_error", "r_squared"]]
    assert_allclose(
        found.to_dataarray(), [line.slope, line.stderr, line.intercept_stderr, line.rvalue**2]
    )
    assert_allclose(fit.temperature_p, line.pvalue, rtol=1e-6)
    assert fit_regression(**records, f_to_remove=0).status == 0
    nothing = fit_regression(**records, f_to_remove=1e9)
    assert flags(nothing) == ["temperature_removed weight_removed"]
    assert nothing.intercept == pytest.approx(np.log(records.rate).mean().item())


def test_fits_that_cannot_be_made_whole():
    t = np.array([5.0, 10, 15, 20, 25])
    fit = fit_regression([1, 2, 0, 8, np.nan], temperature=t, weight=8)
    assert flags(fit) == ["records_left_out weight_removed"]
    assert (fit.record_count, fit.q10) == (3, pytest.approx(4))
    assert flags(fit_regression([1, 2], temperature=t[:2])) == ["too_few_records"]
    assert flags(fit_regression([], temperature=[])) == ["too_few_records"]
    assert flags(fit_regression(t, temperature=t, weight=np.exp(-t))) == ["confounded"]


def test_one_lazy_fit_for_each_group(records, no_computing):
    powers = xr.DataArray([1, 2], {"power": [1, 2]})
    lazy = records.assign(rate=records.rate**powers).chunk(record=100)
    with no_computing():
        fit = fit_regression(**lazy, dim="record")
    assert_allclose(fit.intercept, powers * fit_regression(**records).intercept)


@pytest.fixture
def table():
    columns = {
        "species": ["b", "a", "b", "a", "b", "a"],
        "fecundity": [0, 3, 30, 5, 12, -999],
        "temperature": [5, 10, 25, 20, 12, 28],
        "weight": [8, 1, 12, 3, np.nan, 50],
        "spawning": ["broadcast", "sac"] * 3,
    }
    return xr.Dataset({name: ("record", values) for name, values in columns.items()})


def test_both_species_mean_procedures_keep_zeros(table):
    standard = species_means(**table, reference_temperature=15)
    assert list(standard.species) == ["b", "a"]
    expected = [(0 + 30 / 1.3 + 12 * 1.3**0.3) / 3, (3 * 1.6**0.5 + 5 / 1.6**0.5) / 2]
    assert_allclose(standard.fecundity, expected)
    assert_array_equal(standard.zero_fecundity_count, [1, 0])
    assert_array_equal(standard.record_count, [3, 2])
    assert flags(standard) == ["", "records_left_out"]
    solved = from_fecundity(expected, temperature=15, weight=[10, 2], spawning=BOTH)
    assert_allclose(standard.copepod.mortality_from_fecundity().mortality, solved.mortality)
    own = species_means(**table)
    assert_allclose(own.temperature, [14, 15])
    assert_allclose(own.fecundity, [expected[0] / 1.3**0.1, expected[1]])
    assert_allclose(species_means(**table, q10=1).fecundity, [14, 4])
    xr.testing.assert_equal(species_means(table.fecundity, **cx.recorded_options(own)), own)


def test_species_that_cannot_be_averaged(table):
    table["species"] = "record", np.array(["b", "b", None, "c", "d", "e"], object)
    with pytest.warns(cx.CopepodxWarning, match="1 records have no species"):
        means = species_means(**table)
    assert flags(means) == [
        "mixed_spawning", "", "no_weight", "no_usable_records records_left_out no_weight",
    ]  # fmt: skip
    assert_allclose(means.fecundity, [np.nan, 5, 12, np.nan])


def test_species_means_keep_other_dimensions_lazily(table, no_computing):
    scale = xr.DataArray([1, 2], {"member": [1, 2]})
    lazy = table.assign(fecundity=(table.fecundity * scale).chunk(2))
    with no_computing():
        means = species_means(**lazy)
    xr.testing.assert_allclose(means.fecundity, scale * species_means(**table).fecundity)
    one = species_means([0, 8], species="Acartia", temperature=9, weight=5, spawning="sac")
    assert one.fecundity.sel(species="Acartia") == 4
    none = species_means([], species=[], temperature=9, weight=5, spawning="sac")
    assert none.fecundity.size == 0


def test_species_means_of_values_that_all_records_share():
    means = cx.mortality.species_means(
        4, species=["A", "A", "B"], temperature=15, weight=10, spawning="sac"
    )
    assert means.fecundity.values.tolist() == [4, 4]
    assert means.record_count.values.tolist() == [2, 1]
