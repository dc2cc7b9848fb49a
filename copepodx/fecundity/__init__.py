"""How mortality shapes the fecundity that a survey measures (Ohman, Aksnes & Runge 1996)."""

from copepodx.fecundity._clutch import clutch_size, embryonic_duration
from copepodx.fecundity._clutch import power_of_length as power_of_length
from copepodx.fecundity._life import Life as Life
from copepodx.fecundity._schedules import Broadcaster, Brooder
from copepodx.fecundity._schedules import as_schedule as as_schedule

# The public names. The others are for the rest of copepodx.
__all__ = ["Broadcaster", "Brooder", "clutch_size", "embryonic_duration"]
