"""Masks, blurs and uneven Fourier sampling of a signal in a basis.

Message passing needs every measurement to see the whole of the basis alike. Where they do not,
it can mistake the largest coefficients for outliers, and its own scores cannot be believed. Total
variation has no such need, so the two are compared on rows that neither has used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from robustcs.inference.imaging import total_variation
from robustcs.inference.linear.traits import is_direct, sees_bands_alike
from robustcs.operators.algebra import SMALL
from robustcs.operators.gradient import Gradient
from robustcs.optimise.base import Posterior, Step
from robustcs.optimise.convex.start import l1_start
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem, robust_scale
from robustcs.types import Array

Method = Callable[[Problem], Iterator[Step]]

_HELD_SHARE = 10
_LEAST_ROWS = 96
_BETTER = 0.15  # share of the ordinary error of prediction that a rival has to save
_STEPS = 300
_SPARSE = 0.15  # degrees of freedom a row


def is_uneven(problem: Problem) -> bool:
    """Whether the problem has a basis that its measurements do not mix."""
    if problem.bands is None or problem.penalised is not None or problem.y.size < _LEAST_ROWS:
        return False
    return is_direct(problem) or not sees_bands_alike(problem, 3.0)


def iterate(problem: Problem, run: Run, tol: float, rivals: Sequence[Method]) -> Iterator[Step]:
    """Steps of total variation; then those of a rival in the basis, if it predicts better."""
    assert problem.synthesis is not None
    assert problem.sensing is not None
    synthesis = problem.synthesis
    start = None if problem.start is None else synthesis.forward(problem.start)
    gradient = Gradient(synthesis.input_shape)
    smooth = Problem(problem.sensing(), problem.y, problem.units, start, gradient=gradient)
    for count, step in enumerate(total_variation.iterate(smooth, run)):
        posterior = cache(partial(_in_basis, step))
        last = replace(step, x=synthesis.adjoint(step.x), posterior=posterior)
        if step.error <= tol or count == _STEPS:
            break
        yield last
    yield from _contest(problem, run, tol, rivals, last, np.abs(posterior().residuals))


def _contest(
    problem: Problem, run: Run, tol: float, rivals: Sequence[Method], last: Step, missed: Array
) -> Iterator[Step]:
    """The winner's steps. `last` is total variation's, which predicts y to within `missed`."""
    m = problem.y.size
    # All miss a true outlier alike. It is cut down so that it does not round the rest away.
    most = 1e3 * np.abs(problem.A.forward(last.x)).max() + 1e3

    def error(residuals: Array) -> float:
        return float(np.minimum(np.abs(residuals), most).sum())

    def beats(rival_error: float, rows: Array | slice) -> bool:
        ordinary = np.minimum(missed[rows], 10 * robust_scale(missed)).sum()
        return bool(error(missed[rows]) - rival_error > _BETTER * ordinary)

    # A few held-out rows may miss every feature of a truly sparse signal. But the fit of such a
    # signal is too sparse to flatter itself, so its own leave-one-out residuals can be believed.
    if (
        problem.A.matrix is not None
        and m * problem.A.shape[1] <= SMALL
        and _seems_sparse(problem, run)
    ):
        plain = replace(problem, bands=None, synthesis=None, sensing=None)
        fit = run.finish(rivals[0](plain), max_iter=_STEPS, tol=tol)
        if fit.error <= tol and fit.extras["freedom"] < _SPARSE * m and fit.posterior:
            known = replace(fit.posterior(), findings=())  # those are of columns, not of the signal
            if beats(error(known.residuals), slice(None)):
                yield replace(fit, posterior=lambda: known)
                return

    held = np.random.default_rng(0).permutation(m) < m // _HELD_SHARE
    part = replace(problem.take_rows(np.flatnonzero(~held)), start=None)
    trials = [run.finish(rival(part), max_iter=_STEPS, tol=tol) for rival in rivals]
    errors = [error(problem.residual(trial.x)[held]) for trial in trials]
    if beats(min(errors), held):
        # The first rival wins a close race, unless it did not settle.
        handicaps = [(1 + _BETTER) ** (i + 2 * (t.error > tol)) for i, t in enumerate(trials)]
        yield from rivals[int(np.argmin(np.multiply(errors, handicaps)))](problem)
    else:
        yield last


def _seems_sparse(problem: Problem, run: Run) -> bool:
    """Whether a few coefficients make up nearly all of an l1-l1 solution."""
    sizes = np.sort(np.abs(l1_start(replace(problem, start=None), run)))[::-1]
    return bool(sizes[int(_SPARSE * problem.y.size) :].sum() < 0.05 * sizes[1:].sum())


def _in_basis(step: Step) -> Posterior:
    assert step.posterior is not None
    posterior = step.posterior()
    return replace(posterior, variance=np.full(step.x.size, posterior.variance.mean()))
