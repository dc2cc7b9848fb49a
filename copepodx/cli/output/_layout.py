"""Laying a table out within the width of a terminal."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from copepodx.cli._text import folded, width

_GAP = "  "
_LEAST_FOR_REASONS = 18


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[str]], labels: int, reasons: Sequence[str]
) -> list[str]:
    """A table whose first ``labels`` columns name its rows.

    Numbers and headings are never split. Columns that do not fit go on in a further table, under
    the same labels. ``reasons`` stand beside their rows in the first table, or else beneath them.
    """
    tops = [text.split("\n") for text in header]
    least = [max(map(cell_len, lines)) for lines in tops]
    sizes = [max([size, *(cell_len(row[i]) for row in rows)]) for i, size in enumerate(least)]

    def span(columns: Sequence[int]) -> int:
        return sum(sizes[i] + len(_GAP) for i in columns) - len(_GAP)

    keys = list(range(labels))
    while span(range(len(sizes))) > width() and span(keys) > width() // 2:
        widest = max(keys, key=lambda i: sizes[i] - max(least[i], 19))
        if sizes[widest] <= max(least[widest], 19):  # the length of a date with its time
            break
        sizes[widest] -= 1
    parts = [keys.copy()]
    for column in range(labels, len(sizes)):
        sizes[column] = min(sizes[column], max(width() - span(keys) - len(_GAP), 30))
        if len(parts[-1]) > labels and span([*parts[-1], column]) > width():
            parts.append(keys.copy())
        parts[-1].append(column)
    lines: list[str] = []
    for part in parts:
        own = [sizes[i] for i in part]
        why = list(reasons) if part is parts[0] and any(reasons) else [""] * len(rows)
        room = width() - span(part) - len(_GAP)
        beside = any(why) and room >= min(_LEAST_FOR_REASONS, max(5, *map(len, why)))
        top = _side_by_side([tops[i] for i in part], own, labels, ["flags"] * beside)
        lines += [*[""] * bool(lines), *top, "-" * max(span(part), *map(cell_len, top))]
        for row, reason in zip(rows, why, strict=True):
            cells = [_pieces(row[i], sizes[i]) for i in part]
            lines += _side_by_side(cells, own, labels, _pieces(reason, room) if beside else [])
            if reason and not beside:
                lines.append(folded(f"flagged: {reason}", "    ", "      "))
    return lines


def _pieces(text: str, size: int) -> list[str]:
    if cell_len(text) <= size:
        return [text]
    return [piece for line in textwrap.wrap(text, size) for piece in chop_cells(line, size)]


def _side_by_side(
    cells: list[list[str]], sizes: list[int], labels: int, last: list[str]
) -> list[str]:
    lines = []
    for line in range(max(map(len, [*cells, last]))):
        texts = []
        for place, (pieces, size) in enumerate(zip(cells, sizes, strict=True)):
            text = pieces[line] if line < len(pieces) else ""
            space = " " * (size - cell_len(text))
            texts.append(text + space if place < labels else space + text)
        lines.append(_GAP.join([*texts, *last[line : line + 1]]).rstrip())
    return lines
