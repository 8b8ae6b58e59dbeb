"""`auto` with the tv basis.

A search on part of the rows picks the kind of edges, the weight and the loss (`tv_search`). The
winning fit (`tv_fit`) then takes in all rows, settles its weights, and runs to convergence.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import ndimage

from robustcs.inference.imaging.tv_fit import USUAL_LAM, Fit
from robustcs.inference.imaging.tv_search import Search
from robustcs.inference.imaging.tv_system import System
from robustcs.inference.noise.outliers import find_outliers
from robustcs.optimise.base import Posterior, Step
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.schema.result import Finding
from robustcs.types import Array

METHOD = "reweighted total variation"
_ERROR_UNIT = 600  # auto's usual tol then stops at a relative change of about 1e-4
_SETTLED = 4e-3  # the change of x below which the weights are frozen
_SETTLING_ROUNDS = 4
_SHARPENING_ROUNDS = 30
_FREE_ROUNDS = 20
_NO_MEAN = Finding.warning(
    "unseen-mean",
    "A does not measure the mean of x, so x is known only up to a constant.",
)
_NO_FIT = Finding.warning(
    "undetermined",
    "x hardly predicts measurements that were held out. The signal may not suit the tv basis, "
    "or the measurements may be too few or too noisy. Do not rely on x.",
)


def iterate(problem: Problem, run: Run) -> Iterator[Step]:
    """Steps towards x, for a problem that has a `gradient`."""
    assert problem.gradient is not None
    search = Search(problem, System(problem.A, problem.gradient.input_shape), run)
    for fit in search.improvements():
        yield _step(problem, search, fit, math.inf)
    fit = search.best.fork(held=np.arange(0))
    # Reweighting sharpens edges, but texture would slowly take in outliers that have no mark.
    sharpens = fit.model.window == 1 or fit.model.saturated
    for done in range(_SHARPENING_ROUNDS if sharpens else _SETTLING_ROUNDS):
        if done >= _SETTLING_ROUNDS and fit.change < _SETTLED:
            break
        fit.advance()
        yield _step(problem, search, fit, math.inf)
    for done in itertools.count():
        if done == _FREE_ROUNDS:
            # Where the data leave an edge free, x would creep on for ever and gain nothing.
            fit.anchor = fit.x
        fit.advance(reweight=False)
        yield _step(problem, search, fit, _ERROR_UNIT * fit.change)


def _step(problem: Problem, search: Search, fit: Fit, error: float) -> Step:
    """The weights change, so steps are compared by the plain TV-L1 objective."""
    lam = USUAL_LAM * search.opening.weight * fit.column
    objective = float(np.abs(problem.y - fit.image).sum()) + lam * fit.variation
    return Step(
        fit.estimate,
        objective * problem.units.y,
        error,
        extras={"weight": fit.model.weight, "window": fit.model.window},
        posterior=partial(_posterior, problem, search, fit.fork()),
    )


def _posterior(problem: Problem, search: Search, fit: Fit) -> Posterior:
    """The jackknife: how x and the predictions move when part of the rows is left out."""
    whole = fit if not fit.held.size else _refit(fit, np.arange(0), search.rounds)
    moves, unseen = np.zeros(fit.x.size), []
    for part in search.parts:
        other = _refit(whole, part, search.rounds)
        moves += np.abs(other.x - whole.x) ** 2
        unseen.append(other.residuals[part])
    held, missed = np.concatenate(search.parts), np.concatenate(unseen)
    moves = _local_mean(moves, fit.system.grid)
    # A quarter is spread evenly, since the rows held out touch only some places.
    variance = (0.75 * moves + 0.25 * moves.mean()) * (problem.y.size / held.size) + 1e-24
    residuals = _left_out_residuals(problem, whole, held, missed)
    variance = np.maximum(variance, _gap_variance(whole, find_outliers(residuals)))

    doubts = [] if fit.system.mean_power else [_NO_MEAN]
    if _predicts_nothing(problem.y[held], missed):
        doubts.append(_NO_FIT)
    return Posterior(variance, None, residuals, METHOD, tuple(doubts))


def _left_out_residuals(problem: Problem, fit: Fit, held: Array, missed: Array) -> Array:
    """A row draws its own prediction in by its pull, times a leverage taken as common to all."""
    pulls = np.abs(fit.seen.dual)
    leverage = np.abs(missed - fit.residuals[held]).sum() / (float(pulls[held].sum()) or math.inf)
    # Rows at an edge pull hardest, but are not outliers for that.
    drawn = leverage * fit.seen.dual / np.maximum(1, pulls / (4 * np.median(pulls) + 1e-30))
    return np.asarray(problem.y - fit.seen.value - drawn)


def _local_mean(values: Array, grid: tuple[int, ...]) -> Array:
    return np.ravel(np.abs(ndimage.uniform_filter(values.reshape(grid), 3)))


def _gap_variance(fit: Fit, outliers: Array) -> Array | float:
    """Where y is x itself, a value that is missing or spoilt could lie on either side of an edge.

    The jackknife misses this, since the frozen weights keep the edge in place.
    """
    A, grid = fit.system.A, fit.system.grid
    if not fit.system.is_mask:
        return 0.0
    sound = np.ones(A.shape[0])
    sound[outliers] = 0
    jumps = np.abs(fit.system.gradient.forward(fit.estimate)).reshape(len(grid), -1) ** 2
    return np.asarray(
        0.25 * _local_mean(jumps.sum(axis=0), grid) * (np.abs(A.adjoint(sound)) < 0.5)
    )


def _refit(fit: Fit, held: Array, rounds: int) -> Fit:
    other = fit.fork(held=held)
    for _ in range(rounds):
        other.advance(reweight=False)
    return other


def _predicts_nothing(y: Array, missed: Array) -> bool:
    sizes = np.abs(y)
    most = 3 * np.median(sizes)
    return bool(np.minimum(np.abs(missed), most).sum() > 0.9 * np.minimum(sizes, most).sum() > 0)
