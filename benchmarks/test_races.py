"""Times every entrant of every race, and checks that they give the same answers."""

import gc
import time

import numba
import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

from benchmarks.kernel_times import timing_kernels
from benchmarks.races import cohort, life_history, maturity

RACES = [*cohort.RACES, *life_history.RACES, *maturity.RACES]
THREADED = ("public", "numpy", "numba", "limit")
# All entrants run in each lap, so that a slow spell of the machine does not fall on one alone.
LAPS = (2, 1, 2, 1, 2)  # the threads of each
SECONDS_PER_LAP = 0.25
CASES = [
    pytest.param(race, lap, threads, name, id=f"{race.name}-{threads}-{name}-lap{lap}")
    for race in RACES
    for lap, threads in enumerate(LAPS)
    for name in race.entrants
    if threads == 2 or name.startswith(THREADED)
]
BLAS = ThreadpoolController()
prepared = {}


def entries_of(race):
    """The race's entries, the reference's answer and the times so far. One race is held at once."""
    if race.name not in prepared:
        prepared.clear()
        gc.collect()
        entries = race.prepare()
        reference = entries["public"]
        prepared[race.name] = entries, reference.answer(reference.run()), {}
    return prepared[race.name]


def assert_agree(found, expected, tolerance):
    """A peer that did the first part of the work is compared with that part."""
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        for name in expected:
            assert_agree(found[name], expected[name], tolerance)
    elif expected.dtype.kind == "f":
        floor = 1e-13 * np.nanmax(np.abs(expected))
        np.testing.assert_allclose(found, expected[: len(found)], tolerance, floor)
    else:
        assert np.array_equal(found, expected[: len(found)])


@pytest.mark.parametrize(("race", "lap", "threads", "name"), CASES)
def test_race(benchmark, monkeypatch, race, lap, threads, name):
    monkeypatch.setenv("COPEPODX_NUM_THREADS", str(threads))
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    entries, expected, seconds = entries_of(race)
    entry = entries[name]
    benchmark.group = race.name
    benchmark.extra_info.update(threads=threads, entrant=name, share=entry.share)
    if name not in seconds:
        result = entry.run()  # which also compiles Numba's code
        if entry.answer is not None:
            assert_agree(entry.answer(result), expected, race.tolerance)
        del result
    rounds = int(np.clip(SECONDS_PER_LAP / seconds.get(name, np.inf), 1, 25))
    with BLAS.limit(limits=threads, user_api="blas"), timing_kernels() as in_kernels:
        time.sleep(0.02)  # the last entrant's threads spin for a while
        benchmark.pedantic(entry.run, rounds=rounds)
    timings = benchmark.stats.stats
    seconds[name] = timings.min
    if name == "public":
        benchmark.extra_info["in_kernels"] = sum(map(sum, in_kernels.values())) / timings.total
        benchmark.extra_info["kernels"] = {name: min(in_kernels[name]) for name in race.kernels}
    if name == "numpy":
        time.sleep(0.1)  # and those of BLAS for longer
