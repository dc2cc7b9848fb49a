"""The figures that the validation page gives for public data."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import copepodx as cx
from benchmarks.population_field import (
    SRA_SPECIES,
    SRA_TRUTH,
    champlain_table,
    sra_survey,
    sra_table,
)
from copepodx.mortality.aksnes_ohman._from_stage_ratio import StageRatioFlags


def test_sra_stations_against_bracketing(field_data):
    survey = sra_survey(field_data).dropna("station").isel(station=slice(None, None, 50))
    survey = survey.isel(station=(survey.abundance > 0).all("stage").values)
    found = cx.mortality.from_stage_ratio(survey, durations=SRA_SPECIES).mortality

    def rates(n, t):
        days = np.diff([6419, 8014, 9816, 11601, 13526, 17477]) * (t + 10.6) ** -2.05

        def residual(m, i):
            return np.expm1(m * days[i]) / -np.expm1(-m * days[i + 1]) - n[i] / n[i + 1]

        juveniles = [brentq(residual, -2, 3, (i,)) for i in range(4)]
        return [*juveniles, np.log(n[4] / n[5] + 1) / days[4]]

    expected = list(map(rates, survey.abundance.values, survey.temperature.values))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_sra_estimates_are_flagged_for_the_trend_that_biases_them(field_data):
    table, rates = sra_table(field_data), np.array(list(SRA_TRUTH.values()))
    assert not table.truth.between(table.mortality_lower, table.mortality_upper).any()
    assert (table.status & StageRatioFlags.RECRUITMENT_TREND).all()
    # With steady recruitment, each estimate lies between the true rates of its two stages.
    assert ((table.steady - rates[:-1]) * (table.steady - rates[1:]) < 0).all()


def test_champlain_hatching_rates_against_a_sum_over_clutches(field_data):
    table = pd.read_csv(field_data / "champlain-clutches" / "full_data.csv")
    table = table.dropna(subset=["fecundity", "size"])
    # The paper's Eq. 6 and standard schedule, in embryonic durations: 1.25 before the first of ten
    # clutches, 0.25 between them, and as long after the last as they all took.
    days = 1572 * (table.collection_temp + 11.3) ** -2.05
    starts, life = 1.25 + 1.25 * np.arange(10), 1.25 + 2 * 12.25
    table["uncorrected"] = table.fecundity / days
    table["at_0"] = table.uncorrected * 10 / life
    for mortality in (0.05, 0.15):
        risk = mortality * days
        carrying = sum(np.exp(-risk * start) - np.exp(-risk * (start + 1)) for start in starts)
        table[f"at_{mortality}"] = table.uncorrected * carrying / (1 - np.exp(-risk * life))
    table["predicted"] = 18.219 * table["size"] ** 2.298
    names = ["predicted", "uncorrected", "at_0", "at_0.05", "at_0.15"]
    expected = table.groupby("species")[names].mean()
    np.testing.assert_allclose(champlain_table(field_data)[names], expected)
