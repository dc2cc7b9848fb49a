"""Two parameters of a `Population`, from what is more often measured."""

from copepodx._core import Answer, Floats, Range, Values, check_ranges, evaluate, positive
from copepodx.fecundity import power_of_length

_RANGES = {
    "male_mortality": positive("d-1"),
    "female_mortality": positive("d-1"),
    "male_share": Range("1", most=1.0),
}


def search_rate(length: Values, *, coefficient: Values = 0.10, exponent: Values = 2.73) -> Answer:
    """The cubic metres that a male searches in a day: ``coefficient * length ** exponent``.

    The relation of Kiorboe & Bagoien (2005), as given in Fig. 7 of Kiorboe (2006).

    Parameters
    ----------
    length : number, array or DataArray
        The female's prosome length, in mm.
    coefficient, exponent : number, array or DataArray
        Your own regression.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.mating.search_rate([1, 5]).round(1)
    array([0.1, 8.1])
    """
    return power_of_length("search_rate", length, coefficient, exponent)


def adult_sex_ratio(
    *, male_mortality: Values, female_mortality: Values, male_share: Values = 0.5
) -> Answer:
    """Adult males per female in a steady population (Kiorboe 2006).

    It is ``p / (1 - p) * female_mortality / male_mortality``: the inverse of the ratio of the
    mortalities, if as many males as females mature.

    Parameters
    ----------
    male_mortality, female_mortality : number, array or DataArray
        Of adults, per day.
    male_share : number, array or DataArray
        p, the males' share of the animals that mature.

    Examples
    --------
    >>> import copepodx as cx
    >>> cx.mating.adult_sex_ratio(male_mortality=0.2, female_mortality=0.1)
    0.5
    """

    def ratio(male_mortality: Floats, female_mortality: Floats, male_share: Floats) -> Floats:
        return male_share / (1 - male_share) * female_mortality / male_mortality

    given = {
        "male_mortality": male_mortality,
        "female_mortality": female_mortality,
        "male_share": male_share,
    }
    check_ranges(given, _RANGES)
    return evaluate("sex_ratio", ratio, given, _RANGES)
