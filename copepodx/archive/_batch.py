"""Many files that are each a survey, to a folder of results and one summary."""

import contextlib
import functools
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from copepodx._core import CALL, CallError, CopepodxError, warn
from copepodx.archive._names import SUMMARY, input_key, result_names
from copepodx.archive._one_survey import carry_out
from copepodx.archive._overview import overview_of
from copepodx.archive._summary import summary_rows, write_summary
from copepodx.archive.checkpoint._workspace import HIDDEN, Workspace, locked
from copepodx.archive.execution._pool import Pool
from copepodx.archive.execution._warnings import gathered_warnings
from copepodx.archive.planning._declared import declare
from copepodx.archive.planning._plan import make_plan
from copepodx.archive.planning._recipe import Recipe
from copepodx.io import find_paths
from copepodx.io.chunks import (
    NETCDF_LOCK,
    estimated_at_once,
    input_stamps,
    open_input,
    open_lazily,
    surveys_in,
)
from copepodx.io.write import WRITERS

ONE_SURVEY = "If the files make up one survey, give a file such as result.nc as the output."
_FEWEST_DATES = 2
# A file for each date is no survey for these, and is the commonest mistake in a batch.
_COHORT_CALLS = ("production", "fit_cohort")

Item = tuple[str, Path, Path]  # an input as the user named it, its path, and its result
End = tuple[CopepodxError | None, list[str]]  # why an input failed, and its warnings


def run_batch(
    recipe: Recipe, files: Sequence[Any], folder: Path, suffix: str, pool: Pool
) -> tuple[str, CopepodxError | None]:
    """Estimate each file that is not up to date, whatever happens to the others.

    Gives the counts in a sentence, and the error to raise if any file failed.
    """
    paths, errors = _inputs(files)
    _check_folder(folder, paths)
    for name, missing in errors.items():
        pool.progress.note(f"Failed: {name}: {missing}")
    with locked(folder / HIDDEN / "batch.lock", folder, pool.progress.note):
        home = folder.resolve()
        targets = dict(zip(map(str, paths), result_names(paths, home, suffix), strict=True))
        waiting = {}
        for path in paths:
            target = home / targets[str(path)]
            with contextlib.suppress(OSError):  # its own turn will name the cause
                if Workspace(target, recipe.fingerprint(input_stamps([path]))).is_finished():
                    continue
            Workspace(target).note(input=input_key(path, home))
            waiting[str(path)] = str(path), path.absolute(), target
        with contextlib.closing(_each(recipe, [*waiting.values()], pool)) as ends:
            for name, (error, messages) in zip(waiting, ends, strict=True):
                for message in messages:
                    warn(message if Path(name).name in message else f"{name}: {message}")
                if error is not None:
                    pool.progress.note(f"Failed: {name}: {error}")
                    errors[name] = error
        write_summary(folder, targets, errors, recipe.fingerprint())
    made = [home / target for name, target in targets.items() if name not in errors]
    if len(made) > 1 and all(Workspace(target).record().get("empty") for target in made):
        warn(f"No file holds a cohort that could be estimated. {ONE_SURVEY}")
    done, skipped = len(waiting.keys() - errors.keys()), len(paths) - len(waiting)
    account = f"{done:,} done, {skipped:,} up to date, {len(errors):,} failed."
    if not errors:
        return account, None
    first = next(name for name in [*targets, *errors] if name in errors)
    # The call is wrong only if it suits no file.
    is_wrong = not made and all(isinstance(error, CallError) for error in errors.values())
    return account, (CallError if is_wrong else CopepodxError)(
        f"{len(errors):,} of {len(made) + len(errors):,} files gave no result; {folder / SUMMARY} "
        f"lists the causes. The first is {first}: {errors[first]}"
    )


def _inputs(files: Sequence[Any]) -> tuple[list[Path], dict[str, CopepodxError]]:
    """Each input once, and the names that stand for none. A folder stands for its files."""
    paths: dict[Path, Path] = {}
    missing = {}
    for name in files:
        try:
            for path in (found for each in find_paths(name) for found in surveys_in(each)):
                paths.setdefault(path.resolve(), path)
        except CallError:
            raise
        except (CopepodxError, OSError) as error:
            missing[str(name)] = CopepodxError(str(error))
    if not paths:
        raise next(iter(missing.values()), CopepodxError("No file was given."))
    return list(paths.values()), missing


def _check_folder(folder: Path, paths: list[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise CallError(f"{folder} is a file. Give a folder, or a name that ends in .nc or .csv.")
    home = folder.resolve()
    for path in paths:
        if home in (path.resolve(), path.resolve().parent, path.absolute().parent.resolve()):
            raise CallError(
                f"The folder {folder} holds the input {path}, and results would be taken for "
                "inputs the next time. Give a folder of their own."
            )
    summary = folder / SUMMARY
    if summary.exists() and not (folder / HIDDEN / "batch.lock").exists():
        with summary.open("rb") as stream:
            if not stream.readline().removeprefix(b"\xef\xbb\xbf").startswith(b"file,result,"):
                raise CallError(f"{summary} is not ours, and would be lost. Give another folder.")


def _each(recipe: Recipe, items: list[Item], pool: Pool) -> Generator[End, None, None]:
    """A cluster takes a file a worker if there are enough. Else they share each file's chunks."""
    if pool.client is None or len(items) < pool.slots:
        inner = replace(pool, progress=replace(pool.progress, has_bar=len(items) == 1))
        pool = Pool(1, pool.room, progress=pool.progress)
    else:
        inner = Pool(1, pool.share, None, pool.processes or 1)
    cause = "Every worker that took this file died. It may be damaged, or need more memory."
    run = functools.partial(_run_file, recipe, inner)
    return pool.map("Files", run, items, 0, lost=(CopepodxError(cause), []))


def _run_file(recipe: Recipe, pool: Pool, item: Item) -> End:
    with gathered_warnings() as messages:
        try:
            _estimate(recipe, pool, *item)
        except Exception as error:
            is_known = isinstance(error, CopepodxError | OSError)
            cause = str(error) if is_known else f"{type(error).__name__}: {error}"
            return (CallError if isinstance(error, CallError) else CopepodxError)(cause), messages
    return None, messages


def _estimate(recipe: Recipe, pool: Pool, name: str, path: Path, target: Path) -> None:
    source = open_input(recipe.read, recipe.hints, [path], pool.room, pool.client is not None)
    space = Workspace(target, recipe.fingerprint(source.stamps))
    lazy = open_lazily(recipe.read, recipe.hints, source)
    dates = lazy.data["time"].size if "time" in lazy.data.variables else 0
    if getattr(recipe.estimate, "__name__", "") in _COHORT_CALLS and dates < _FEWEST_DATES:
        raise CallError(f"A cohort cannot be followed on a single date. {ONE_SURVEY}")
    result = estimated_at_once(source.data, recipe.estimate, recipe.options, pool.room)
    # A worker that was taken for dead may still be at this file.
    with locked(space.folder / "lock", target, pool.progress.note):
        space.begin()
        if result is None:
            plan = make_plan(declare(lazy, recipe), pool, space.temporary)
            named = replace(pool, progress=replace(pool.progress, prefix=f"{name}: "))
            overview = carry_out(plan, space.written, named)
        else:
            overview = overview_of(result)
            with NETCDF_LOCK:
                WRITERS[target.suffix](result, space.written)
        source.check_unchanged()
        shown = overview.shown
        is_empty = shown.attrs.get(CALL) in _COHORT_CALLS and not shown["mortality"].count()
        space.publish(recipe=recipe.fingerprint(), rows=summary_rows(overview), empty=is_empty)
