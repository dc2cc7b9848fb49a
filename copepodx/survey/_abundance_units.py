"""Reading the many ways of writing animals per volume or per area."""

import re

from copepodx._core import CopepodxError, conversion

_COUNT = r"\b(individuals?|indiv|inds?|numbers?|counts?|organisms?|animals?|nos?|nr|num|n)\b|#"
_COUNT += r"|\b(specimens?|eggs?|copepods?|ekz|ex)\b|\bind(?=[dc]?m|l\b)"
_REWRITES = (
    (r"[\[\](){}^*_]", " "),
    (_COUNT, " "),
    (r"(?<!\d)\.|\u00b7", " "),
    (r"metres?|meters?", "m"),
    (r"(cubic|cu) *([cd]?m)|([cd]?m) *cubed", r"\2\3 3"),
    (r"(square|sq) *([cd]?m)|([cd]?m) *squared", r"\2\3 2"),
    (r"litres?|liters?", "l"),
    (r"^\s*1\s*(?=/)|\bper\b|/", " "),
)
_SAMPLE_SIZE = re.compile(r"\s*(10*)?\s*(?:([cd]?m) *-? *([23])|(m?l) *(?:- *1)?)\s*")
_THOUSANDS = re.compile(r"^\W*(thousands?( of)?|[x\u00d7]? ?(1000|10[ ^*]*3)(?= *(ind|no\b|#)))")
_SUPERSCRIPTS = str.maketrans("\u207b\u2212\u00b9\u00b2\u00b3", "--123")


def abundance_unit(text: str) -> tuple[str, float]:
    """The standard unit, ``m-3`` or ``m-2``, and the factor that converts ``text`` to it."""
    plain, in_thousands = _THOUSANDS.subn("", text.lower().translate(_SUPERSCRIPTS))
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain)
    match = _SAMPLE_SIZE.fullmatch(plain)
    # "1000 m-3" may mean thousands of animals, not a thousand cubic metres.
    # A bare small volume is the plankton's own, measured by displacement.
    is_volume = re.fullmatch(r"[\s(\[]*(ml|cm[ ^*]*3)\W*", text.lower().translate(_SUPERSCRIPTS))
    if (
        match is None
        or is_volume
        or (match[1] and re.match(r"\W*10+\s*([a-z]+\W*(/|per)|.*-)", text.lower()))
    ):
        raise CopepodxError(
            f"The abundance units {text!r} are not understood. Give animals per volume or per "
            "area, such as 'm-3', 'ind/L', 'per 100 m3' or 'm-2'."
        )
    power = match[3] or "3"
    size = f"{match[2]}{power}" if match[2] else match[4].replace("l", "L")
    scale, _ = conversion(size, f"m{power}", "abundance")
    return f"m-{power}", float(f"{1000**in_thousands / (scale * float(match[1] or 1)):.12g}")


def squared_unit(standard: str) -> str:
    """The unit of a variance of counts that are in ``m-3`` or ``m-2``."""
    return f"m-{2 * int(standard[-1])}"
