"""The races of cohort analysis: Manly's method, Eq. 5 and the likelihood fit."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

import copepodx as cx
from benchmarks.kernel_times import Work
from benchmarks.peers import cohort_fit, cohort_numba, cohort_numpy
from benchmarks.peers.records import read_and_fill
from benchmarks.race import Entry, Race, arrays_of
from copepodx._kernels.cohort import expected_counts
from copepodx.cohort.fitting._likelihood import TUNING
from copepodx.cohort.fitting._prior import LOG_PATCH, Prior
from copepodx.cohort.fitting._series import Plane

STAGES = ["CI", "CII", "CIII", "CIV", "CV", "CVI"]
WEIGHTS = np.array([1.0, 2, 4, 7, 12, 20])
DAYS = np.linspace(0, 59, 24)
UNEVEN_DAYS = DAYS + np.sin(DAYS) * (DAYS[-1] > DAYS)
LAYERS = np.array([[0.0, 10], [10, 25], [25, 80]])
EDGES = np.linspace(0, 80, 41)
MANY, MOST, FEW = 100_000, 500_000, 20_000  # series


def cohort_table(series: int) -> np.ndarray:
    """Random cohorts, as the kernels take them."""
    generator = np.random.default_rng(0)
    table = np.ones((len(Plane), series, 1, len(STAGES)))
    durations = generator.uniform(2, 4, table.shape[1:])
    age = durations.cumsum(2) - durations
    table[Plane.MORTALITY] = generator.uniform(0.05, 0.2, (series, 1, 1))
    table[Plane.RECRUITS] = 5e4 * np.exp(-table[Plane.MORTALITY] * age)
    table[Plane.ENTRY_TIME] = generator.uniform(12, 16, (series, 1, 1)) + age
    table[Plane.ENTRY_SPREAD] = generator.uniform(2, 4, (series, 1, 1))
    table[Plane.DURATION, ..., :-1], table[Plane.DURATION, ..., -1] = durations[..., :-1], np.inf
    return table


def simulated_counts(series: int, days: np.ndarray = DAYS) -> np.ndarray:
    """Noisy counts as (series, date, stage)."""
    period = np.broadcast_to(days[[0, -1], None, None], (2, series, 1))
    days = np.broadcast_to(days, (series, days.size))
    counts = expected_counts(cohort_table(series), period, days, 1)
    counts *= np.random.default_rng(1).lognormal(-0.043, 0.294, counts.shape)
    return counts


def survey_of(counts: np.ndarray, days: np.ndarray = DAYS) -> xr.Dataset:
    """The counts as a survey; a fourth axis is `LAYERS`."""
    dims, coords = ("series", "time", "stage"), {"time": days, "stage": STAGES}
    if counts.ndim == 3:
        return xr.Dataset({"abundance": (dims, counts, {"units": "m-2"})}, coords)
    coords |= {"depth": LAYERS.mean(1), "depth_bounds": (("depth", "bounds"), LAYERS)}
    return xr.Dataset({"abundance": ((*dims, "depth"), counts, {"units": "m-3"})}, coords)


class _Call:
    """A public call on a survey, and peers that fill a Dataset with the same variables."""

    def __init__(self, survey: xr.Dataset, call: Callable[[xr.Dataset], xr.Dataset]) -> None:
        self.survey, self.form = survey, call(survey.isel(series=[0]))
        self.public = Entry(lambda: call(survey), arrays_of)
        self.limit = Entry(
            lambda: read_and_fill([survey["abundance"].values], self._empty(survey).values())
        )

    def _empty(self, survey: xr.Dataset) -> dict[Any, np.ndarray]:
        count = survey.sizes["series"]
        return {k: np.empty((count, *v.shape[1:]), v.dtype) for k, v in self.form.items()}

    def peer(self, function: Callable[..., None], *arguments: Any, share: float = 1) -> Entry:
        survey = self.survey.isel(series=slice(round(share * self.survey.sizes["series"])))

        def run() -> xr.Dataset:
            out, counts = self._empty(survey), survey["abundance"]
            with np.errstate(all="ignore"):
                if function is cohort_numpy.rates_by_xarray:
                    function(counts, out)
                else:
                    values = counts.transpose("series", ...).values
                    function(values, survey["time"].values, *arguments, out)
            return xr.Dataset({k: (self.form[k].dims, v) for k, v in out.items()}, self.form.coords)

        return Entry(run, arrays_of, share)

    def entries(self, name: str, *arguments: Any, share: float = 1) -> dict[str, Entry]:
        """With the peers of this name, of which NumPy's does only a ``share`` of the work."""
        return {
            "public": self.public,
            "numpy": self.peer(getattr(cohort_numpy, name), *arguments, share=share),
            "numba": self.peer(getattr(cohort_numba, name), *arguments),
            "limit": self.limit,
        }


def _manly(days: np.ndarray) -> dict[str, Entry]:
    survey = survey_of(simulated_counts(MANY, days), days)
    public = _Call(survey, functools.partial(cx.fit_cohort, method="manly"))
    return public.entries("manly", share=0.25)


