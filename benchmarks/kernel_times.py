"""The time that a call spends in each compiled kernel, and the least that the machine needs."""

import contextlib
import functools
import sys
import time
import timeit
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any, NamedTuple

import numba
import numpy as np

from benchmarks.peers.records import read_and_fill


class Work(NamedTuple):
    """The doubles that a kernel must read and write, and the values that need an exponential."""

    read: float
    written: float
    exponentials: float = 0

    def least_seconds(self, threads: int) -> float:
        """The longer of the memory traffic and the exponentials."""
        read, written, exponential = _seconds_each(threads)
        return max(self.read * read + self.written * written, self.exponentials * exponential)


@functools.cache
def _seconds_each(threads: int) -> tuple[float, float, float]:
    """To read a double, write one to fresh memory, and take NumPy's exp in the cache."""
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    large, small = np.ones(50_000_000), np.ones(2048)

    def best(run: Callable[[], Any], number: int = 1) -> float:
        return min(timeit.repeat(run, number=number, repeat=10)) / number

    return (
        best(lambda: read_and_fill([large], [])) / large.size,
        best(lambda: read_and_fill([], [np.empty(large.size)])) / large.size,
        best(functools.partial(np.exp, small, np.empty(small.size)), 1000) / small.size / threads,
    )


@contextlib.contextmanager
def timing_kernels() -> Iterator[dict[str, list[float]]]:
    """Collects the seconds of every kernel call, by the kernel's name."""
    seconds: dict[str, list[float]] = defaultdict(list)

    def timed(kernel: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = kernel(*arguments, **keywords)
        seconds[kernel.__name__].append(time.perf_counter() - start)
        return result

    uses = [
        (module, name, value)
        for module in list(sys.modules.values())
        if getattr(module, "__name__", "").startswith("copepodx")
        and not module.__name__.endswith("cython_shared")
        for name, value in vars(module).items()
        if _is_kernel(value)
    ]
    for module, name, value in uses:
        setattr(module, name, functools.partial(timed, value))
    try:
        yield seconds
    finally:
        for module, name, value in uses:
            setattr(module, name, value)


def _is_kernel(value: Any) -> bool:
    home = getattr(value, "__module__", "") if callable(value) else ""
    return (
        str(home).startswith("copepodx._kernels")
        and not isinstance(value, type)
        and str(sys.modules[home].__file__).endswith(tuple(EXTENSION_SUFFIXES))
    )
