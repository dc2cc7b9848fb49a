"""Telling the user how a run is going, on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

Item = TypeVar("Item")
SECONDS_BETWEEN_LINES = 15


@dataclass(frozen=True)
class Progress:
    """``say`` takes messages. Without it, the run is silent."""

    say: Callable[[str], None] | None = None
    has_bar: bool = True
    prefix: str = ""

    def note(self, message: str) -> None:
        """Say something."""
        if self.say is not None:
            self.say(self.prefix + message)

    def over(self, title: str, items: Iterable[Item], total: int) -> Iterable[Item]:
        """The items, under a bar with the time left; a log gets a line now and then instead."""
        if total < 2 or not self.has_bar:
            return items
        if not self._shows_bar():
            return self._in_lines(title, items, total)
        from rich.console import Console
        from rich.progress import track

        return track(items, title, total, console=Console(stderr=True), transient=True)

    def of_dask(self) -> contextlib.AbstractContextManager[Any]:
        """A context in which a long computation of dask has a bar."""
        if not self._shows_bar():
            return contextlib.nullcontext()
        from dask.diagnostics.progress import ProgressBar

        return ProgressBar(minimum=2, out=sys.stderr)

    def _in_lines(self, title: str, items: Iterable[Item], total: int) -> Iterator[Item]:
        started = reported = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if done < total and (now := time.monotonic()) - reported >= SECONDS_BETWEEN_LINES:
                reported, left = now, (now - started) * (total - done) / done
                self.note(f"{title}: {done:,} of {total:,} are done, and {left:,.0f} s are left.")

    def _shows_bar(self) -> bool:
        return self.say is not None and self.has_bar and sys.stderr.isatty()
