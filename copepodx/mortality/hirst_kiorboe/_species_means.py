"""Mean fecundity of each species, with its zeros (Hirst and Kiorboe 2002)."""

import functools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import (
    CallError,
    Flags,
    Range,
    Values,
    apply_along,
    labelled,
    make_result,
    positive,
    warn,
    with_coords,
)
from copepodx._kernels.rates import BROADCAST, SAC, UNKNOWN
from copepodx.mortality._egg_laying import check_spawning, spawning_codes, without_counted_units
from copepodx.mortality._records import check_settings, finish_attributes, require, sampled
from copepodx.mortality.hirst_kiorboe import _paper as paper
from copepodx.traits import with_basis

_SETTINGS = {
    "q10": positive(""),
    "reference_temperature": Range("degC", paper.COLDEST_POSSIBLE, most=paper.WARMEST_POSSIBLE),
}
_UNITS = {"fecundity": "d-1", "temperature": "degC", "weight": "ug"}
_UNITS |= {name: allowed.units for name, allowed in _SETTINGS.items()}
_MEANS = ("fecundity", "temperature", "weight", "spawning")
_OUTPUTS = (*_MEANS, "record_count", "zero_fecundity_count", "status")


class SpeciesFlags(Flags):
    """The flags of `species_means`."""

    NO_USABLE_RECORDS = 1, "The species has no usable record.", "Check its values."
    MIXED_SPAWNING = 2, "The species has both spawning types.", "Correct its labels."
    RECORDS_LEFT_OUT = (
        4,
        "Records with a missing or impossible fecundity, temperature or spawning type were left "
        "out.",
        "record_count says how many remain.",
    )
    NO_WEIGHT = 8, "No usable record of the species has a weight.", "Give one."


def species_means(
    fecundity: Values,
    *,
    species: Values,
    temperature: Values,
    weight: Values,
    spawning: Values,
    reference_temperature: float | xr.DataArray | None = None,
    q10: Values | None = None,
    weight_basis: str | None = None,
) -> xr.Dataset:
    """Each species' mean fecundity at one temperature, ready for `from_fecundity`.

    Every record is corrected to the reference temperature, ``m Q10 ** ((T_ref - T) / 10)``, and
    the arithmetic mean is taken. Zeros count, so the mean is nearer a steady state than the
    records that give a mortality of their own.

    Parameters
    ----------
    fecundity, temperature, weight, spawning : array_like
        As in `from_fecundity`.
    species : array_like
        A label for each record, or one for all. Other dimensions than its own are kept.
    reference_temperature : float, optional
        In degC. The paper uses 15 to compare species by weight. By default it is each species' own
        mean temperature, which the paper uses to compare them by temperature.
    q10 : array_like, optional
        By default the paper's 1.3 for broadcasters and 1.6 for sac spawners.
    weight_basis : {"dry", "carbon", "ash-free"}, optional
        As in `from_fecundity`.

    Returns
    -------
    xarray.Dataset
        Along ``species``: ``fecundity``, ``temperature``, mean ``weight``, ``spawning``,
        ``record_count``, ``zero_fecundity_count`` and ``status``.

    References
    ----------
    Hirst and Kiorboe (2002), Marine Ecology Progress Series 230: 195-209.

    Examples
    --------
    >>> import copepodx as cx
    >>> means = cx.mortality.species_means(
    ...     [0, 26, 4], species=["A", "A", "B"], temperature=[5, 25, 15], weight=10,
    ...     spawning=["broadcast", "broadcast", "sac"], reference_temperature=15,
    ... )
    >>> means.fecundity.values
    array([10.,  4.])
    >>> means.copepod.mortality_from_fecundity().mortality.values.round(4)
    array([0.1087, 0.119 ])
    """
    weight, basis = with_basis(weight, weight_basis)
    given = {
        "fecundity": without_counted_units(fecundity),
        "temperature": temperature,
        "weight": weight,
        "spawning": spawning,
        "species": species,
    }
    require(**given)
    arrays = labelled({**given, "q10": q10, "reference_temperature": reference_temperature}, _UNITS)
    check_spawning(arrays["spawning"])
    check_settings(arrays, _SETTINGS)
    options = {name: array for name, array in arrays.items() if name != "fecundity"}
    reference = arrays.pop("reference_temperature", None)
    if reference is not None and reference.ndim:
        raise CallError("reference_temperature must be one number.")
    labels = arrays.pop("species")
    sizes = {dim: size for array in [labels, *arrays.values()] for dim, size in array.sizes.items()}
    dims = list(labels.dims or sizes)
    if len(dims) != 1:
        raise CallError("species must hold one label for each record, along one dimension.")
    groups, names = pd.factorize(np.broadcast_to(labels.values, sizes[dims[0]]))
    if unlabelled := int((groups < 0).sum()):
        warn(f"{unlabelled:,} records have no species, and were left out.")

    at = None if reference is None else float(reference)
    variables = apply_along(
        dims,
        functools.partial(_average, groups, len(names), at),
        arrays,
        dict.fromkeys(_OUTPUTS, ("species",)),
        sizes={"species": len(names)},
        types={"spawning": "U9"},
    )
    others = [
        array.drop_vars([n for n, c in array.coords.items() if n == "species" or dims[0] in c.dims])
        for array in arrays.values()
    ]
    result = make_result(
        with_coords(variables, *others).assign_coords(species=names),
        call="mortality.species_means",
        options={**options, "weight_basis": basis},
        references=paper.REFERENCE,
        flags=SpeciesFlags,
    )
    finish_attributes(result, basis)
    return result


def _average(groups: Any, count: int, reference: float | None, **given: Any) -> dict[str, Any]:
    """The outputs for records on the last axis, each of which is in one of ``count`` groups."""
    codes = spawning_codes(given["spawning"])
    default_q10 = np.where(codes == SAC, *(paper.FECUNDITY_Q10[k] for k in ("sac", "broadcast")))
    numbers = [given[name] for name in ("fecundity", "temperature", "weight")]
    eggs, t, w, q10, codes, _ = np.broadcast_arrays(
        *map(sampled, [*numbers, given.get("q10", default_q10)]), codes, groups
    )
    usable = (eggs >= 0) & paper.possible_temperature(t) & (codes != UNKNOWN) & (q10 > 0)
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(count))

    def total(values: Any, where: Any = usable) -> Any:
        return np.add.reduceat(np.where(where, values, 0)[..., order], starts, axis=-1)

    records = total(1)
    at = total(t) / records if reference is None else np.full(records.shape, reference)
    shift = (at[..., groups] if count else t) - t
    mean = total(eggs * q10 ** (shift / 10)) / records
    mean_weight = total(w, usable & (w > 0)) / total(1, usable & (w > 0))
    sacs, broadcasters = total(1, codes == SAC) > 0, total(1, codes == BROADCAST) > 0
    status = (
        SpeciesFlags.NO_USABLE_RECORDS.where(records == 0)
        | SpeciesFlags.MIXED_SPAWNING.where(sacs & broadcasters)
        | SpeciesFlags.RECORDS_LEFT_OUT.where(total(1, ~usable) > 0)
        | SpeciesFlags.NO_WEIGHT.where(np.isnan(mean_weight))
    )
    return {
        "fecundity": np.where(sacs & broadcasters, np.nan, mean),
        "temperature": at,
        "weight": mean_weight,
        "spawning": np.where(sacs == broadcasters, "", np.where(sacs, "sac", "broadcast")),
        "record_count": records,
        "zero_fecundity_count": total(eggs == 0),
        "status": status,
    }
