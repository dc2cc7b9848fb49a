"""Starting or joining a dask cluster, and running tasks on it."""

import contextlib
import logging
import math
import pickle
import signal
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from copepodx._core import CallError, CopepodxError, warn
from copepodx.archive.execution._warnings import gathered_warnings

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10


def local_cluster(workers: int) -> Any:
    """Worker processes of one thread each, which only this machine can reach."""
    return _distributed().LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
        memory_limit=0,
        preload=[__name__],
        silence_logs=logging.CRITICAL,
    )


def dask_setup(worker: Any) -> None:
    """Dask calls this in each local worker. Ctrl-C is for the run, which then closes them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def connect(address: Any) -> Any:
    """A client of our own, which the user's dask calls do not use."""
    distributed = _distributed()
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CallError(
            f"No dask scheduler answers at {address} ({error}). Give the address that it printed "
            "when it started, such as tcp://HOST:8786."
        ) from error


def active_client() -> Any:
    """The user's client, or None."""
    with contextlib.suppress(ValueError):
        return _distributed().default_client()


def capacity(client: Any) -> tuple[list[int], float]:
    """The threads of each worker, and the bytes that each may use without being paused."""
    if not client.nthreads():
        warn("The cluster has no workers yet. The run begins when the first one arrives.")
        client.wait_for_workers(1)
    limits = [w.get("memory_limit") for w in client.scheduler_info()["workers"].values()]
    return list(client.nthreads().values()), 0.6 * min(filter(None, limits), default=math.inf)


def mapped(
    client: Any,
    function: Callable[[Any], Any],
    items: Sequence[Any],
    at_once: int,
    lost: Any,
) -> Generator[Any, None, None]:
    """``function`` of each item, of which the scheduler is given so many at once."""
    import cloudpickle

    killed = _distributed().KilledWorker
    futures: list[Any] = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # As a task, not scattered, so that the scheduler can make it again when a worker dies.
        held = client.submit(_Held, cloudpickle.dumps((function, items)), pure=False)
    try:
        for number in range(len(items)):
            if number == len(futures):
                numbers = range(len(items))[number : number + at_once]
                futures += client.map(_call, numbers, held=held, pure=False)
            try:
                value, messages = futures[number].result()
            except killed:
                if lost is None:
                    raise
                value, messages = lost, []
            for message in messages:
                warn(message)
            yield value
    except (killed, CancelledError) as error:
        raise CopepodxError(
            f"The cluster gave up a task ({type(error).__name__}): its workers may have too little "
            "memory, or it was shut down. Run again to go on from here, perhaps with less --memory."
        ) from error
    finally:
        with contextlib.suppress(Exception):
            client.cancel([held, *futures])


class _Held:
    """What the tasks share, in a form that dask neither looks into nor unpacks for each task."""

    def __init__(self, pickled: bytes) -> None:
        self.function, self.items = pickle.loads(pickled)


def _call(number: int, held: _Held) -> tuple[Any, list[str]]:
    with gathered_warnings() as messages:
        return held.function(held.items[number]), messages


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise CallError(
            "A cluster needs dask's distributed scheduler. Install it with: pip install "
            "'dask[distributed]'. Without a cluster, the run uses this machine's cores."
        ) from None
    return distributed
