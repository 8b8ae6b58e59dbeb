"""What each of `auto`'s methods is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from robustcs.solvers.auto.beliefs import Belief
from robustcs.solvers.auto.laws import COMPRESSIBLE_FLOOR, SPARSE_FLOOR
from robustcs.solvers.auto.mixture import power
from robustcs.solvers.problem import Problem
from robustcs.types import Array

Group = Array | slice

_LEAST_GROUP = 8  # coefficients: fewer cannot teach a prior
_LEAST_CONTEXT = 32
_CONTEXT_FROM = 2048  # coefficients
_CONTEXT_LEVELS = (1.6, 3, 8, 30, 150, 1e3, 1e4, 1e5)  # neighbours' mean square over the noise's


@dataclass(frozen=True)
class Model:
    """Which entries of x share a prior, and what is known of them beforehand."""

    problem: Problem
    groups: Sequence[Group]
    """The unpenalised entries, which have no prior, are the last."""

    @classmethod
    def of(cls, problem: Problem) -> Model:
        return cls(problem, group_bands(problem, _LEAST_GROUP))

    @property
    def floor(self) -> float:
        """Real signals fade into the noise in a basis; without one, x is taken to be sparse."""
        return SPARSE_FLOOR if self.problem.bands is None else COMPRESSIBLE_FLOOR

    def regrouped(self, seen: Belief) -> Model:
        """Coefficients grouped by the size of their neighbours: edges and lines come in clusters.

        Those with nothing beside them stay in their bands.
        """
        problem = self.problem
        if problem.synthesis is None or problem.bands is None or seen.mean.size < _CONTEXT_FROM:
            return self
        shape = problem.synthesis.input_shape
        width = 3 if len(shape) > 1 else 5
        own = np.minimum(power(seen.mean) / seen.variance, 1e12)
        around = ndimage.uniform_filter(own.reshape(shape), width).ravel() * width ** len(shape)
        level = np.digitize((around - own) / (width ** len(shape) - 1), _CONTEXT_LEVELS)
        labels = np.where(level > 0, problem.bands.max() + level, problem.bands)
        return Model(problem, group_bands(replace(problem, bands=labels), _LEAST_CONTEXT))


def group_bands(problem: Problem, least: int) -> list[Group]:
    """The bands, small ones pooled with the next, and last of all the unpenalised entries."""
    if problem.bands is None and problem.penalised is None:
        return [slice(None)]
    bands = np.zeros(problem.A.shape[1], int) if problem.bands is None else problem.bands
    last = int(bands.max()) + 1
    if problem.penalised is not None:
        bands = np.where(problem.penalised, bands, last)
    order = np.argsort(bands.astype(np.uint16), kind="stable")
    ends = np.cumsum(np.bincount(bands, minlength=last + 1))
    cuts = [0]
    for end in ends[:last]:
        if end - cuts[-1] >= least and ends[last - 1] - end >= least:
            cuts.append(end)
    return [group for group in np.split(order, [*cuts, ends[last - 1]]) if group.size]


class Spread(NamedTuple):
    """The uncertainty of each entry of x."""

    variance: Array
    nonzero_probability: Array
    resolution: Array
    """The variance with which the measurements alone would give it, the others being known."""
    discounted: Array
    """The square of what the measurements show of it but the estimate leaves out as noise."""


@dataclass(frozen=True)
class Estimate:
    """A posterior for x, and how well it predicts each y from the others."""

    x: Array
    method: str
    change: float
    """The last move of x, as a share of its uncertainty."""
    score: float
    """The mean of -log p(y_i | the other y)."""
    residuals: Belief
    """Each y less its prediction from the others, and the variance of that prediction."""
    freedom: float
    """The number of measurements that the fit uses up."""
    spread: Callable[[], Spread]
