"""`l1-l1`: minimise sum |A x - y| + lam sum |x|, the problem of YALL1 (Yang and Zhang 2011)."""

from __future__ import annotations

from collections.abc import Iterator

from robustcs.solvers.base import Algorithm, ConstrainedParams, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes import weight
from robustcs.solvers.tuning import Lam


class L1L1Params(ConstrainedParams):
    """`tol` bounds the relative duality gap."""

    lam: Lam = None


def iterate(problem: Problem, params: L1L1Params, run: Run) -> Iterator[Step]:
    return weight.minimise(problem, 1, params.lam, run)


ALGORITHM = Algorithm(
    "l1-l1",
    "Least absolute deviations with an l1 penalty: convex, robust, and solved with a duality gap.",
    L1L1Params,
    iterate,
    complex=True,
    tv=True,
)
