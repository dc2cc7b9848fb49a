"""Refusals that hints would settle. Each hint is tried on the table before it is advised."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from copepodx._core import CopepodxError
from copepodx.io._hints import Hints
from copepodx.io._report import hints_text

_MOST_TRIALS = 24


class NeedsHint(CopepodxError):
    """A table can be read in more than one way, or not at all, until a hint is given.

    ``options`` has the hints for each way, under words that say what they do, such as "keep one".
    """

    def __init__(self, problem: str, options: Mapping[str, Mapping[str, Any]] | None = None):
        self.problem, self.options = problem, options or {}
        super().__init__(f"{problem} {_sentence(self.options)}".strip())


def with_tried_advice(
    error: NeedsHint, read: Callable[[Hints], object], hints: Hints
) -> CopepodxError:
    """The error with only the options under which ``read`` succeeds.

    An option that leads to a further question is completed with the first hint that answers it.
    """
    trials, questions, faults = 0, list[str](), list[CopepodxError]()

    def completed(given: Mapping[str, Any]) -> Mapping[str, Any] | None:
        nonlocal trials
        trials += 1
        try:
            read(dataclasses.replace(hints, **_merged({"select": hints.select}, given)))
        except CopepodxError as fault:
            for more in fault.options.values() if isinstance(fault, NeedsHint) else ():
                is_new = (both := _merged(given, more)) != given
                if is_new and trials < _MOST_TRIALS and (found := completed(both)):
                    questions.append(str(fault))
                    return found
            faults.append(fault)
            return None
        return given

    working, asked = {}, list[str]()
    for words, option in error.options.items():
        questions.clear()
        if found := completed(option):
            working[words], asked = found, asked or list(dict.fromkeys(questions))[::-1]
    if not working:
        return CopepodxError(f"{error} That is not all: {faults[0]}" if faults else str(error))
    also = "".join(f" The hints also settle this: {question}" for question in asked)
    return CopepodxError(f"{error.problem} {_sentence(working)}{also}")


def _merged(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    select = {**(first.get("select") or {}), **(second.get("select") or {})}
    return {**first, **second} | ({"select": select} if select else {})


def _sentence(options: Mapping[str, Mapping[str, Any]]) -> str:
    parts = [f"{words} with {hints_text(option)}" for words, option in options.items()]
    text = ", or ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return text and f"{text[0].upper()}{text[1:]}."
