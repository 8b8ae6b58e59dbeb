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

from robustcs.operators.gradient import Gradient
from robustcs.solvers.auto import total_variation
from robustcs.solvers.auto.columns import is_direct, sees_bands_alike
from robustcs.solvers.base import Posterior, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem, robust_scale

Method = Callable[[Problem], Iterator[Step]]

_HELD_SHARE = 10
_LEAST_ROWS = 96
_BETTER = 0.15  # share of the ordinary error of prediction that a rival has to save
_STEPS = 300


def is_uneven(problem: Problem) -> bool:
    """Whether the problem has a basis that its measurements do not mix."""
    if problem.bands is None or problem.penalised is not None or problem.y.size < _LEAST_ROWS:
        return False
    return is_direct(problem) or not sees_bands_alike(problem, 3.0)


def iterate(problem: Problem, run: Run, tol: float, rivals: Sequence[Method]) -> Iterator[Step]:
    """Steps of total variation; then those of a rival in the basis, if it predicts better."""
    assert problem.synthesis is not None
    assert problem.sensing is not None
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
    part = replace(problem.take_rows(np.flatnonzero(~held)), start=None)
    missed = np.abs(posterior().residuals)
    # All miss a true outlier alike. It is cut down so that it does not round the rest away.
    most = 1e3 * np.abs(problem.A.forward(last.x)).max() + 1e3
    trials = [run.finish(rival(part), max_iter=_STEPS, tol=tol) for rival in rivals]
    errors = [np.minimum(np.abs(problem.residual(t.x))[held], most).sum() for t in trials]
    gain = np.minimum(missed[held], most).sum() - min(errors)
    if gain > _BETTER * np.minimum(missed[held], 10 * robust_scale(missed)).sum():
        # The first rival wins a close race, unless it did not settle.
        handicaps = [(1 + _BETTER) ** (i + 2 * (t.error > tol)) for i, t in enumerate(trials)]
        yield from rivals[int(np.argmin(np.multiply(errors, handicaps)))](problem)
    else:
        yield last


def _in_basis(step: Step) -> Posterior:
    assert step.posterior is not None
    posterior = step.posterior()
    return replace(posterior, variance=np.full(step.x.size, posterior.variance.mean()))
