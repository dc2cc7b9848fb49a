"""Showing text safely, and within the width of a terminal."""

import re
import shutil
import sys
import textwrap

WIDTH = 80


def printable(text: object, keep: str = "") -> str:
    """The text with control characters spelled out, so that a label cannot steer the terminal."""
    return re.sub(
        r"[\x00-\x1f\x7f-\x9f]",
        lambda match: match[0] if match[0] in keep else repr(match[0])[1:-1],
        str(text),
    )


def width() -> int:
    """The columns to fill: those of the terminal, or `WIDTH` in a pipe."""
    return max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else WIDTH


def folded(text: str, indent: str = "", hanging: str = "") -> str:
    """Printable text in lines that fit, with options and file names kept whole."""
    return textwrap.fill(
        printable(text),
        max(min(width(), 100), len(hanging) + 30),
        initial_indent=indent,
        subsequent_indent=hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )


def print_text(*lines: str) -> None:
    """Print sentences, or items of a list that begin with a dash."""
    for text in lines:
        print(folded(text, hanging="  " * text.startswith("- ")))
