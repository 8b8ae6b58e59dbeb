"""What each of `auto`'s methods is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustcs.solvers.auto.beliefs import Belief
from robustcs.solvers.auto.laws import COMPRESSIBLE_FLOOR, SPARSE_FLOOR
from robustcs.solvers.problem import Problem
from robustcs.types import Array

Group = Array | slice

_LEAST_GROUP = 8  # coefficients: fewer cannot teach a prior


@dataclass(frozen=True)
class Model:
    """Which entries of x share a prior, and what is known of them beforehand."""

    y: Array
    groups: Sequence[Group]
    floor: float
    nonnegative: bool
    free: Array | None
    """The indices of the entries that have no prior; they are the last of `groups`."""

    @classmethod
    def of(cls, problem: Problem) -> Model:
        free = None if problem.penalised is None else np.flatnonzero(~problem.penalised)
        groups = group_bands(problem, _LEAST_GROUP)
        floor = SPARSE_FLOOR if problem.bands is None else COMPRESSIBLE_FLOOR
        if free is not None and free.size:
            groups[-1] = free
        return cls(problem.y, groups, floor, problem.nonnegative, free)


def group_bands(problem: Problem, least: int) -> list[Group]:
    """The bands, small ones pooled with the next, and last of all the unpenalised entries."""
    if problem.bands is None and problem.penalised is None:
        return [slice(None)]
    bands = np.zeros(problem.A.shape[1], int) if problem.bands is None else problem.bands
    if problem.penalised is not None:
        bands = np.where(problem.penalised, bands, -1)
    groups: list[Array] = []
    for band in range(bands.max() + 1):
        members = np.flatnonzero(bands == band)
        if groups and groups[-1].size < least:
            members = np.append(groups.pop(), members)
        groups.append(members)
    return [members for members in (*groups, np.flatnonzero(bands < 0)) if members.size]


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
