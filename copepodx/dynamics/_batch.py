"""Fitting many series on several threads, lazily if the counts are lazy."""

import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from copepodx._core import apply_along
from copepodx._kernels import thread_count
from copepodx.dynamics._series import Samples, SeriesAnalysis
from copepodx.dynamics.fitting._search import Priors
from copepodx.dynamics.fitting._sharing import Lesson, borrowed

SAMPLE = "sample"
_ROUNDS_OF_SHARING = 2
_SECONDS_BETWEEN_REPORTS = 10.0


def analyse_batch(
    analysis: SeriesAnalysis, inputs: Mapping[str, xr.Variable], shared: Mapping[Hashable, int]
) -> dict[str, xr.Variable]:
    """The results for the fields of `Samples`, which have `SAMPLE` and any batch dimensions.

    Series borrow from each other along the ``shared`` dimensions, which are given with their sizes.
    """
    return apply_along(
        [*shared, SAMPLE, "stage"],
        functools.partial(_analyse_block, analysis, len(shared)),
        {name: values.set_dims({**shared, **values.sizes}) for name, values in inputs.items()},
        {name: [*shared, *dims] for name, dims in analysis.outputs().items()},
        sizes={"year": len(analysis.timeline.years), "time": len(analysis.timeline.days)},
    )


def _analyse_block(analysis: SeriesAnalysis, shared: int, **arrays: NDArray[Any]) -> dict[str, Any]:
    """The results of a block of series, whose last ``shared`` axes borrow from each other."""
    batch = np.broadcast_shapes(*(array.shape[:-2] for array in arrays.values()))
    whole = [np.broadcast_to(array, batch + array.shape[-2:]) for array in arrays.values()]
    # Only the counts and the traits go by stage.
    whole = [array[..., 0] if array.shape[-1] == 1 else array for array in whole]
    sizes = {
        "year": len(analysis.timeline.years),
        "time": len(analysis.timeline.days),
        "stage": len(analysis.stages.timed),
    }
    results = {
        name: np.full(batch + tuple(sizes[dim] for dim in dims), _blank(name))
        for name, dims in analysis.outputs().items()
    }

    indices = list(np.ndindex(batch))
    priors: list[Priors | None] = [None] * len(indices)

    def series(place: int) -> Samples:
        return Samples(
            *(np.array(array[indices[place]], dtype=float, order="C") for array in whole)
        )

    def lesson(place: int) -> Lesson | None:
        return analysis.lesson(series(place), priors[place])

    def analyse(place: int) -> None:
        for name, values in analysis.analyse(series(place), priors[place]).items():
            results[name][indices[place]] = values

    together = math.prod(batch[len(batch) - shared :])
    for _ in range(_ROUNDS_OF_SHARING if together > 1 else 0):
        lessons = _on_threads(lesson, len(indices), "Compared")
        for start in range(0, len(indices), together):
            priors[start : start + together] = borrowed(lessons[start : start + together])
    _on_threads(analyse, len(indices), "Fitted")
    return results


def _blank(name: str) -> Any:
    """What a result holds where it is not estimated."""
    return np.int32(0) if name.endswith(("status", "count")) else np.float64("nan")


def _on_threads(work: Callable[[int], Any], count: int, verb: str) -> list[Any]:
    """``work`` of each of ``count`` series. An error or an interrupt cancels those not begun."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        results = (pool.map if min(count, thread_count()) > 1 else map)(work, range(count))
        return list(_with_progress(results, count, verb))
    finally:
        pool.shutdown(cancel_futures=True)


def _with_progress(results: Iterable[Any], count: int, verb: str) -> Iterator[Any]:
    """The results, with the time left on standard error now and then, unless this is a worker."""
    is_shown = threading.current_thread() is threading.main_thread()
    started = reported = time.monotonic()
    for done, result in enumerate(results, start=1):
        if is_shown and done < count and time.monotonic() - reported > _SECONDS_BETWEEN_REPORTS:
            reported = time.monotonic()
            left = (reported - started) * (count - done) / done
            print(f"{verb} {done:,} of {count:,} series; {left:,.0f} s left", file=sys.stderr)
        yield result
