"""`auto`: recovery that learns the signal's prior and the noise law while it solves.

docs/auto.md describes the method.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

from pydantic import Field

from robustcs.solvers.auto import report, total_variation, uneven
from robustcs.solvers.auto.columns import Columns, condition
from robustcs.solvers.auto.model import Estimate
from robustcs.solvers.auto.strategy import Attempt, recover_convex
from robustcs.solvers.auto.ties import recover_despite_ties
from robustcs.solvers.base import Algorithm, ConstrainedParams, MaxIter, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem


class AutoParams(ConstrainedParams):
    """None needs tuning."""

    max_iter: MaxIter = 1000
    tol: float = Field(
        0.08, ge=0, le=1, description="Stop when x moves by less than this share of its `std`."
    )


def iterate(problem: Problem, params: AutoParams, run: Run) -> Iterator[Step]:
    """Steps by the method that suits the problem."""
    if problem.gradient is not None:
        return total_variation.iterate(problem, run)
    usual, convex = (
        partial(_steps, run=run, tol=params.tol, how=how)
        for how in (recover_despite_ties, recover_convex)
    )
    if uneven.is_uneven(problem):
        return uneven.iterate(problem, run, params.tol, (usual, convex))
    return usual(problem)


def _steps(
    problem: Problem, run: Run, tol: float, how: Callable[[Problem, Run, float], Attempt]
) -> Iterator[Step]:
    columns = condition(problem)
    attempt, waiting = how(columns.problem, run, tol), None
    while True:
        try:
            estimate = next(attempt)
        except StopIteration as stop:
            yield _step(stop.value, columns, stop.value.change)
            return
        # A method that has settled may yet lose to another, so it is held back until that is known.
        if waiting is not None:
            yield _step(waiting, columns, math.inf)
        waiting = estimate if estimate.change <= tol else None
        if waiting is None:
            yield _step(estimate, columns, estimate.change)


def _step(estimate: Estimate, columns: Columns, error: float) -> Step:
    """Its objective is the mean of -log p(y_i | the other y), up to a constant."""
    problem = columns.problem
    return Step(
        columns.expand(estimate.x),
        estimate.score + (1 + problem.is_complex) * math.log(problem.units.y),
        error,
        extras={"freedom": estimate.freedom},
        posterior=cache(partial(report.posterior, estimate, columns)),
    )


def estimate(problem: Problem, run: Run, max_iter: int | None = None) -> Step:
    """The blind estimate with default parameters, as an inner solve of another algorithm."""
    params = AutoParams()
    steps = iterate(replace(problem, start=None), params, run)
    return run.finish(steps, max_iter=max_iter or params.max_iter, tol=params.tol)


ALGORITHM = Algorithm(
    "auto",
    "Learns the signal's prior and the noise law as it solves. No tuning; the default.",
    AutoParams,
    iterate,
    complex=True,
    tv=True,
)
