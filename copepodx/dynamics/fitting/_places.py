"""Places within a region that are always richer, or earlier, than the rest.

Without them, a change in where the ship went would be read as recruitment or death. Both are smooth
fields over the region, whose terms are fitted along with the population's parameters.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from copepodx._core import Floats
from copepodx.dynamics.fitting._model import Model, Projection
from copepodx.dynamics.fitting._priors import NormalPrior, Variances

_CELLS = 8  # along the longer side of the region
_RANGE = 0.3  # of the fields' correlation, as a share of that side
_RICHNESS_TERMS, _EARLINESS_TERMS = 16, 8
_VARIANCES = Variances.guessed([0.3, 3.0], 2, [2.0, 30.0])  # of log abundance, and of days


@dataclass(frozen=True)
class PlaceEffects:
    """The terms of the fields in each cell that was sampled, and the cell of each haul.

    The fields have a mean of zero over the cells, so every part of the region counts alike,
    however often it was visited.
    """

    terms: Floats  # (cell, term)
    cell_of: NDArray[np.intp]

    @classmethod
    def of(cls, lat: Floats, lon: Floats) -> Self | None:
        """From the hauls' positions in degrees; None if any is unknown or all are the same."""
        if not np.isfinite(lat + lon).all():
            return None
        east = ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat.mean()))
        points = np.column_stack([east - east.min(), lat - lat.min()])
        if not points.any():
            return None
        grid = np.minimum(points / points.max() * _CELLS, _CELLS - 1).astype(int)
        cells, cell_of = np.unique(grid @ [_CELLS, 1], return_inverse=True)
        centres = np.column_stack(np.divmod(cells, _CELLS)) / _CELLS
        distances = np.sqrt(3) * np.linalg.norm(centres[:, None] - centres, axis=-1) / _RANGE
        centring = np.eye(len(cells)) - 1 / len(cells)
        values, vectors = np.linalg.eigh(
            centring @ ((1 + distances) * np.exp(-distances)) @ centring
        )
        terms = (vectors * np.sqrt(values.clip(0) / values.mean()))[:, ::-1]
        return cls(np.pad(terms, [(0, 0), (0, _RICHNESS_TERMS)])[:, :_RICHNESS_TERMS], cell_of)

    @staticmethod
    def prior() -> NormalPrior:
        """The prior of the terms of richness, and then those of earliness."""
        is_richness = np.arange(_RICHNESS_TERMS + _EARLINESS_TERMS) < _RICHNESS_TERMS
        patterns = np.array([np.diag(is_richness), np.diag(~is_richness)], dtype=float)
        return NormalPrior(np.zeros(len(is_richness)), patterns, _VARIANCES)

    def fields(self, parameters: Floats) -> tuple[Floats, Floats]:
        """By cell, the factor on abundance and the days by which the season is ahead."""
        richness = parameters[-_RICHNESS_TERMS - _EARLINESS_TERMS : -_EARLINESS_TERMS]
        earliness = self.terms[:, :_EARLINESS_TERMS] @ parameters[-_EARLINESS_TERMS:]
        return np.exp(self.terms @ richness), earliness

    def project(
        self,
        model: Model,
        knots: Floats,
        parameters: Floats,
        days: NDArray[np.intp],
        cells: NDArray[np.intp],
        readout: Floats,
    ) -> Projection:
        """`Model.project`, as it is seen in these cells on these days."""
        richness, earliness = (field[cells] for field in self.fields(parameters))
        moments = np.clip(days + earliness, 0, len(model.phase) - 1.001)
        eves = moments.astype(np.intp)
        needed = np.union1d(eves, eves + 1)
        regional = model.project(knots, parameters, needed, readout)
        before, passed = np.searchsorted(needed, eves), moments - eves
        change = (regional.values[before + 1] - regional.values[before]) * richness[:, None]
        values = regional.values[before] * richness[:, None] + passed[:, None] * change
        nearest, terms = before + (passed > 0.5), self.terms[cells, None]
        parts = [
            regional.jacobian[nearest] * (values / regional.values[nearest])[..., None],
            values[..., None] * terms,
            change[..., None] * terms[..., :_EARLINESS_TERMS],
        ]
        jacobian = np.concatenate(parts, axis=-1)
        return Projection(values, jacobian, regional.first[nearest], regional.window)
