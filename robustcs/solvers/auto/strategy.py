"""Which methods `auto` tries on a problem, and which answer it keeps."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from robustcs.operators.algebra import take_rows
from robustcs.solvers.auto.beliefs import Belief
from robustcs.solvers.auto.columns import is_coherent, is_local, sees_bands_alike
from robustcs.solvers.auto.exact import ExactStep
from robustcs.solvers.auto.large import prune_and_refit
from robustcs.solvers.auto.laws import denoise_noise
from robustcs.solvers.auto.literal import exact_fit
from robustcs.solvers.auto.model import Estimate, Model, group_bands
from robustcs.solvers.auto.propagation import LinearStep, propagate
from robustcs.solvers.auto.refit import search_support
from robustcs.solvers.auto.scalar import IterativeStep, OrthonormalStep
from robustcs.solvers.auto.segments import as_band, solve_in_pieces
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem, robust_scale
from robustcs.solvers.schemes.start import l1_start
from robustcs.types import Array

Attempt = Generator[Estimate, None, Estimate]
"""Yields the estimates on the way, and returns the one to keep."""

DENSE_ENTRIES = 2**24
"""A fallback may write out an A of up to this many entries."""
_QUICK_WORK = 2**30  # operations in one exact step, up to which it is the first choice
_FEW_UNKNOWNS = 512
_FEW_ROWS = 24
_LONG = 1536  # unknowns from which a banded problem is solved in pieces; more than in any piece
_LEAST_BAND = 256  # coefficients whose variance one random probe can measure
_PARSIMONY = 0.5  # nats for each degree of freedom, against the optimism of a chosen support
_UNSETTLED = 0.2  # nats a measurement by which an estimate that still moves is distrusted


def recover(problem: Problem, run: Run, tol: float) -> Attempt:
    """Solve; and if y has a repeated value that may be a dropout or a clip, solve without too."""
    best = yield from _recover_from_all(problem, run, tol)
    rows = np.flatnonzero(~_ties(problem.y))
    if not _FEW_ROWS <= rows.size < problem.y.size or is_local(problem.A):
        return best
    without = replace(problem, A=take_rows(problem.A, rows), y=problem.y[rows])
    try:
        other = _finish(_recover_from_all(without, run, tol), run)
    except FloatingPointError:
        return best
    residuals, variance = best.residuals
    variance = np.asarray(variance)[rows] if np.ndim(variance) else variance
    rescored = replace(best, score=denoise_noise(residuals[rows], variance).score / rows.size)
    # Values that merely repeat add precision; only wrong ones spoil the prediction of the rest.
    if _cost(rescored, tol) < _cost(other, tol) + 0.02:
        return best
    residuals = -problem.residual(other.x)
    residuals[rows] = other.residuals.mean
    return replace(other, residuals=Belief(residuals, float(np.mean(other.residuals.variance))))


def _finish(attempt: Attempt, run: Run) -> Estimate:
    while True:
        try:
            next(attempt)
        except StopIteration as stop:
            kept: Estimate = stop.value
            return kept
        run.checkpoint()


def _ties(y: Array) -> Array:
    """Where y is exactly zero or at an extreme, as several other values are too."""
    marks = [y == 0] if np.iscomplexobj(y) else [y == 0, y == y.min(), y == y.max()]
    tied = np.zeros(y.size, bool)
    for mark in marks:
        if mark.sum() >= max(3, 0.02 * y.size):
            tied |= mark
    return tied


def _recover_from_all(problem: Problem, run: Run, tol: float) -> Attempt:
    A, model, (m, n) = problem.A, Model.of(problem), problem.A.shape
    affordable = isinstance(A.matrix, np.ndarray) or m * n <= DENSE_ENTRIES
    exact = affordable and (m * n * min(m, n) <= _QUICK_WORK or n <= _FEW_UNKNOWNS)
    plain = problem.bands is None
    local = plain and is_local(A)
    if local and n > _LONG and (band := as_band(A, run)) is not None:
        pieces = solve_in_pieces(
            problem, band, lambda p: _finish(_recover_from_all(p, run, tol), run)
        )
        for best in pieces:
            yield best
        return best

    first = ExactStep(A.dense) if exact else _scalar_step(problem, run)
    best = yield from _settle(propagate(first, model, _first_site(problem)), tol, None)
    too_few = m <= _FEW_ROWS or (local and np.mean(problem.y == 0) > 0.5)
    if too_few and exact and (literal := exact_fit(problem, run)) is not None:
        return literal

    # Message passing assumes that every measurement mixes many unknowns that do not look alike.
    awkward = local or (plain and (too_few or is_coherent(A)))
    if best.change <= tol and not awkward:
        return best
    if affordable and not exact and not awkward:
        steps = propagate(ExactStep(A.dense), model, _first_site(problem))
        best = yield from _settle(steps, tol, best)
        if best.change <= tol:
            return best
    if not plain and best.change < 1:
        return best
    convex = l1_start(replace(problem, start=None), run)
    if not affordable:
        return (yield from _settle(prune_and_refit(problem, convex, run), tol, best))
    found = best.x * (best.spread().nonzero_probability > 0.5)
    for start in (convex, found):
        best = yield from _settle(search_support(A.dense, model, start, run), tol, best)
    return best


def _cost(estimate: Estimate, tol: float) -> float:
    """The lower, the more an estimate is believed."""
    doubt = _UNSETTLED * (1 + min(estimate.change, 1)) if estimate.change > tol else 0
    return estimate.score + _PARSIMONY * estimate.freedom / estimate.residuals.mean.size + doubt


def _settle(estimates: Iterator[Estimate], tol: float, rival: Estimate | None) -> Attempt:
    """Run one method to its end, and keep its answer or the rival, whichever predicts better."""
    best, cost = None, partial(_cost, tol=tol)
    with suppress(np.linalg.LinAlgError):
        for estimate in estimates:
            if not np.isfinite(cost(estimate)):
                break
            settled = estimate.change <= tol
            if best is None or cost(estimate) < cost(best) + (1.0 if settled else 0):
                best = estimate
            yield estimate if rival is None else min(rival, estimate, key=cost)
            if settled:
                break
    if best is None or (rival is not None and cost(rival) <= cost(best)):
        best = rival
    if best is None:
        raise FloatingPointError("no finite estimate")
    return best


def _first_site(problem: Problem) -> Belief:
    m, n = problem.A.shape
    variance = m / min(m, n)
    if problem.start is None:
        return Belief(problem.zeros(), variance)
    # A start that fits the noise too must not be taken for the truth.
    return Belief(
        problem.start, variance * max(robust_scale(problem.residual(problem.start)), 0.2) ** 2
    )


def _scalar_step(problem: Problem, run: Run) -> LinearStep:
    A = problem.A
    if A.row_gain and problem.penalised is None and sees_bands_alike(problem, 1.5):
        return OrthonormalStep(A, A.row_gain)
    return IterativeStep(A, run, group_bands(problem, _LEAST_BAND))
