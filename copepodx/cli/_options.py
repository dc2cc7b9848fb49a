"""Declaring groups of options, and reading their text as the values of Python keywords."""

import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from copepodx._core import CallError


@dataclass(frozen=True)
class Option:
    """An option of a group.

    ``read`` is a type that Typer converts to, or a function of the flag and its text, which for a
    ``repeated`` option is a list. A word that the ``metavar`` offers, such as auto, stays as it is.
    """

    metavar: str
    help: str
    read: type | Callable[[str, Any], Any] = str
    repeated: bool = False
    required: bool = False
    keyword: str | None = None  # if it is not the option's own name

    def parameter(self, name: str) -> inspect.Parameter:
        """The option as Typer finds it in a signature."""
        kind = list[str] if self.repeated else self.read if isinstance(self.read, type) else str
        info = typer.Option(flag(name), metavar=self.metavar, help=self.help, show_default=False)
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if self.required else None,
            annotation=Annotated[kind, info],
        )


class Options(dict[str, Any]):
    """A group of options, which a subclass declares as `Option` attributes.

    An instance maps those that were given to their Python values, so the others keep the defaults
    of the function that it is passed to. ``typed`` has them as they were on the command line.
    """

    def __init_subclass__(cls) -> None:
        parameters = [option.parameter(name) for name, option in cls.declared().items()]
        cls.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """The group's own options, and then those that it inherits."""
        attributes = [item for base in cls.__mro__ for item in vars(base).items()]
        return {name: value for name, value in attributes if isinstance(value, Option)}

    def __init__(self, **typed: Any) -> None:
        self.typed = {name: text for name, text in typed.items() if text is not None}
        for name, text in self.typed.items():
            option = getattr(self, name)
            is_read = isinstance(option.read, type) or text in option.metavar.split("|")
            self[option.keyword or name] = text if is_read else option.read(flag(name), text)
        self.check()

    def check(self) -> None:
        """Refuse options that do not go together."""

    def take(self, *names: str) -> dict[str, Any]:
        """Remove those of these options that were given, and return them."""
        return {name: self.pop(name) for name in names if name in self}


def flag(name: str) -> str:
    """The option that stands for a keyword."""
    return "--" + name.replace("_", "-")


def not_understood(option: str, text: str, mend: str) -> CallError:
    """The error for an option's text."""
    return CallError(f"{option} {text!r} is not understood. {mend}")


def existing_file(text: Any) -> str | None:
    """The path of the file that an option's value names, if there is such a file."""
    # Unlike pathlib's, these functions take any text without raising.
    path = os.path.expanduser(text) if isinstance(text, str) else ""  # noqa: PTH111
    return path if os.path.isfile(path) else None  # noqa: PTH113


def words(option: str, text: str) -> list[str]:
    """``a,b,c`` as a list."""
    return [word.strip() for word in text.split(",")]


def pairs(option: str, items: str | list[str], form: str = "NAME=VALUE") -> dict[str, str]:
    """``a=1,b=2``, or a list of such items, as a mapping."""
    found = {}
    for item in words(option, items) if isinstance(items, str) else items:
        name, _, value = (part.strip() for part in item.partition("="))
        if not (name and value) or name in found:
            raise not_understood(option, item, f"Give each {form} once.")
        found[name] = value
    return found


def number_or_name(option: str, text: str) -> float | str:
    """A number, or else the text."""
    try:
        return float(text)
    except ValueError:
        return text


def stage_values(option: str, text: str) -> float | list[float] | dict[str, float]:
    """One number, ``1,2,3`` as a list, or ``CI=1,CII=2`` as a mapping."""
    try:
        if "=" in text:
            return {name: float(value) for name, value in pairs(option, text).items()}
        return [float(item) for item in text.split(",")] if "," in text else float(text)
    except (ValueError, CallError):
        mend = "Give numbers like 10,30,85, or each stage once like CI=10,CII=30."
        raise not_understood(option, text, mend) from None


def stage_option(option: str, text: str) -> Any:
    """`stage_values`, or those in the table that the text names."""
    try:
        return stage_values(option, text)
    except CallError:
        if not (re.search(r"\.[A-Za-z]\w*$", text) or existing_file(text)):
            raise
    from copepodx.io import read_stage_values

    return read_stage_values(text, quantity=option.lstrip("-"))


def date_ranges(option: str, text: str) -> list[tuple[str, ...]]:
    """``a..b,c..d`` as pairs of dates or numbers; a lone ``a,b`` is one pair too."""
    ranges = [r.split("..") for r in text.split(",")] if ".." in text else [text.split(",")]
    if any(len(ends) != 2 for ends in ranges):
        raise not_understood(option, text, "Write a range as FIRST..LAST.")
    return [tuple(end.strip() for end in ends) for ends in ranges]


def period(option: str, text: str) -> tuple[str, ...]:
    """``a..b`` as a pair."""
    first, *others = date_ranges(option, text)
    if others:
        raise not_understood(option, text, "Give one range, as FIRST..LAST.")
    return first


OUTPUTS = Option(
    "NAME,NAME",
    "The variables wanted beside status. By default all.",
    lambda _, text: text.replace(",", " ").split(),
)
