"""Figures. Each function returns a Matplotlib figure, which ``.savefig(path)`` writes."""

from copepodx.plot._fecundity import fecundity_sensitivity, hatching_rate
from copepodx.plot._mating import (
    allee_effect,
    critical_density_by_length,
    critical_density_sensitivity,
)
from copepodx.plot._result import result
from copepodx.plot._style import check_figure_path as check_figure_path
from copepodx.plot._style import literal as literal
from copepodx.plot._style import pretty_units as pretty_units
from copepodx.plot._style import save_figure as save_figure
from copepodx.plot._survey import draw_counts as draw_counts
from copepodx.plot._survey import draw_coverage as draw_coverage
from copepodx.plot.maps import draw_map as draw_map
from copepodx.plot.mortality._from_size_at_maturity import seasonal_mortality

# The public names. The others are for the rest of copepodx.
__all__ = [
    "allee_effect",
    "critical_density_by_length",
    "critical_density_sensitivity",
    "fecundity_sensitivity",
    "hatching_rate",
    "result",
    "seasonal_mortality",
]
