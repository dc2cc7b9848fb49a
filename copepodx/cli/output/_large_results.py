"""Printing and drawing a result of which only a sample fits in memory."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from copepodx.cli._text import printable
from copepodx.cli.output._tables import print_table

if TYPE_CHECKING:
    import xarray as xr

    from copepodx.archive import Overview


def print_overview(overview: "Overview", report: Callable[["xr.Dataset"], None]) -> None:
    """The command's own report. That of a sample says so, and ends with the flags of the whole."""
    if not overview.steps:
        report(overview.shown)
        return
    print(printable(f"The figures below are for {_sample(overview)}.") + "\n")
    report(overview.shown)
    print()
    rows = [["(sound)", overview.total - overview.flagged], *overview.flag_counts.items()]
    print_table(f"Flags of all {overview.total:,} results", ["flag", "results"], rows)


def save_figure(result: "xr.Dataset", overview: "Overview | None", path: Path) -> None:
    """The result's figure. That of a sample says so."""
    from copepodx import plot

    figure = plot.result(result)
    if overview is not None and overview.steps:
        note = "\n".join(filter(None, [figure.get_supxlabel(), f"Shows {_sample(overview)}"]))
        figure.supxlabel(plot.literal(note), fontsize=8)
    plot.save_figure(figure, path)


def _sample(overview: "Overview") -> str:
    steps = ", ".join(f"1 in {step:,} along {dim}" for dim, step in overview.steps.items())
    shown = overview.shown["status"].size
    return f"an even sample of {shown:,} of the {overview.total:,} results ({steps})"
