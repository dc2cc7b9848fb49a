"""The methods on records, with each argument taken from an option or else from a column."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import xarray as xr

from copepodx import fecundity, mortality
from copepodx._core import (
    FILL_THRESHOLD,
    CallError,
    CopepodxError,
    find_variable,
    flag_explanations,
    labelled,
    warn,
)
from copepodx._kernels.rates import UNKNOWN
from copepodx.cli._options import flag


class Arguments(dict[str, Any]):
    """A command's options. Those in ``data`` are a column or a number, as their text says.

    Without any text, such an option is the column of its own name, if there is one.
    """

    def __init__(self, records: xr.Dataset, data: list[str], typed: dict[str, Any]) -> None:
        self.records, self.typed = records, typed
        super().__init__(
            {name: records[name] for name in data if name in records.variables} | typed
        )
        self.update({name: self._value(name, typed[name]) for name in data if name in typed})

    def require(self, *names: str, otherwise: str = "") -> None:
        """Refuse to go on without these arguments."""
        for name in names:
            if name not in self:
                value = "broadcast, sac" if name == "spawning" else "a number"
                raise CallError(
                    f"There is no column {name!r}, only {self._columns()}. "
                    f"Give {flag(name)} {value} or a column's name{otherwise}."
                )

    def derives(self, name: str, *sources: str) -> bool:
        """Whether ``name`` is to be worked out from the ``sources``, which must then all be there.

        An option for the first source outranks a column called ``name``. An option for a source
        that is not used gets a warning.
        """
        is_asked = name not in self or (sources[0] in self.typed and name not in self.typed)
        if is_asked and set(sources) <= set(self):
            return True
        for source in sources:
            if source in self.typed and name in self:
                warn(f"{flag(source)} is not used, because {name} is given.")
        return False

    def call(self, function: Callable[..., xr.Dataset], **options: Any) -> xr.Dataset:
        """Call a function with those of the arguments that it names, and with the options."""
        own = inspect.signature(function).parameters
        return function(**{name: value for name, value in self.items() if name in own} | options)

    def column(self, name: str, text: str, problem: str = "is not a column") -> xr.DataArray:
        """The column that the option ``name`` names."""
        if (column := find_variable(self.records, text)) is None:
            raise CallError(f"{flag(name)} {text!r} {problem}. The columns are {self._columns()}.")
        return column

    def _value(self, name: str, text: str) -> Any:
        if text in self.records.variables:
            return self.records[text]
        if name == "spawning":
            if mortality.spawning_codes(text) != UNKNOWN:
                return text
            return self.column(name, text, "is not broadcast, sac or a column")
        try:
            return float(text)
        except ValueError:
            return self.column(name, text, "is neither a number nor a column")

    def _columns(self) -> str:
        return ", ".join(repr(name) for name in self.records.variables if name != "record")


def estimate(
    records: xr.Dataset, method: Callable[[Arguments], xr.Dataset], data: list[str], **typed: Any
) -> xr.Dataset:
    """The result of a method below, with the table's columns, so that each row says whose it is.

    A column that shares its name with a result is kept as ``input_<name>``.
    """
    arguments = Arguments(records, data, typed)
    result = method(arguments)
    if "record" not in result.dims:
        return result
    columns = {}
    for name, column in arguments.records.data_vars.variables.items():
        if column.dims != ("record",):
            continue
        if name not in result.variables and name != "flags":
            columns[name] = column
        elif name == "flags" or not result.variables[name].equals(column):
            columns[f"input_{name}"] = column
    return result.assign_coords(columns)


def from_fecundity(arguments: Arguments) -> xr.Dataset:
    """`mortality.from_fecundity`, with what ``--predation`` and ``--pelagic`` add."""
    for name, other in (("r0", "sex_ratio"), ("sex_ratio", "r0")):
        if name in arguments.typed and other not in arguments.typed:
            arguments.pop(other, None)
    if "fecundity" not in arguments and {"eggs", "females"} <= set(arguments):
        arguments.require("hatching_time")
    if arguments.derives("fecundity", "eggs", "females", "hatching_time"):
        arguments["fecundity"] = arguments.call(mortality.egg_ratio_fecundity)["fecundity"]
    arguments.require("fecundity", "spawning")
    if "fit" in arguments and "weight" not in arguments:
        arguments.require("temperature", otherwise=", or leave out --fit")
    if "species" in arguments:
        arguments |= _species_means(arguments)
    elif "development_time" not in arguments:
        arguments.require("temperature", "weight", otherwise=", or give --development-time")
    with warnings.catch_warnings():
        if "predation" in arguments:  # which does use it
            warnings.filterwarnings("ignore", "temperature is not used")
        result = arguments.call(mortality.from_fecundity)
    if "predation" in arguments:
        arguments.require("temperature")
        shares = mortality.predation(result["mortality"], temperature=arguments["temperature"])
        result = result.assign(shares[["longevity", "predation_mortality", "predation_share"]])
        result["predation_status"] = shares["status"]
    if "pelagic" in arguments:
        arguments.require("temperature", "weight")
        line = arguments.call(mortality.pelagic_comparison, mortality=result["mortality"])
        result = result.assign(line[["pelagic_mortality", "pelagic_ratio"]])
        result["pelagic_status"] = line["status"]
    return result


def _species_means(arguments: Arguments) -> dict[str, xr.DataArray]:
    arguments.require("temperature", "weight")
    labels = arguments.column("species", arguments["species"])
    for name in ("development_time", "r0", "sex_ratio", "egg_mortality_factor", "hatching_share"):
        if set(getattr(arguments.get(name), "dims", ())) & set(labels.dims):
            raise CallError(
                f"{name} varies by record, so it cannot go with --species. Give one number."
            )
    averaged = arguments.call(mortality.species_means, species=labels)
    for words in flag_explanations(averaged["status"]).values():
        warn(words)
    averaged = averaged.set_coords(["record_count", "zero_fecundity_count"])
    return {name: averaged[name] for name in ("fecundity", "temperature", "weight", "spawning")}


def from_regression(arguments: Arguments) -> xr.Dataset:
    """`mortality.from_regression`."""
    arguments.require("spawning")
    if "weight" not in arguments:
        arguments.require("temperature", otherwise=", or give --weight")
    return arguments.call(mortality.from_regression)


def from_egg_ratio(arguments: Arguments) -> xr.Dataset:
    """`mortality.from_egg_ratio`, with the ratio as given or from counts of eggs and females."""
    arguments.require("hatching_time")
    if arguments.derives("ratio", "eggs", "females", "fecundity") or "ratio" not in arguments:
        arguments.require("eggs", "females", "fecundity", otherwise=", or give --ratio")
        counted = arguments.call(mortality.egg_ratio_fecundity)["fecundity"]
        incubated = {"fecundity": mortality.without_counted_units(arguments["fecundity"])}
        laid = labelled(incubated, {"fecundity": "d-1"})["fecundity"]
        ratio = counted / laid.where((laid > 0) & (laid < FILL_THRESHOLD))
        arguments["ratio"] = ratio.drop_attrs()
    return arguments.call(mortality.from_egg_ratio)


def from_size_at_maturity(arguments: Arguments) -> xr.Dataset:
    """`mortality.from_size_at_maturity`, with the growth rate as given or from a duration."""
    arguments.require("mature_weight", "lifespan")
    if arguments.derives("growth_rate", "development_time"):
        arguments["growth_rate"] = arguments.call(mortality.growth_rate)
    arguments.require("growth_rate", otherwise=", or give --development-time")
    return arguments.call(mortality.from_size_at_maturity)


def from_schedule(arguments: Arguments) -> xr.Dataset:
    """The mortality at which a schedule gives the values in the column "observed" or "share"."""
    records, column = arguments.records, arguments["column"]
    if column not in records.variables:
        raise CopepodxError(
            f"There is no column {column!r}, only {', '.join(map(str, records.data_vars))}. Name "
            f"the one that holds the observations with --column {column}=NAME."
        )
    is_sac = arguments["spawning"] == "sac"
    given = {str(name): records[name] for name in records.variables} | arguments
    if is_sac and "embryonic_duration" not in given:
        raise CallError(
            "--spawning sac needs the days that a clutch is carried. Give --embryonic-duration, "
            "or name a column with --column embryonic_duration=NAME."
        )
    kind = fecundity.Brooder if is_sac else fecundity.Broadcaster
    fields = {f.name: given[f.name] for f in dataclasses.fields(kind) if f.name in given}
    if column == "observed":
        result = mortality.from_realised_fecundity(records[column], kind(**fields))
    else:
        result = mortality.from_prereproductive_share(records[column], kind(**fields))
    # The saved table has only the other columns, as released: one more would shift the estimates.
    arguments.records = records.drop_vars([column, *fields, *result.variables], errors="ignore")
    return result
