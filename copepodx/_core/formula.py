"""Models with named parameters, and formulas that answer in the kind of array they were given."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from copepodx._core.arguments import Floats, is_lazy, labelled, paired
from copepodx._core.blocks import apply_along
from copepodx._core.errors import CallError, warn
from copepodx._core.results import described

# A float for numbers, an array for arrays, and a DataArray if any argument is one.
Answer: TypeAlias = Any


class Range(NamedTuple):
    """The unit of an argument, and the values that it may take."""

    units: str
    least: float = 0.0
    least_allowed: bool = True
    most: float = np.finfo(float).max.item()

    def holds(self, values: Any) -> Any:
        """Where the values are in the range; false for NaN."""
        enough = values >= self.least if self.least_allowed else values > self.least
        return enough & (values <= self.most)

    def masked(self, values: Any) -> Floats:
        """The values as floats, with NaN for those outside the range."""
        values = np.asarray(values, dtype=float)
        inside = self.holds(values)
        return values if inside.all() else np.where(inside, values, np.nan)

    def check(self, name: str, values: xr.Variable) -> None:
        """Refuse one number outside the range, and warn of such values in an array."""
        if is_lazy(values):
            return
        numbers = np.asarray(values.values, dtype=float)
        wrong = numbers[~(self.holds(numbers) | np.isnan(numbers))]
        if not wrong.size:
            return
        ends = [f"{'at least' if self.least_allowed else 'above'} {self.least:g}"]
        ends = ends if self.least > -1e300 else []
        if self.most < math.inf:
            ends.append(f"at most {self.most:g}" if self.most < 1e300 else "finite")
        rule = f"{name} must be {' and '.join(ends)}"
        if not values.ndim:
            raise CallError(f"{rule}, but is {wrong[0]:g}.")
        warn(f"{rule}. {wrong.size:,} of its values are not, such as {wrong[0]:g}, and give NaN.")


def positive(units: str) -> Range:
    """Finite values above zero."""
    return Range(units, least_allowed=False)


def any_sign(units: str) -> Range:
    """Finite values."""
    return Range(units, -math.inf, least_allowed=False)


def fields_of(model: Any) -> dict[str, Any]:
    """The fields of a dataclass, less those left at a default of None; ``asdict`` would copy."""
    values = [(field, getattr(model, field.name)) for field in dataclasses.fields(model)]
    return {f.name: value for f, value in values if value is not None or f.default is not None}


def in_units(arguments: Mapping[str, Any], ranges: Mapping[str, Range]) -> dict[str, xr.DataArray]:
    """`labelled`, with each argument in the unit of its range."""
    return labelled(arguments, {name: ranges[name].units for name in arguments})


def check_ranges(arguments: Mapping[str, Any], ranges: Mapping[str, Range]) -> None:
    """`Range.check` of each argument. None is refused."""
    for name, value in arguments.items():
        if value is None:
            raise CallError(f"{name} is None. Give it a number.")
        if not (isinstance(value, int | float) and ranges[name].holds(value)):
            ranges[name].check(name, in_units({name: value}, ranges)[name].variable)


def evaluate(
    name: str,
    formula: Callable[..., Any],
    arguments: Mapping[str, Any],
    ranges: Mapping[str, Range],
) -> Answer:
    """The variable ``name``, from a NumPy formula that takes the arguments as keywords.

    Values outside their range reach the formula as NaN.
    """

    def on_arrays(**given: Any) -> dict[str, Any]:
        with np.errstate(all="ignore"):
            found = formula(**{key: ranges[key].masked(v) for key, v in given.items()})
        return {name: filled_out(found, *given.values())}

    if all(isinstance(value, int | float) for value in arguments.values()):
        return on_arrays(**arguments)[name].item()
    if not any(isinstance(v, xr.DataArray) or hasattr(v, "dask") for v in arguments.values()):
        plain = {
            key: in_units({key: v}, ranges)[key].values for key, v in paired(arguments).items()
        }
        shapes = {key: values.shape for key, values in plain.items() if values.ndim}
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise CallError(
                f"The shapes {shapes} do not broadcast. Give them the same length, or DataArrays "
                "with different dimension names."
            ) from None
        return on_arrays(**plain)[name] if shapes else on_arrays(**plain)[name].item()
    arrays = in_units(arguments, ranges)
    answer = apply_along((), on_arrays, arrays, {name: ()})[name]
    if any(isinstance(value, xr.DataArray) for value in arguments.values()):
        return described(xr.DataArray(answer, coords_for([answer], arrays.values())), name)
    return answer.data


def coords_for(
    variables: Iterable[xr.Variable], sources: Iterable[xr.Dataset | xr.DataArray]
) -> xr.Coordinates:
    """Those coordinates of aligned sources that fit the variables. The first source wins."""
    dims = {dim for variable in variables for dim in variable.dims}
    coords: dict[Any, xr.Variable] = {}
    indexes: dict[Any, Any] = {}
    for source in sources:
        for name, coord in source.coords.variables.items():
            extra = {"bounds"} if name == "depth_bounds" else set()
            fits = set(coord.dims) - extra <= dims and (name not in dims or coord.ndim)
            if fits and name not in coords:
                coords[name] = coord
                indexes |= {name: source.xindexes[name]} if name in source.xindexes else {}
    return xr.Coordinates(coords, indexes)


def with_coords(
    variables: Mapping[str, xr.Variable], *sources: xr.Dataset | xr.DataArray
) -> xr.Dataset:
    """The variables as a Dataset, with `coords_for` them."""
    for name, variable in variables.items():
        if name in variable.dims and variable.ndim > 1:
            raise CallError(f"The dimension {name!r} has the name of a result. Rename it.")
    coords = coords_for(variables.values(), sources)
    for name in set(variables) & set(coords):
        del coords[name]
    return xr.Dataset(variables, coords)


def filled_out(values: Any, *arguments: Any) -> Any:
    """``values`` with the shape of all the arguments, including any they do not depend on."""
    shape = np.broadcast_shapes(*map(np.shape, (values, *arguments)))
    return np.asarray(values) if np.shape(values) == shape else np.full(shape, values)
