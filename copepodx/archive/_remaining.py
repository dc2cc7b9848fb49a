"""Which tasks of a run are still to be done, and which of its files are still needed."""

import contextlib
from collections.abc import Generator
from concurrent.futures import Executor
from pathlib import Path

from copepodx.archive._parts import is_whole
from copepodx.archive._plan import Plan
from copepodx.archive._progress import Progress
from copepodx.archive._tasks import Work
from copepodx.archive._tiles import Box, overlaps

Piece = tuple[int, Box]
Slab = tuple[Box, list[Box]]


def left_to_do(work: Work, progress: Progress) -> tuple[list[Piece], list[Slab]]:
    """The pieces and the slabs that no earlier run finished. Whatever else is there is removed."""
    plan, found = work.plan, set(work.folder.iterdir())
    blocks = [work.block_path(block) for _, own in plan.slabs for block in own]
    done = {path for path in found.intersection(blocks) if is_whole(path)}
    if work.layout not in found:
        done.discard(blocks[0])
    left = [(slab, [b for b in own if work.block_path(b) not in done]) for slab, own in plan.slabs]
    slabs = [(slab, own) for slab, own in left if own]
    pieces, parts = [], len(blocks)
    for number, group in enumerate(plan.groups):
        bands = [band for band in group.bands if overlaps(band, (slab for slab, _ in slabs))]
        for piece in group.spill or ():
            needed = {work.piece_path(number, part) for part in overlaps(piece, bands)}
            done |= {path for path in needed & found if is_whole(path)}
            parts += len(needed)
            pieces += [] if needed <= done else [(number, piece)]
    for path in found - done - {work.layout}:
        path.unlink(missing_ok=True)
    if done:
        progress.note(f"Going on from an earlier run: {len(done):,} of {parts:,} parts are there.")
    return pieces, slabs


def by_stretch(
    plan: Plan, pieces: list[Piece], slabs: list[Slab]
) -> list[tuple[list[Piece], list[Slab]]]:
    """The tasks of each stretch, in order. A piece is read with the first stretch that it meets."""
    turns: dict[tuple[int, int], tuple[list[Piece], list[Slab]]]
    turns = {stretch.dates: ([], []) for stretch in plan.stretches}
    for piece in pieces:
        turns[plan.stretch_at(piece[1]).dates][0].append(piece)
    for slab in slabs:
        turns[plan.stretch_at(slab[0]).dates][1].append(slab)
    return list(turns.values())


def freeing_spill(
    work: Work, slabs: list[Slab], finished: Generator[Box, None, None], aside: Executor
) -> Generator[None, None, None]:
    """Pass on each slab that is finished, and have the bands removed that no other slab needs."""
    waiting = [slab for slab, _ in slabs]
    bands = [(n, band) for n, group in enumerate(work.plan.groups) for band in group.bands]
    kept = [(number, band) for number, band in bands if overlaps(band, waiting)]
    with contextlib.closing(finished):
        for slab in finished:
            waiting.remove(slab)
            for number, band in [each for each in kept if not overlaps(each[1], waiting)]:
                kept.remove((number, band))
                parts = overlaps(band, work.plan.groups[number].spill or ())
                aside.map(Path.unlink, [work.piece_path(number, part) for part in parts])
            yield
