"""Where tasks run, in this process's threads or on a dask cluster, and with how much memory."""

import contextlib
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any

from copepodx._core import CallError
from copepodx._kernels import thread_count
from copepodx.archive.execution import _cluster
from copepodx.archive.execution._progress import Progress
from copepodx.io.chunks import PER_PROCESS, room_for_data

# A thread with less than this would spend its time on labels, not numbers.
LEAST_SHARE = 48_000_000
TASKS_PER_SLOT = 4


@dataclass(frozen=True)
class Pool:
    """``slots`` tasks can run at once, with ``room`` bytes for data between them.

    ``processes`` counts those that share the budget. It is 0 on a cluster that we joined, where
    each worker has a budget of its own, which its ``threads`` share.
    """

    slots: int
    room: float
    client: Any = None
    processes: int = 1
    threads: int = 1
    progress: Progress = field(default_factory=Progress)

    @property
    def share(self) -> float:
        """The room of one task while all slots are busy."""
        return self.room / self.slots

    @property
    def most(self) -> float:
        """The room of one task if fewer run at once."""
        return self.room if self.processes else self.share

    @property
    def tasks(self) -> int:
        """The fewest tasks that keep all slots busy to the end."""
        return 1 if self.slots == 1 and self.client is None else TASKS_PER_SLOT * self.slots

    def map(
        self,
        title: str,
        function: Callable[[Any], Any],
        items: Sequence[Any],
        memory: float,
        lost: Any = None,
    ) -> Generator[Any, None, None]:
        """``function`` of each item, each of which takes ``memory``, under a progress bar.

        An item that keeps killing its workers gives ``lost``; without that, it ends the run.
        """
        width = max(1, min(self.slots, len(items), int(self.room / max(memory, 1))))
        # Leaving this waits for the threads, so that none writes after the lock is given up.
        with contextlib.ExitStack() as stack:
            if self.client is not None and items:
                at_once = width if self.processes and width < self.slots else len(items)
                results: Any = _cluster.mapped(self.client, function, items, at_once, lost)
                stack.callback(results.close)
            elif width == 1:
                results = map(function, items)
            else:
                threads = ThreadPoolExecutor(width, "copepodx")
                stack.callback(threads.shutdown, cancel_futures=True)
                results = threads.map(function, items)
            yield from self.progress.over(title, results, len(items))


@contextlib.contextmanager
def open_pool(
    memory: int, workers: int | None, scheduler: str | None, say: Callable[[str], None]
) -> Iterator[Pool]:
    """A new local cluster, the one at an address, the active client's, or else threads."""
    if workers is not None and scheduler is not None:
        raise CallError("Give either workers, to start a cluster, or scheduler, to join one.")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise CallError(f"workers is a whole number from 1 up, not {workers!r}.")
    room = room_for_data(memory, 1 + (workers or 0))
    slots = workers or max(1, min(thread_count(), int(room / LEAST_SHARE)))
    pool = Pool(slots, room, processes=1 + (workers or 0), progress=Progress(say))
    if workers is not None:
        with _cluster.local_cluster(workers) as cluster, _cluster.connect(cluster) as client:
            yield replace(pool, client=client)
    elif scheduler is not None:
        with _cluster.connect(scheduler) as client:
            yield _joined(pool, client, memory)
    else:
        client = _cluster.active_client() if sys.modules.get("distributed") else None
        yield pool if client is None else _joined(pool, client, memory)


def _joined(pool: Pool, client: Any, memory: int) -> Pool:
    threads, limit = _cluster.capacity(client)
    room = room_for_data(min(memory, max(limit, PER_PROCESS + LEAST_SHARE))) / max(threads)
    return Pool(sum(threads), room * sum(threads), client, 0, max(threads), pool.progress)
