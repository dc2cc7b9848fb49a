"""The hidden folder beside a result: its lock, its temporary files, and how it was made."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from copepodx.io.write import flush, writing

HIDDEN = ".copepodx"


class Workspace:
    """The state of the result ``target``, kept in ``.copepodx/NAME`` in its folder.

    A run with this ``fingerprint`` keeps its files in ``temporary``, and its result is ``written``
    there too.
    """

    def __init__(self, target: Path, fingerprint: str = "") -> None:
        self.target, self.fingerprint = target, fingerprint
        self.folder = target.parent / HIDDEN / target.name
        self.temporary = self.folder / f"temporary-{fingerprint}"
        self.written = self.temporary / f"whole{target.suffix}"

    def record(self) -> dict[str, Any]:
        """What was last noted about the result."""
        try:
            return dict(json.loads((self.folder / "record.json").read_text("utf-8")))
        except (OSError, ValueError, TypeError):
            return {}

    def note(self, **entries: Any) -> None:
        """Add to the record."""
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.folder / "record.partial"
        partial.write_text(json.dumps(self.record() | entries), "utf-8")
        partial.replace(self.folder / "record.json")

    def is_intact(self) -> bool:
        """Whether the result is still the file that was published."""
        return self.target.is_file() and self.record().get("result") == _size_and_time(self.target)

    def is_finished(self) -> bool:
        """Whether the result is intact, and was made from the same input in the same way."""
        return self.record().get("fingerprint") == self.fingerprint and self.is_intact()

    def begin(self) -> None:
        """Make the folder for temporary files. Those of any other run are removed."""
        for folder in set(self.folder.glob("temporary-*")) - {self.temporary}:
            shutil.rmtree(folder, ignore_errors=True)
        self.temporary.mkdir(exist_ok=True)

    def publish(self, **entries: Any) -> None:
        """Move the written file onto the target, and note how it was made."""
        flush(self.written)
        # Noted first: the record holds only once the file of this size and time is in place.
        self.note(fingerprint=self.fingerprint, result=_size_and_time(self.written), **entries)
        self.written.replace(self.target)
        shutil.rmtree(self.temporary, ignore_errors=True)


@contextlib.contextmanager
def locked(path: Path, target: Path, say: Callable[[str], None]) -> Iterator[None]:
    """Write under a lock, which the system frees if the process dies. A second run waits."""
    import filelock

    with writing(target, ", and run again to go on from here"):
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(path)
        try:
            held = lock.acquire(timeout=0)
        except filelock.Timeout:
            say(f"Another run is writing {target}. Waiting for it to end.")
            held = lock.acquire(poll_interval=0.2)
        with held:
            yield


def _size_and_time(path: Path) -> list[int]:
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns]
