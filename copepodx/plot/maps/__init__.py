"""Maps of results by region, by station or on a grid."""

from copepodx.plot.maps._map import COHORT_TOTALS, draw_field, draw_map, is_mapped

__all__ = ["COHORT_TOTALS", "draw_field", "draw_map", "is_mapped"]
