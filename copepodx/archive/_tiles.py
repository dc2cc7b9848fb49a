"""Cutting an array into boxes along the edges of its chunks."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

Box: TypeAlias = dict[str, tuple[int, int]]
Edges: TypeAlias = Mapping[str, Sequence[int]]


def tiles(edges: Edges, most_cells: float) -> list[Box]:
    """Boxes that cover the array and end only on ``edges``, in the order of its memory.

    They are as large as ``most_cells`` allows, but never less than one chunk. The last dimensions
    are filled first, so that a box is a few long runs of a file.
    """
    cuts, cells = {}, smallest_tile(edges)
    for dim in reversed(list(edges)):
        cells //= _widest(edges[dim])
        cuts[dim] = _merged(edges[dim], most_cells / cells)
        cells *= _widest(cuts[dim])
    spans = [itertools.pairwise(cuts[dim]) for dim in edges]
    return [dict(zip(edges, box, strict=True)) for box in itertools.product(*spans)]


def smallest_tile(edges: Edges) -> int:
    """The cells of the largest single chunk."""
    return math.prod(_widest(along) for along in edges.values())


def chunk_count(edges: Edges) -> int:
    """How many chunks there are."""
    return math.prod(len(along) - 1 for along in edges.values())


def anywhere(box: Box) -> dict[str, Sequence[int]]:
    """Edges that let a box be cut at any cell."""
    return {dim: range(start, stop + 1) for dim, (start, stop) in box.items()}


def whole(sizes: Mapping[str, int], dims: Iterable[str]) -> Box:
    """The box that spans these dimensions."""
    return {dim: (0, sizes[dim]) for dim in dims}


def cell_count(box: Box) -> int:
    """The cells in a box."""
    return math.prod(stop - start for start, stop in box.values())


def overlap(first: Box, second: Box) -> Box | None:
    """What two boxes share, or None. A box spans each dimension that it does not name."""
    shared = first | second
    for dim in first.keys() & second.keys():
        start, stop = max(first[dim][0], second[dim][0]), min(first[dim][1], second[dim][1])
        if start >= stop:
            return None
        shared[dim] = start, stop
    return shared


def overlaps(box: Box, others: Iterable[Box]) -> list[Box]:
    """What a box shares with each of the others that it meets."""
    return [shared for other in others if (shared := overlap(box, other)) is not None]


def slices(box: Box, within: Box | None = None) -> dict[str, slice]:
    """A box as indexers, counted from the corner of ``within``."""
    corner = {dim: start for dim, (start, _) in (within or {}).items()}
    return {d: slice(a - corner.get(d, 0), b - corner.get(d, 0)) for d, (a, b) in box.items()}


def index(dims: Iterable[str], box: Box, within: Box | None = None) -> tuple[slice, ...]:
    """`slices` for a plain array with these dimensions."""
    named = slices(box, within)
    return tuple(named.get(dim, slice(None)) for dim in dims)


def _widest(edges: Sequence[int]) -> int:
    if isinstance(edges, range):
        return 1
    return max(stop - start for start, stop in itertools.pairwise(edges))


def _merged(edges: Sequence[int], most: float) -> Sequence[int]:
    """Fewer edges, evenly apart, and no more than ``most`` cells where a chunk allows."""
    chunks = len(edges) - 1
    boxes = math.ceil(chunks / max(1, int(most / _widest(edges))))
    return [edges[chunks * k // boxes] for k in range(boxes + 1)]
