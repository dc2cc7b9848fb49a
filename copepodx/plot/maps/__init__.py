"""Maps of results by region, by station or on a grid."""

from copepodx.plot.maps._map import draw_field, draw_map, is_mapped

__all__ = ["draw_field", "draw_map", "is_mapped"]
