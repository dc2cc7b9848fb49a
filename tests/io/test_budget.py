import numpy as np
import xarray as xr

import copepodx as cx
from copepodx.io.chunks import estimated_at_once


def test_intervals_of_a_small_survey_with_many_layers_are_made_in_memory():
    counts = np.random.default_rng(0).uniform(1, 9, (8, 3, 200, 30))
    survey = xr.Dataset(
        {"abundance": (("time", "stage", "depth", "station"), counts, {"units": "m-3"})},
        {"time": np.arange(8.0), "stage": ["CI", "CII", "CIII"], "depth": np.arange(1.0, 201)},
    )
    options = {"durations": 3, "mean_over": "time", "interval": 0.9}
    found = estimated_at_once(survey, cx.mortality.from_stage_ratio, options, room=200e6)
    assert np.isfinite(found.mortality_lower).all()
    assert estimated_at_once(survey, cx.mortality.from_stage_ratio, options, room=20e6) is None
