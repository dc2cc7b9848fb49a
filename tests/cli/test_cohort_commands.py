import numpy as np
import pandas as pd
import pytest
import xarray as xr

import copepodx as cx
from tests.cohort.helpers import DAYS, LAYERS, PRODUCTION, WEIGHTS, dated, exact, noisy

WEIGHED = ("production", "survey.nc", "--weights", "1,2,4,7,12,20")


@pytest.fixture
def survey(command):
    survey = dated(exact(DAYS + 1, LAYERS))
    cx.save(survey, "survey.nc")
    return survey


def test_demo_writes_a_result_and_a_figure(command, tmp_path):
    done = command("demo")
    assert done.exit_code == 0, done.stderr
    assert "simulated" in done.stdout
    assert (tmp_path / "copepodx-demo/production.png").read_bytes().startswith(b"\x89PNG")
    result = xr.load_dataset("copepodx-demo/production.nc")
    np.testing.assert_allclose(result.mortality, [0.30, 0.07, 0.11, 0.15], rtol=0.15)
    assert "simulated" in result.source
    assert "CV is taken to overwinter" in (tmp_path / "copepodx-demo/report.html").read_text(
        "utf-8"
    )
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_prints_a_table_with_units(command, survey):
    done = command(*WEIGHED, "-o", "out.nc")
    assert done.exit_code == 0, done.stderr
    assert f"{xr.load_dataset('out.nc').cohort_production.item():.5g}" == f"{PRODUCTION:.5g}"
    assert f"{float(f'{PRODUCTION:.3g}'):,g}" in done.stdout.split()
    assert {"mg", "m-2", "d-1", "likelihood", "CIII"} <= set(done.stdout.split())


def test_explains_a_flag_in_words(command, survey):
    done = command(*WEIGHED, "--method", "manly", "--cohorts", "01-01..02-05")
    assert "Sampling ended before the cohort had run its course" in done.stdout


def test_options_mirror_the_keywords(command, survey):
    done = command(
        *(*WEIGHED, "-o", "out.nc", "--groups", "CI-CIII,CIV-CV,CVI", "--durations", "CI-CIII=7.5"),
        *(
            "--mortality",
            "decline",
            "--decline-period",
            "1985-02-10..1985-03-10",
            "--interval",
            "0.9",
        ),
        *("--migration", "CVI=0.1", "--migration-period", "1985-01-20..1985-02-01"),
        *(
            "--weight-error",
            "0.1",
            "--depth-edges",
            "0,25,50",
            "--cohorts",
            "1985-01-01..1985-05-01",
        ),
    )
    assert done.exit_code == 0, done.stderr
    expected = cx.production(
        survey,
        WEIGHTS,
        groups=["CI-CIII", "CIV-CV", "CVI"],
        durations={"CI-CIII": 7.5},
        mortality="decline",
        decline_period=("1985-02-10", "1985-03-10"),
        interval=0.9,
        migration={"CVI": 0.1},
        migration_period=("1985-01-20", "1985-02-01"),
        weight_error=0.1,
        depth_edges=[0, 25, 50],
        cohorts=[("1985-01-01", "1985-05-01")],
    )
    saved = xr.load_dataset("out.nc")
    for name in ("production_field", "cohort_production_upper", "mortality"):
        np.testing.assert_allclose(saved[name], expected[name])


def test_a_table_has_a_row_for_each_stage_and_the_method_in_words(command, survey):
    assert command(*WEIGHED, "-o", "out.csv").exit_code == 0
    table = pd.read_csv("out.csv")
    assert table["stage_production [mg m-2]"].sum() == pytest.approx(PRODUCTION, rel=1e-5)
    assert set(table["method"]) == {"likelihood"}


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ((*WEIGHED, "--method", "best"), 2, "Use one of"),
        ((*WEIGHED, "--cohorts", "summer"), 2, "FIRST..LAST"),
        ((*WEIGHED, "-o", "survey.nc"), 2, "input"),
        ((*WEIGHED, "--plot", "figure.doc"), 2, ".png"),
        ((*WEIGHED, "--durations", "CI=2,CI=3"), 2, "each stage once"),
        ((*WEIGHED, "--decline-period", "01-01..01-09,02-01..02-09"), 2, "one range"),
        ((*WEIGHED, "--outputs", "mortalty"), 2, "does not return"),
        (WEIGHED[:2], 2, "weights"),
        ((*WEIGHED, "--select", "stage=CI,CIII"), 1, "CII is missing"),
    ],
)
def test_errors_have_a_code_and_no_traceback(command, survey, words, code, message):
    done = command(*words)
    assert (done.exit_code, done.stdout) == (code, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("names", ["cohort_production", "recruits,mortality", "daily_production"])
def test_only_the_outputs_that_are_named_are_estimated(command, survey, names):
    done = command(*WEIGHED, "--outputs", names, "-o", "out.nc")
    assert done.exit_code == 0, done.stderr
    saved, whole = xr.load_dataset("out.nc"), cx.production(survey, WEIGHTS)
    assert set(saved.data_vars) == {*names.split(","), "status"}
    for name in names.split(","):
        np.testing.assert_allclose(saved[name], whole[name])


@pytest.mark.parametrize(
    "words",
    [
        "production --catchability",
        "population --catchability",
        "production-rate --growth",
        "production-rate --durations",
    ],
)
def test_a_table_that_an_option_names_is_never_overwritten(command, survey, tmp_path, words):
    text = "stage,value\n" + "".join(f"{stage},0.5\n" for stage in survey.stage.values)
    (tmp_path / "table.csv").write_text(text)
    done = command(*words.split(), "table.csv", *WEIGHED[1:], "-o", "table.csv")
    assert (done.exit_code, "is an input" in done.stderr) == (2, True)
    assert (tmp_path / "table.csv").read_text() == text


def test_many_series_are_summarised(command):
    cx.save(noisy(exact(), series=50), "survey.nc")
    assert "50 results" in command(*WEIGHED).stdout
