"""Masks, blurs and uneven Fourier sampling of a signal in a basis.

Message passing needs every measurement to see the whole of the basis alike. Where they do not,
it can mistake the largest coefficients for outliers, and its own scores cannot be believed. Total
variation has no such need, so the two are compared on rows that neither has used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from robustcs.operators.algebra import take_rows
from robustcs.operators.gradient import Gradient
from robustcs.solvers.auto import total_variation
from robustcs.solvers.auto.columns import is_local, sees_bands_alike
from robustcs.solvers.base import Posterior, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem, robust_scale

_HELD_SHARE = 12
_LEAST_ROWS = 96
_BETTER = 0.8  # ratio of the errors of prediction at which the basis is clearly the better model
_STEPS = 300


def is_uneven(problem: Problem) -> bool:
    """Whether the problem has a basis that its measurements do not mix."""
    if problem.bands is None or problem.penalised is not None or problem.y.size < _LEAST_ROWS:
        return False
    return is_local(problem.A) or not sees_bands_alike(problem, 3.0)


def iterate(
    problem: Problem, run: Run, tol: float, usual: Callable[[Problem], Iterator[Step]]
) -> Iterator[Step]:
    """Steps of total variation; then those of the `usual` method, if that predicts better."""
    assert problem.synthesis is not None and problem.sensing is not None
    synthesis, m = problem.synthesis, problem.y.size
    start = None if problem.start is None else synthesis.forward(problem.start)
    gradient = Gradient(synthesis.input_shape)
    smooth = Problem(problem.sensing(), problem.y, problem.units, start, gradient=gradient)
    for count, step in enumerate(total_variation.iterate(smooth, run)):
        posterior = cache(partial(_in_basis, step))
        last = replace(step, x=synthesis.adjoint(step.x), posterior=posterior)
        if step.error <= tol or count == _STEPS:
            break
        yield last

    held = np.random.default_rng(0).permutation(m) < m // _HELD_SHARE
    rows = np.flatnonzero(~held)
    part = replace(problem, A=take_rows(problem.A, rows), y=problem.y[rows], start=None)
    trial = run.finish(usual(part), max_iter=_STEPS, tol=tol)
    ours, theirs = np.abs(problem.residual(trial.x)), np.abs(posterior().residuals)
    # Each error counts up to a limit, so that true outliers count alike for both.
    most = 10 * robust_scale(theirs)
    if np.minimum(ours, most)[held].sum() < _BETTER * np.minimum(theirs, most)[held].sum():
        yield from usual(problem)
    else:
        yield last


def _in_basis(step: Step) -> Posterior:
    assert step.posterior is not None
    posterior = step.posterior()
    return replace(posterior, variance=np.full(step.x.size, posterior.variance.mean()))
