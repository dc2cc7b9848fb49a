"""Names that are now in `copepodx.traits`."""

from copepodx.traits import TRAIT_FLAGS as TRAIT_FLAGS
from copepodx.traits import recorded_traits as recorded_traits
from copepodx.traits import trait_status as trait_status
