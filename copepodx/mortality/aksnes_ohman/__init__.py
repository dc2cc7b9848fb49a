"""Mortality from stage ratios: the vertical life table (Aksnes and Ohman 1996)."""