def _rates(series_first: bool) -> dict[str, Entry]:
    counts = simulated_counts(MOST)
    survey = survey_of(counts)
    if not series_first:
        stored = np.ascontiguousarray(counts.transpose(1, 2, 0))
        survey["abundance"] = (("time", "stage", "series"), stored, {"units": "m-2"})
    outputs = ["mortality", "recruits"]
    public = _Call(survey, functools.partial(cx.fit_cohort, method="manly", outputs=outputs))
    return public.entries("rates") | {
        "xarray": public.peer(cohort_numpy.rates_by_xarray, share=0.05)
    }


def _daily() -> dict[str, Entry]:
    call = functools.partial(
        cx.production, weights=WEIGHTS, method="manly", outputs="daily_production"
    )
    public = _Call(survey_of(simulated_counts(MANY)), call)
    return public.entries("daily_production", WEIGHTS / 1000, share=0.25)


def _field() -> dict[str, Entry]:
    series, (top, bottom) = FEW, LAYERS.T
    shares = np.random.default_rng(2).dirichlet([3, 2, 1], (series, 1, len(STAGES)))
    survey = survey_of(simulated_counts(series)[..., None] * shares / (bottom - top))
    geometry = np.array([(bottom**power - top**power) / power for power in (1, 2, 3)])
    options = {"method": "manly", "depth_edges": EDGES, "outputs": "production_field"}
    public = _Call(survey, functools.partial(cx.production, weights=WEIGHTS, **options))
    return public.entries("production_field", WEIGHTS / 1000, geometry, EDGES, share=0.5)


def _likelihood() -> dict[str, Entry]:
    count, share = FEW, 0.005
    counts = simulated_counts(count)
    free = [p for p in range(10) if p != LOG_PATCH]
    rows, targets = Prior((1,) * len(STAGES)).terms(len(STAGES))
    terms = (np.ascontiguousarray(rows[:, free]), targets[0])
    tuning = tuple(TUNING[name] for name in ("offset", "clip", "tolerance"))
    survey, few = survey_of(counts), counts[: round(share * count)]
    outputs = ["recruits", "entry_spread", "mortality", "duration"]

    def medians(values: np.ndarray) -> np.ndarray:
        # Only copepodx allows for patchy hauls, so single fits may differ; their middle may not.
        return np.nanmedian(values.reshape(-1, 100, values.shape[1]), 1)

    def of_result(result: xr.Dataset) -> np.ndarray:
        first = [result[name].values[:, 0] for name in outputs[:2]]
        return medians(np.column_stack([*first, result["mortality"], result["duration"][:, :-1]]))

    def of_parameters(parameters: np.ndarray) -> np.ndarray:
        return medians(np.exp(np.delete(parameters, 1, axis=1)))

    return {
        "public": Entry(lambda: cx.fit_cohort(survey, outputs=outputs), of_result),
        "least_squares": Entry(
            lambda: cohort_fit.fit_by_least_squares(few, DAYS, *terms, *tuning[:2]),
            of_parameters,
            share,
        ),
        "numba": Entry(
            lambda: cohort_fit.fit_by_numba(counts, DAYS, *terms, *tuning), of_parameters
        ),
    }


_ENTRANTS = ("public", "numpy", "numba", "limit")
# The peers' plain difference of two normal probabilities loses digits late in a stage.
_PLAIN_TAILS = 1e-7
# The values of one series: its counts, a plane of its cohort table, and its daily curves.
_COUNTS, _PLANE, _DAYS = DAYS.size * len(STAGES), len(STAGES), int(DAYS[-1]) + 1
_CURVES = _DAYS * (len(STAGES) - 1)


def _kernels(series: int, **work: tuple[int, ...]) -> dict[str, Work]:
    return {name: Work(*(series * each for each in values)) for name, values in work.items()}


RACES = [
    *(
        Race(
            f"Manly, all outputs{about}",
            _ENTRANTS,
            functools.partial(_manly, days),
            {"numpy": 10, "numba": 1.5},
            _PLAIN_TAILS,
            _kernels(
                MANY,
                manly_estimates=(_COUNTS, 6 * _PLANE),
                compare_with_samples=(_COUNTS + 5 * _PLANE, 3 * _COUNTS + DAYS.size, _COUNTS),
            ),
        )
        for about, days in (("", DAYS), (", uneven dates", UNEVEN_DAYS))
    ),
    *(
        Race(
            f"Manly, mortality and recruits{'' if first else ', series last'}",
            (*_ENTRANTS, "xarray"),
            functools.partial(_rates, first),
            {"numpy": 2, "xarray": 15, "numba": 1.5},
            kernels=_kernels(MOST, manly_estimates=(_COUNTS, _PLANE + 1)),
        )
        for first in (True, False)
    ),
    Race(
        "Daily production",
        _ENTRANTS,
        _daily,
        {"numpy": 20, "numba": 4},
        _PLAIN_TAILS,
        _kernels(MANY, daily_production=(5 * _PLANE, _DAYS, _CURVES)),
    ),
    Race(
        "Production by depth",
        _ENTRANTS,
        _field,
        {"numpy": 10, "numba": 3},
        _PLAIN_TAILS,
        _kernels(
            FEW,
            column_sums=(len(LAYERS) * _COUNTS, 3 * _COUNTS),
            stage_depths=(3 * _COUNTS, 2 * _PLANE),
            daily_production=(7 * _PLANE, _DAYS * (EDGES.size - 1), _CURVES),
        ),
    ),
    Race("Likelihood fit", ("public", "least_squares", "numba"), _likelihood, tolerance=2e-2),
]
