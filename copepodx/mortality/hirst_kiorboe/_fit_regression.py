"""Refitting the regressions of Hirst and Kiorboe (2002) to other records."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from copepodx._core import (
    CallError,
    Flags,
    Floats,
    Values,
    apply_along,
    labelled,
    make_result,
    with_coords,
)
from copepodx.mortality._records import require, sampled
from copepodx.mortality.hirst_kiorboe._paper import (
    REFERENCE,
    possible_temperature,
    weight_and_basis,
)
from copepodx.traits import SHARE_OF_DRY_WEIGHT

_COEFFICIENTS = {"temperature": "temperature_slope", "weight": "weight_exponent"}


class FitFlags(Flags):
    """The flags of `fit_regression`."""

    TOO_FEW_RECORDS = 1, "There are too few usable records, or their rates are equal.", "Add more."
    RECORDS_LEFT_OUT = (
        2,
        "Records with a missing or impossible value, or a rate of zero, were left out.",
        "record_count says how many remain.",
    )
    TEMPERATURE_REMOVED = (
        4,
        "Temperature did not vary, or explained too little, so its slope is 0 and has no error.",
        "Set f_to_remove=0 to keep a weak term.",
    )
    WEIGHT_REMOVED = (
        8,
        "Weight did not vary, or explained too little, so its exponent is 0 and has no error.",
        "Set f_to_remove=0 to keep a weak term.",
    )
    CONFOUNDED = (
        16,
        "Weight is fixed by temperature, so their effects cannot be told apart.",
        "Fit one of them alone.",
    )


def fit_regression(
    rate: Values,
    *,
    temperature: Values | None = None,
    weight: Values | None = None,
    f_to_remove: float = 3.9,
    dim: str | Sequence[str] | None = None,
    weight_basis: str | None = None,
) -> xr.Dataset:
    """Fit ``ln V = a T + b ln DW + c`` by least squares, with backward elimination.

    The term with the smallest partial F is removed while that F is under ``f_to_remove``. The
    paper's F to enter, 4.0, needs no option: with two terms, a removed one cannot come back.

    Parameters
    ----------
    rate : array_like
        ``V``: fecundity, development time or mortality. The intercept is in its units.
    temperature, weight : array_like, optional
        In degC, and ug per adult female. At least one must be given.
    f_to_remove : float, default 3.9
        The paper's value. With 0, every term that varies is kept.
    dim : str or sequence of str, optional
        The dimensions along which the records lie; by default all. Others get a fit each.
    weight_basis : {"dry", "carbon", "ash-free"}, optional
        As in `from_fecundity`. The intercept is always for dry weight.

    Returns
    -------
    xarray.Dataset
        ``intercept``, ``temperature_slope`` and ``weight_exponent``, each with its standard
        ``_error``; ``temperature_f``, ``temperature_p``, ``weight_f``, ``weight_p``, ``q10``,
        ``r_squared``, ``record_count`` and ``status``.

    References
    ----------
    Hirst and Kiorboe (2002), Marine Ecology Progress Series 230: 195-209.

    Examples
    --------
    >>> import copepodx as cx
    >>> fit = cx.mortality.fit_regression([0.05, 0.072, 0.098, 0.143], temperature=[5, 10, 15, 20])
    >>> round(fit.q10.item(), 1)
    2.0
    """
    require(rate=rate)
    if not isinstance(f_to_remove, int | float | np.number) or not 0 <= f_to_remove < math.inf:
        raise CallError(f"f_to_remove must be a number of at least 0, but is {f_to_remove!r}.")
    weight, basis = weight_and_basis(weight, weight_basis)
    given = {"rate": rate, "temperature": temperature, "weight": weight}
    arrays = labelled(given, {"rate": "", "temperature": "degC", "weight": "ug"})
    terms = list(arrays)[1:]
    if not terms:
        raise CallError("Give temperature, weight or both.")
    sizes = {d: size for array in arrays.values() for d, size in array.sizes.items()}
    dims: list[Any] = list(sizes) if dim is None else [dim] if isinstance(dim, str) else list(dim)
    if not set(dims) <= set(sizes):
        raise CallError(f"dim={dim!r} is not among the dimensions, {list(sizes)}.")
    names = ["intercept", "intercept_error"]
    for term in terms:
        names += [_COEFFICIENTS[term], f"{_COEFFICIENTS[term]}_error", f"{term}_f", f"{term}_p"]
    names += ["q10"] * ("temperature" in terms) + ["r_squared", "record_count", "status"]
    fit = functools.partial(_fit, names, f_to_remove, SHARE_OF_DRY_WEIGHT[basis])
    variables = apply_along(dims, fit, arrays, dict.fromkeys(names, ()), one_at_a_time=True)
    options = {"f_to_remove": f_to_remove, "dim": dims, "weight_basis": basis}
    result = make_result(
        with_coords(variables, *arrays.values()),
        call="mortality.fit_regression",
        options={**{term: arrays[term] for term in terms}, **options},
        references=REFERENCE,
        flags=FitFlags,
    )
    explained = "share of the variance in the logarithm of the rate that the regression explains"
    result.variables["r_squared"].attrs["long_name"] = explained
    return result


def _fit(names: list[str], f_to_remove: float, share_of_dry: float, **given: Any) -> dict[str, Any]:
    flat = (values.ravel() for values in np.broadcast_arrays(*map(sampled, given.values())))
    columns = dict(zip(given, flat, strict=True))
    y = np.log(columns.pop("rate"))
    if "weight" in columns:
        columns["weight"] = np.log(columns["weight"] / share_of_dry)
    usable = np.isfinite(y + columns.get("weight", 0))
    usable &= possible_temperature(columns.get("temperature", 0))
    found = _eliminate(y[usable], {term: x[usable] for term, x in columns.items()}, f_to_remove)
    found["status"] |= FitFlags.RECORDS_LEFT_OUT.where(not usable.all())
    return dict.fromkeys(names, np.nan) | found | {"record_count": usable.sum()}


def _eliminate(y: Floats, columns: dict[str, Floats], f_to_remove: float) -> dict[str, Any]:
    from scipy.special import fdtrc

    kept = {term: x for term, x in columns.items() if x.size and np.ptp(x) > 1e-9}
    if y.size < len(kept) + 2 or np.ptp(y) == 0:
        return {"status": FitFlags.TOO_FEW_RECORDS.value}
    if len(kept) == 2 and 1 - np.corrcoef(kept["temperature"], kept["weight"])[0, 1] ** 2 < 1e-10:
        return {"status": FitFlags.CONFOUNDED.value}
    found: dict[str, Any] = {"status": 0}
    while True:
        coefficients, errors, found["r_squared"] = _least_squares(y, list(kept.values()))
        partial_f = np.nan_to_num((coefficients[1:] / errors[1:]) ** 2, posinf=np.inf)
        for term, f in zip(kept, partial_f, strict=True):
            found[f"{term}_f"], found[f"{term}_p"] = f, fdtrc(1, y.size - len(kept) - 1, f)
        if not kept or partial_f.min() >= f_to_remove:
            break
        del kept[list(kept)[partial_f.argmin()]]
    for term in columns.keys() - kept.keys():
        found[_COEFFICIENTS[term]] = 0.0
        found["status"] |= FitFlags[f"{term.upper()}_REMOVED"].value
    names = ["intercept", *(_COEFFICIENTS[term] for term in kept)]
    for name, value, error in zip(names, coefficients, errors, strict=True):
        found[name], found[f"{name}_error"] = value, error
    return found | {"q10": np.exp(10 * found.get("temperature_slope", np.nan))}


def _least_squares(y: Floats, columns: list[Floats]) -> tuple[Floats, Floats, float]:
    """The intercept and slopes, their standard errors, and the share of variance explained."""
    design = np.column_stack([np.ones_like(y), *columns])
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ y
    unexplained = np.sum((y - design @ coefficients) ** 2)
    errors = np.sqrt(unexplained / (y.size - design.shape[1]) * np.sum(inverse**2, axis=1))
    return coefficients, errors, max(0.0, float(1 - unexplained / (y.size * y.var())))
