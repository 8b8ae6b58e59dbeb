"""`lasso`: minimise sum |A x - y|^2 + lam sum |x| (Tibshirani 1996)."""

from __future__ import annotations

from collections.abc import Iterator

from robustcs.solvers.base import Algorithm, ConstrainedParams, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes import weight
from robustcs.solvers.tuning import Lam


class LassoParams(ConstrainedParams):
    """`tol` bounds the relative duality gap."""

    lam: Lam = None


def iterate(problem: Problem, params: LassoParams, run: Run) -> Iterator[Step]:
    return weight.minimise(problem, 2, params.lam, run)


ALGORITHM = Algorithm(
    "lasso",
    "Least squares with an l1 penalty: the usual baseline, which outliers spoil.",
    LassoParams,
    iterate,
    complex=True,
    tv=True,
)
