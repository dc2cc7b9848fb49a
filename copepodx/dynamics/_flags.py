"""Why a series, a year, a stage or a day of the population fit is in doubt."""

from copepodx._core import Flags
from copepodx.traits import TRAIT_FLAGS

_WIDE = "The upper bound of an interval is over ten times the lower."
_IN_SERIES = "The whole series has a flag.", "See status."


class PopulationFlags(Flags):
    """The flags of `fit_population`, in `status`."""

    TOO_FEW_SAMPLES = (
        1,
        "Animals were caught on fewer than four dates, or in one stage only.",
        "Pool nearby stations, or use production_rate.",
    )
    NEGATIVE_COUNT = 2, "A count is negative.", "Set codes for missing values to NaN."
    NEEDS_DURATIONS = (
        4,
        "No pulse shows how long the stages last, so no rate can be estimated.",
        "Give durations, or a species and a temperature.",
    )
    NOT_CONVERGED = 8, "The search did not settle.", "Look at the figure before using the result."
    POOR_FIT = (
        16,
        "The counts depart from the model for months on end, as when late stages drift in or out.",
        "The durations are left as given. Look at the figure before using the result.",
    )
    LOOKS_RESTING = (
        32,
        "A late stage is too abundant to be developing at the rate given.",
        "If it overwinters, name it with resting= or --resting.",
    )
    DURATIONS_DISAGREE = (
        64,
        "The counts call for durations under half, or over twice, those given.",
        "Check the durations, the temperature and the species.",
    )
    NO_TRAITS = 128, *TRAIT_FLAGS["unknown"]
    OUTSIDE_RANGE = 256, *TRAIT_FLAGS["outside"]
    SHARP_PULSE = (
        512,
        "Recruits came within a few days, which the model blurs, so production may be too low.",
        "For a single cohort, use production.",
    )


class PopulationYearFlags(Flags):
    """The flags of `fit_population`, in `year_status`."""

    NOT_SAMPLED = 1, "The year has no sample."
    HARDLY_SAMPLED = (
        2,
        "The year has under four dates, or a quarter of its production is over 30 days from one.",
        "The estimate leans on the other years.",
    )
    PART_OF_YEAR = (
        4,
        "Production was under way when sampling began or ended.",
        "The sums cover the sampled days only.",
    )
    WIDE_INTERVAL = 8, _WIDE, "Quote the interval, not the estimate."
    NO_WEIGHT = 16, "A stage has no usable weight.", "Give weights, or a species."
    SERIES_IN_DOUBT = 32, *_IN_SERIES


class PopulationStageFlags(Flags):
    """The flags of `fit_population`, in `stage_status`."""

    FROM_PRIOR = (
        1,
        "The counts say little about this stage's mortality, so it rests on the prior.",
        "Do not quote it as measured.",
    )
    WIDE_INTERVAL = 2, _WIDE, "Quote the interval, not the estimate."
    INCLUDES_MOULTING = (
        4,
        "The last stage is not the adult, so its loss includes animals that moult.",
        "Give its duration, or add the later stages.",
    )
    NO_OWN_MORTALITY = (
        8,
        "The resting stage is the last one counted, so its deaths cannot be told from its waking.",
        "Count the next stage separately.",
    )
    POORLY_RETAINED = 16, *TRAIT_FLAGS["lost"]
    LOOKS_RESTING = (
        32,
        "For months this stage outnumbers the one before it by far.",
        "If it overwinters, name it with resting= or --resting.",
    )
    SERIES_IN_DOUBT = 64, *_IN_SERIES
    GENERAL_TRAITS = 128, *TRAIT_FLAGS["general"]


class PopulationDayFlags(Flags):
    """The flags of `fit_population`, in `day_status`."""

    FAR_FROM_SAMPLES = 1, "The day is over 30 days from any sample."
    WIDE_INTERVAL = 2, _WIDE, "This is usual on days when a stage is nearly absent."


FLAGS: dict[str, type[Flags]] = {
    "status": PopulationFlags,
    "year_status": PopulationYearFlags,
    "stage_status": PopulationStageFlags,
    "day_status": PopulationDayFlags,
}
