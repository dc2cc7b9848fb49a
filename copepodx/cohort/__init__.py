"""Cohort analysis and production."""

from copepodx.cohort._fit_cohort import fit_cohort, production
from copepodx.cohort._production_rate import production_rate
from copepodx.cohort._simulate import simulate_cohort
from copepodx.cohort._status import CohortFlags as CohortFlags
from copepodx.cohort._status import Method as Method
from copepodx.cohort._variances import compare_variances
from copepodx.traits import stage_durations

# The public names. The others are for the rest of copepodx.
__all__ = [
    "compare_variances",
    "fit_cohort",
    "production",
    "production_rate",
    "simulate_cohort",
    "stage_durations",
]
