"""Cutting arrays into chunks.

A chunk is a rectangular selection of an array: one slice for each dimension that is cut. It spans
each dimension that it does not name.
"""

import bisect
import itertools
import math
import secrets
import types
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

Chunk: TypeAlias = dict[Hashable, slice]
# The positions at which each dimension may be cut, from 0 to its length.
Edges: TypeAlias = dict[Hashable, Sequence[int]]
Slices: TypeAlias = tuple[slice, ...]  # one for each axis, with a start and a stop but no step


def anywhere(sizes: Mapping[Hashable, int], dims: Iterable[Hashable]) -> Edges:
    """Edges that let these dimensions be cut at any position."""
    return {dim: range(sizes[dim] + 1) for dim in dims}


def merged(edges: Edges, most_cells: float) -> Edges:
    """Fewer of the edges, so that chunks grow as far as ``most_cells`` allows.

    The last dimensions grow first, so that a chunk is a few long runs of a file.
    """
    edges = dict(edges)
    for dim in reversed(edges):
        count = len(edges[dim]) - 1
        fewer = math.ceil(count / max(1, int(most_cells / largest_chunk(edges))))
        edges[dim] = [edges[dim][count * k // fewer] for k in range(fewer + 1)]
    return edges


def largest_chunk(edges: Edges) -> int:
    """The cells in the largest chunk."""
    return math.prod(
        1 if isinstance(along, range) else max(b - a for a, b in itertools.pairwise(along))
        for along in edges.values()
    )


def chunks_of(edges: Edges) -> list[Chunk]:
    """All chunks between the edges, in the order of the array's memory."""
    return [chunk for chunk, _, _ in overlaps(edges, {})]


def overlaps(edges: Edges, wanted: Chunk) -> Iterator[tuple[Chunk, ...]]:
    """Each chunk that holds wanted cells, where these lie in it, and where among the wanted."""
    axes = (
        spans_along(along, wanted.get(dim, slice(0, along[-1]))) for dim, along in edges.items()
    )
    for spans in itertools.product(*axes):
        yield tuple({dim: own[i] for dim, own in zip(edges, spans, strict=True)} for i in (1, 2, 3))


def spans_along(edges: Sequence[int], wanted: slice) -> Iterator[tuple[Any, ...]]:
    """`overlaps` along one axis, each after the number of its chunk."""
    for i in range(bisect.bisect(edges, wanted.start) - 1, bisect.bisect_left(edges, wanted.stop)):
        start, stop = max(edges[i], wanted.start), min(edges[i + 1], wanted.stop)
        taken, placed = (slice(start - zero, stop - zero) for zero in (edges[i], wanted.start))
        yield i, slice(edges[i], edges[i + 1]), taken, placed


def index(sizes: Mapping[Hashable, int], chunk: Chunk) -> Slices:
    """Where a chunk lies in an array of these sizes."""
    return tuple(chunk.get(dim, slice(0, size)) for dim, size in sizes.items())


def shape_of(slices: Slices) -> list[int]:
    """The shape of what the slices select."""
    return [span.stop - span.start for span in slices]


def lazy_array(read: Callable[[Slices], Any], edges: Iterable[Sequence[int]], dtype: Any) -> Any:
    """A dask array of which ``read`` gives each chunk between the edges of its axes."""
    import dask.array

    chunks = tuple(tuple(np.diff(along).tolist()) for along in edges)
    return dask.array.from_array(
        types.SimpleNamespace(shape=tuple(map(sum, chunks)), ndim=len(chunks), dtype=dtype),
        chunks,
        name=f"read-{secrets.token_hex(8)}",
        getitem=lambda _, wanted: read(wanted),
        meta=np.empty((0,) * len(chunks), dtype),
    )
