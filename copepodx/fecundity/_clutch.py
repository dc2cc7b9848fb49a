"""The size of a clutch, and how long it is carried."""

from copepodx._core import Answer, Values, any_sign, check_ranges, evaluate, positive
from copepodx.traits import EXPONENT, RANGES, SPECIES, belehradek, check_temperature

_NEWMANI = SPECIES["Pseudocalanus newmani"]
_SIZE_RANGES = {"length": positive("mm"), "coefficient": positive(""), "exponent": any_sign("")}


def clutch_size(
    length: Values, *, coefficient: Values = 18.219, exponent: Values = 2.298
) -> Answer:
    """Eggs in a clutch: ``coefficient * length ** exponent``.

    Eq. 5 of Ohman, Aksnes & Runge (1996). The defaults are for *Pseudocalanus newmani*.

    Parameters
    ----------
    length : number, array or DataArray
        The female's prosome length, in mm.
    coefficient, exponent : number, array or DataArray
        The regression for your species.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.fecundity.clutch_size([0.725, 0.980]).round(1)
    array([ 8.7, 17.4])
    """
    return power_of_length("clutch_size", length, coefficient, exponent)


def power_of_length(name: str, length: Values, coefficient: Values, exponent: Values) -> Answer:
    """The variable ``name``, as ``coefficient * length ** exponent`` for a length in mm."""
    given = {"length": length, "coefficient": coefficient, "exponent": exponent}
    check_ranges(given, _SIZE_RANGES)
    return evaluate(
        name,
        lambda length, coefficient, exponent: coefficient * length**exponent,
        given,
        _SIZE_RANGES,
    )


def embryonic_duration(
    temperature: Values,
    *,
    coefficient: Values = _NEWMANI.coefficients["egg"],
    biological_zero: Values = _NEWMANI.biological_zero,
    exponent: Values = EXPONENT,
) -> Answer:
    """Days from laying to hatching: ``coefficient * (temperature - biological_zero) ** exponent``.

    Eq. 6 of Ohman, Aksnes & Runge (1996). The defaults are for *Pseudocalanus newmani*.

    Parameters
    ----------
    temperature : number, array or DataArray
        Degrees Celsius, from -5 to 50, and above ``biological_zero``.
    coefficient, biological_zero, exponent : number, array or DataArray
        Belehradek's a, alpha and b for your species. A paper's ``(T + 11.3)`` means -11.3.

    Examples
    --------
    >>> import copepodx as cx
    >>> round(cx.fecundity.embryonic_duration(12), 2)
    2.47
    """
    given = {
        "temperature": temperature,
        "coefficient": coefficient,
        "biological_zero": biological_zero,
        "exponent": exponent,
    }
    check_temperature(given)
    return evaluate("embryonic_duration", belehradek, given, RANGES)
