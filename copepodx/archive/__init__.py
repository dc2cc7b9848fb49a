"""Many files, and files larger than memory."""

from copepodx.archive._batch import run_batch as run_batch
from copepodx.archive._names import SUMMARY as SUMMARY
from copepodx.archive._one_survey import run_survey as run_survey
from copepodx.archive._overview import Overview as Overview
from copepodx.archive._run import run
from copepodx.archive.execution._pool import open_pool as open_pool
from copepodx.archive.planning._recipe import Recipe as Recipe

# The public names. The others are for the rest of copepodx.
__all__ = ["run"]
