"""Gaussian priors whose variances are learnt from the data."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from copepodx._core import Floats

FIXED = 1e9  # a firmness that no survey outweighs


@dataclass(frozen=True)
class Variances:
    """Variances that start from a guess, which counts as ``firmness`` degrees of freedom."""

    values: Floats
    guesses: Floats
    firmness: Floats
    most: Floats

    @classmethod
    def guessed(cls, sds: Any, firmness: Any, most_sds: Any) -> Self:
        """From standard deviations. Bounds keep a misfit from being explained by absurd values."""
        guesses = np.square(sds, dtype=float)
        return cls(guesses, guesses, np.ones_like(guesses) * firmness, np.square(most_sds))

    @property
    def widest(self) -> Floats:
        """Variances midway, on the scale of logarithms, between the guesses and their bounds."""
        return np.asarray(np.sqrt(self.guesses * self.most))

    def fixed(self) -> Self:
        """The present values, no longer to be learnt."""
        return self.guessed(np.sqrt(self.values), FIXED, np.sqrt(self.values))

    def learnt(self, squares: Floats, freedom: Floats) -> Self:
        """The variances that sums of squares with these degrees of freedom point to."""
        values = (squares + self.firmness * self.guesses) / (np.maximum(freedom, 0) + self.firmness)
        return replace(self, values=np.minimum(values, self.most))


@dataclass(frozen=True)
class NormalPrior:
    """A normal distribution whose covariance is a sum of patterns, each times a variance."""

    mean: Floats
    patterns: Floats  # (pattern, parameter, parameter)
    variances: Variances

    @cached_property
    def covariance(self) -> Floats:
        """The covariance at the present variances."""
        return np.asarray(np.einsum("k,kij->ij", self.variances.values, self.patterns))

    @cached_property
    def precision(self) -> Floats:
        """The inverse of the covariance."""
        return np.asarray(np.linalg.inv(self.covariance), dtype=float)

    def beside(self, other: Self) -> Self:
        """The joint prior of these parameters and of further, independent ones."""
        count, more = len(self.mean), len(other.mean)
        patterns = [
            np.pad(self.patterns, [(0, 0), (0, more), (0, more)]),
            np.pad(other.patterns, [(0, 0), (count, 0), (count, 0)]),
        ]
        pairs = zip(astuple(self.variances), astuple(other.variances), strict=True)
        variances = Variances(*map(np.concatenate, pairs))
        return type(self)(np.append(self.mean, other.mean), np.concatenate(patterns), variances)

    def learnt(self, estimate: Floats, uncertainty: Floats) -> Self:
        """The prior after one Fellner-Schall update (Wood & Fasiolo 2017) of its variances."""
        pull = self.precision @ (estimate - self.mean)
        resolved = self.precision - self.precision @ uncertainty @ self.precision
        squares = self.variances.values**2 * (self.patterns @ pull @ pull)
        freedom = self.variances.values * np.einsum("kij,ij->k", self.patterns, resolved)
        return replace(self, variances=self.variances.learnt(squares, freedom))
