"""The commands that look at a file, and that convert it."""

from pathlib import Path
from typing import Annotated

import typer

from copepodx.cli._command import say
from copepodx.cli._reading import ColumnHints, SurveyHints
from copepodx.cli._run import Files


def inspect(files: Files, hints: SurveyHints, columns: ColumnHints) -> None:
    """Show how a file is read, and what it can be used for.

    Lists what was recognised, assumed and left out, and the commands that the sampling supports.
    Every command reads the file in the same way, given the same options.

    Example: copepodx inspect counts.csv --select station=A --blank zero
    """
    from copepodx.cli.output._inspection import print_inspection

    print_inspection(files, hints | columns)


def convert(
    files: Files,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The survey to write, ending in .nc or .csv.")
    ],
    hints: SurveyHints,
) -> None:
    """Write a survey as CF NetCDF, which then opens without hints.

    Example: copepodx convert counts.xlsx --units ind/L --blank zero -o survey.nc
    """
    from copepodx import io
    from copepodx.io.write import check_output, check_writable

    check_output(output)
    check_writable(output.expanduser(), files)
    survey = io.open_survey(files, **hints)
    io.save(survey, output)
    sizes = ", ".join(f"{dim}: {size:,}" for dim, size in survey["abundance"].sizes.items())
    say(f"Wrote {output}: abundance({sizes}) in {survey['abundance'].attrs['units']}")
