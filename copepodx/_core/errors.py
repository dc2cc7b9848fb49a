"""The errors and the warning that copepodx raises."""

import contextlib
import numbers
import os
import sys
import warnings
from collections.abc import Collection
from pathlib import Path

# Our decorators put a frame of contextlib between the user's line and ours.
_NOT_THE_USERS = (str(Path(__file__).parents[1]) + os.sep, contextlib.__file__)


class CopepodxError(ValueError):
    """A wrong call or unusable data. The message names the cause and the mend."""


class CallError(CopepodxError):
    """An argument that is wrong whatever the data; the command exits with 2, not 1."""


class CopepodxWarning(UserWarning):
    """Something was assumed about the data, or left out of them."""


def warn(message: str) -> None:
    """Issue a `CopepodxWarning` that points at the user's own line."""
    frame, level = sys._getframe(1), 2
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CopepodxWarning, stacklevel=level)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is none of its choices."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise CallError(f"{name}={value!r} is not known. Use one of {listed}.")


def check_interval(interval: object) -> float:
    """The coverage of a confidence interval, as a float. Anything else is refused, None too."""
    if not isinstance(interval, numbers.Real) or not 0 < float(interval) < 1:
        raise CallError(f"interval is a share between 0 and 1, such as 0.95, not {interval!r}.")
    return float(interval)
