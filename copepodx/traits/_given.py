"""The user's own values, which may name only some of a survey's stages."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from copepodx._core import CallError
from copepodx.survey import STAGES, by_stage, labels_in, members_of, standard_label


def named_values(
    name: str, values: Any, labels: Sequence[str] | None, units: str, last_optional: bool = False
) -> xr.DataArray:
    """``values`` in ``units``, with the stages that they name, or else with all ``labels``."""
    names = labels_in(values)
    if names is None:
        if labels is None:
            raise CallError(f"{name} must name their stages, as in {{'CIV': 1.6, 'CV': 2.1}}.")
        return by_stage(name, values, labels, units, durations=last_optional)
    if not names:
        raise CallError(f"{name} names no stage. Give a value for at least one.")
    names = [text if text in (labels or ()) else standard_label(text) for text in names]
    if labels is not None and (unknown := set(names) - {*labels, *STAGES}):
        raise CallError(f"{name} names {sorted(unknown)}, but the stages are {', '.join(labels)}.")
    return by_stage(name, values, names, units)


def stages_in(values: xr.DataArray) -> set[str]:
    """The stages that `named_values` have."""
    return set(values["stage"].values.tolist())


class Parts:
    """A survey's stages, a pooled one being split where the user gave values for its members."""

    def __init__(self, labels: Sequence[str], named: Sequence[set[str]]) -> None:
        self._groups = [self._split(label, named) for label in labels]
        self.labels = [part for group in self._groups for part in group]
        self.split = [label for label in labels if label not in self.labels]

    @staticmethod
    def _split(label: str, named: Sequence[set[str]]) -> list[str]:
        for names in named:
            if label in names:
                break
            if names & set(members_of(label)):
                return members_of(label)
        return [label]

    def take(self, values: xr.DataArray) -> xr.Variable:
        """The values for each part, with NaN for those that they do not name."""
        places = pd.Index(values["stage"].values).get_indexer(pd.Index(self.labels))
        blank = xr.Variable("stage", np.where(places < 0, np.nan, 1.0))
        taken: xr.Variable = values.variable.isel(stage=places) * blank
        return taken

    def absent(self, values: xr.DataArray) -> np.ndarray:
        """For each part, whether it has no value at all. Lazy values are not looked at."""
        if values.chunks is not None:
            return ~np.isin(self.labels, values["stage"].values)
        blank = self.take(values).isnull()
        return np.asarray(blank.all([dim for dim in blank.dims if dim != "stage"]).values)

    def repeated(self, values: xr.Variable) -> xr.Variable:
        """Values by stage as values by part."""
        return values.isel(stage=[i for i, group in enumerate(self._groups) for _ in group])

    def pooled(self, values: xr.Variable, how: str) -> xr.Variable:
        """Values by part as values by stage, by their ``"sum"``, ``"mean"`` or ``"any"``."""
        if not self.split:
            return values
        keywords = {} if how == "any" else {"skipna": False}
        groups = (values.isel(stage=[self.labels.index(p) for p in g]) for g in self._groups)
        reduced = [getattr(group, how)("stage", **keywords) for group in groups]
        joined: xr.Variable = xr.Variable.concat(reduced, "stage")
        return joined
