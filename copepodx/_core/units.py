"""Unit conversion. pint is imported only when a unit is not already the wanted one."""

import functools
import re
from typing import TYPE_CHECKING, Any

import xarray as xr

from copepodx._core.errors import CopepodxError

if TYPE_CHECKING:
    import pint

MG_PER_UG = 1e-3  # animals are weighed in ug, and biomass and production are given in mg

# Spellings that need no conversion, compared in lower case with spaces for underscores.
_SAME_AS = {
    "m": {"meter", "meters", "metre", "metres"},
    "d": {"day", "days"},
    "d-1": {"day-1", "1/d", "1/day", "/d", "/day", "per day"},
    "ug": {"\u00b5g", "\u03bcg", "microgram", "micrograms"},
}
_TEMPERATURE = re.compile(
    r"(?:degrees?|deg\.?|[\u00b0\u00ba])?[\s_]*(c|celsius|centigrade|k|kelvin|f|fahrenheit)",
    re.IGNORECASE,
)
_SCALES = {"c": "degC", "k": "kelvin", "f": "degF"}
_PER_ANIMAL = re.compile(r"\s*(/|per\s+)\s*ind\w*\.?|\s+ind\w*\.?\s*\^?-1", re.IGNORECASE)
_WEIGHT_BASIS = re.compile(r"(?<=g)\s*(C|N|DW|DM|AFDW|WW|carbon|dry weight)$")


def is_quantity(value: Any) -> bool:
    """Whether this is a pint quantity of any registry. It does not import pint."""
    return hasattr(type(value), "m_as")


def units_of(quantity: Any) -> str:
    """A pint quantity's units in full words, whatever format its registry prints."""
    return format(quantity.units, "D")


def split_quantity(quantity: Any) -> tuple[Any, str]:
    """A pint quantity's numbers and units. A percentage becomes a fraction."""
    if quantity.dimensionless:
        return quantity.m_as(""), "1"
    return quantity.magnitude, units_of(quantity)


def magnitude_in(value: Any, target: str, name: str) -> Any:
    """The numbers of a pint quantity in the ``target`` unit. Anything else is returned as it is."""
    if isinstance(value, xr.DataArray) and is_quantity(value.variable._data):
        return convert(value, target, name)
    if not is_quantity(value):
        return value
    scale, offset = conversion(units_of(value), target, name)
    return value.magnitude * scale + offset


def without_quantity(values: xr.DataArray) -> xr.DataArray:
    """Plain numbers with a ``units`` attribute, if ``values`` holds a pint quantity."""
    # The public `data` would read a variable that is still in its file.
    if not is_quantity(data := values.variable._data):
        return values
    numbers, units = split_quantity(data)
    return values.copy(deep=False, data=numbers).assign_attrs(units=units)


def convert(values: xr.DataArray, target: str, name: str) -> xr.DataArray:
    """``values`` in the ``target`` unit, going by their ``units`` attribute; lazy if they are.

    Values without that attribute are taken to be in the target unit.
    """
    values = without_quantity(values)
    units = str(values.attrs.get("units") or "").strip()
    if not units or units == target:
        return values
    scale, offset = conversion(units, target, name)
    converted = values if (scale, offset) == (1, 0) else values * scale + offset
    return converted.assign_attrs(units=target)


def conversion(units: str, target: str, name: str) -> tuple[float, float]:
    """The scale and offset that take the quantity called ``name`` from ``units`` to ``target``."""
    plain = _PER_ANIMAL.sub("", units).strip()
    if target.endswith("g"):
        plain = _WEIGHT_BASIS.sub("", plain)
    if target == "degC" and (scale := _TEMPERATURE.fullmatch(plain)):
        plain = _SCALES[scale[1][0].lower()]
    if plain == target or plain.lower().replace("_", " ") in _SAME_AS.get(target, ()):
        return 1.0, 0.0
    try:
        # pint counts an angle as a pure number, and would read "degrees m" as 0.017 m.
        if "radian" in str(registry().get_root_units(_pint_spelling(plain))[1]):
            raise ValueError("an angle")
        zero, one = (
            float(registry().Quantity(x, _pint_spelling(plain)).m_as(_pint_spelling(target)))
            for x in (0.0, 1.0)
        )
    except Exception as error:  # pint's parser raises many unrelated types
        raise CopepodxError(
            f"{name} has the units {units!r}, which cannot be converted to {target!r}. "
            f"Give it in {target!r}, or correct its 'units' attribute."
        ) from error
    return one - zero, zero


@functools.cache
def registry() -> "pint.UnitRegistry[Any]":
    """Our own pint registry, so that the user's is left alone."""
    import pint

    return pint.UnitRegistry()


def _pint_spelling(units: str) -> str:
    """Turn CF exponents such as ``m-3`` into ``m**-3``."""
    return re.sub(r"(?<=[A-Za-z])(-?\d+)", r"**\1", units)
