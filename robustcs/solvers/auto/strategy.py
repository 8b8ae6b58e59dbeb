"""Which methods `auto` tries on a problem, and which answer it keeps."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from robustcs.solvers.auto.beliefs import Belief
from robustcs.solvers.auto.columns import is_coherent, is_local, sees_bands_alike
from robustcs.solvers.auto.convex_refit import prune_and_refit
from robustcs.solvers.auto.exact import ExactStep
from robustcs.solvers.auto.literal import exact_fit, is_mostly_zero
from robustcs.solvers.auto.model import Estimate, Model, group_bands
from robustcs.solvers.auto.propagation import LinearStep, propagate
from robustcs.solvers.auto.scalar import IterativeStep, OrthonormalStep
from robustcs.solvers.auto.segments import as_band, solve_in_pieces
from robustcs.solvers.auto.support_search import search_support
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem, robust_scale
from robustcs.solvers.schemes.start import l1_start

Attempt = Generator[Estimate, None, Estimate]
"""Yields the estimates on the way, and returns the one to keep."""

DENSE_ENTRIES = 2**24
"""A fallback may write out an A of up to this many entries."""
_QUICK_WORK = 2**30  # operations in one exact step, up to which it is the first choice
_FEW_UNKNOWNS = 512
FEW_ROWS = 24
"""Up to this many rows teach little of the noise law."""
_LONG = 1536  # unknowns from which a banded problem is solved in pieces; more than in any piece
_LEAST_BAND = 256  # coefficients whose variance one random probe can measure
_PARSIMONY = 0.5  # nats for each degree of freedom, against the optimism of a chosen support
_UNSETTLED = 0.2  # nats a measurement by which an estimate that still moves is distrusted


def recover_convex(problem: Problem, run: Run, tol: float) -> Attempt:
    """By the convex start and the robust refit alone."""
    start = l1_start(replace(problem, start=None), run)
    return _settle(prune_and_refit(problem, start, run), tol, None)


def finish(attempt: Attempt, run: Run) -> Estimate:
    """The estimate that an attempt keeps, without the ones on the way."""
    while True:
        try:
            next(attempt)
        except StopIteration as stop:
            kept: Estimate = stop.value
            return kept
        run.checkpoint()


def recover(problem: Problem, run: Run, tol: float) -> Attempt:
    """Message passing first; then, where it cannot be trusted, whatever else A allows."""
    A, model, (m, n) = problem.A, Model.of(problem), problem.A.shape
    affordable = isinstance(A.matrix, np.ndarray) or m * n <= DENSE_ENTRIES
    exact = affordable and (m * n * min(m, n) <= _QUICK_WORK or n <= _FEW_UNKNOWNS)
    plain = problem.bands is None
    local = plain and is_local(A)
    overlapping = local and not (A.row_gain or A.column_gain)
    if overlapping and n > _LONG and (band := as_band(A, run)) is not None:
        pieces = solve_in_pieces(problem, band, lambda p: finish(recover(p, run, tol), run))
        for best in pieces:
            yield best
        return best

    first = ExactStep(A.dense) if exact else _scalar_step(problem, run)
    best = yield from _settle(propagate(first, model, _first_site(problem)), tol, None)
    too_few = m <= FEW_ROWS or (local and is_mostly_zero(problem.y))
    if too_few and exact and (literal := exact_fit(problem, run)) is not None:
        return literal

    # Message passing assumes that every measurement mixes many unknowns that do not look alike.
    awkward = overlapping or (plain and (too_few or is_coherent(A)))
    if best.change <= tol and not awkward:
        return best
    if affordable and plain and not exact and not awkward:
        steps = propagate(ExactStep(A.dense), model, _first_site(problem))
        best = yield from _settle(steps, tol, best)
        if best.change <= tol:
            return best
    if not plain and best.change < 1:
        return best
    convex = l1_start(replace(problem, start=None), run)
    if not (affordable if plain else exact):
        return (yield from _settle(prune_and_refit(problem, convex, run), tol, best))
    found = best.x * (best.spread().nonzero_probability > 0.5)
    for start in (convex, found):
        best = yield from _settle(search_support(A.dense, model, start, run), tol, best)
    return best


def cost(estimate: Estimate, tol: float) -> float:
    """The lower, the more an estimate is believed."""
    doubt = _UNSETTLED * (1 + min(estimate.change, 1)) if estimate.change > tol else 0
    return estimate.score + _PARSIMONY * estimate.freedom / estimate.residuals.mean.size + doubt


def _settle(estimates: Iterator[Estimate], tol: float, rival: Estimate | None) -> Attempt:
    """Run one method to its end, and keep its answer or the rival, whichever predicts better."""
    best, price = None, partial(cost, tol=tol)
    with suppress(np.linalg.LinAlgError):
        for estimate in estimates:
            if not np.isfinite(price(estimate)):
                break
            settled = estimate.change <= tol
            if best is None or price(estimate) < price(best) + (1.0 if settled else 0):
                best = estimate
            yield estimate if rival is None else min(rival, estimate, key=price)
            if settled:
                break
    if best is None or (rival is not None and price(rival) <= price(best)):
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
