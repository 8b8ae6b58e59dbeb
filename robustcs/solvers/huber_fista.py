"""`huber-fista`: Huber's loss with the l1 penalty (Pham and Venkatesh 2013)."""

from __future__ import annotations

from collections.abc import Iterator

from robustcs.losses.smoothed import Huber
from robustcs.penalties.base import L1
from robustcs.solvers.base import Algorithm, Step
from robustcs.solvers.driver import Run
from robustcs.solvers.problem import Problem
from robustcs.solvers.schemes.opening import Opening
from robustcs.solvers.schemes.proximal_gradient import ProximalGradient
from robustcs.solvers.schemes.smoothed_fit import SmoothedFit, SmoothedParams


class HuberFistaParams(SmoothedParams):
    """Minimise sum huber(A x - y) + lam sum|x|, where huber has slope 1 beyond `smoothing`."""


def iterate(problem: Problem, params: HuberFistaParams, run: Run) -> Iterator[Step]:
    return SmoothedFit(Opening(problem, run), params, Huber, L1(), ProximalGradient).steps()


ALGORITHM = Algorithm(
    "huber-fista",
    "Huber's loss with the l1 penalty, by accelerated proximal gradients. Convex.",
    HuberFistaParams,
    iterate,
    complex=True,
)
