"""`lp-adm`: minimise sum |A x - y|^p + lam sum |x| for 0 <= p <= 2.

Wen, Liu, Liu, Qiu and Yu, IEEE Trans. Signal Process. 65(1), 2017. Their mu is `lam`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice

from pydantic import Field

from robustcs.errors import InputError
from robustcs.noise import moment
from robustcs.optimise.base import Algorithm, ConstrainedParams, Step
from robustcs.optimise.convex import minimum
from robustcs.optimise.convex.objective import Objective
from robustcs.optimise.convex.primal_dual import PrimalDual
from robustcs.optimise.convex.start import reweighted_start
from robustcs.optimise.driver import Run
from robustcs.optimise.nonconvex import smoothed_adm
from robustcs.optimise.problem import Problem
from robustcs.schema.noise import NoiseModel
from robustcs.solvers import tuning
from robustcs.solvers.tuning import path, weight
from robustcs.types import Array

_PATIENCE = 100  # linearised steps, before a problem that can be factorised is finished that way
_TRIAL_FINISH = 6  # steps, enough to show whether a weight is so large that it empties x
_SMOOTHING = 0.015  # of the noise level that the start shows


class LpAdmParams(ConstrainedParams):
    """`lam` is used if given. Otherwise `residual_bound` sets it, or `noise`, or else the data."""

    p: float = Field(
        0.5, ge=0, le=2, description="The exponent of the loss: the lower, the more robust."
    )
    lam: tuning.Lam = None
    residual_bound: float | None = Field(
        None, ge=0, description="Choose the largest lam that keeps sum |A x - y|^p within this."
    )
    noise: NoiseModel | None = Field(
        None, description="A noise law, whose expected sum |e|^p is the residual bound."
    )
    smoothing: float | None = Field(
        None,
        gt=0,
        description="For p < 1, the last epsilon of the smoothed penalty, in the units of x. "
        "Left out, it follows the noise level.",
    )
    path: bool = Field(False, description="Also return the solutions for a range of lam.")


class _Convex:
    """p >= 1: the linearised step."""

    def __init__(self, problem: Problem, params: LpAdmParams, run: Run) -> None:
        self._problem, self._params, self._run = problem, params, run
        self._series, self._tol = minimum.Series(run), minimum.tolerance(problem, params, run)

    def choose(self) -> float:
        return weight.choose(self._problem, self._params.p, self._run)

    def solve(self, lam: float, start: Array | None = None) -> Array:
        params = self._params
        steps = self._series.steps(Objective(self._problem, params.p, lam), start)
        return self._run.finish(steps, max_iter=params.max_iter, tol=self._tol).x

    def steps(self, lam: float) -> Iterator[Step]:
        problem, run = self._problem, self._run
        objective, run.method = Objective(problem, self._params.p, lam), "linearised"
        exact = minimum.factorises(problem, run)
        if exact and problem.start is not None:
            # The linearised step has no dual to resume from, so it would leave even an optimum.
            yield next(minimum.minimise(objective, run, problem.start))
        linearised = PrimalDual(objective, run, problem.start).steps(objective)
        for step in islice(linearised, _PATIENCE if exact else None):
            yield step
        run.method = "linearised, then interior-point"
        yield from minimum.minimise(objective, run, step.x)


class _Concave:
    """p < 1: the smoothed step, from an l1 start."""

    def __init__(self, problem: Problem, params: LpAdmParams, run: Run) -> None:
        self._problem, self._params, self._run = problem, params, run
        self._start, level = reweighted_start(problem, run)
        self._smoothing = tuning.settle(
            run, "smoothing", params.smoothing, problem.units.x, lambda: _SMOOTHING * level
        )
        self._tol, run.method = minimum.tolerance(problem, params, run, loose=1e-3), "smoothed"

    def choose(self) -> float:
        problem, p, run = self._problem, self._params.p, self._run
        most = smoothed_adm.CONTINUATION + _TRIAL_FINISH

        def trial(lam: float, _: Array | None) -> Array:
            return run.finish(self.steps(lam), max_iter=most, tol=self._tol).x

        return weight.by_pilot(problem, p, run, trial)

    def solve(self, lam: float, start: Array | None = None) -> Array:
        params = self._params
        return self._run.finish(self.steps(lam, start), max_iter=params.max_iter, tol=self._tol).x

    def steps(self, lam: float, start: Array | None = None) -> Iterator[Step]:
        objective = Objective(self._problem, self._params.p, lam)
        x = self._start if start is None else start
        return smoothed_adm.steps(objective, self._run, x, self._smoothing, self._tol)


def iterate(problem: Problem, params: LpAdmParams, run: Run) -> Iterator[Step]:
    p = params.p
    method = (_Convex if p >= 1 else _Concave)(problem, params, run)

    def choose() -> float:
        bound = params.residual_bound
        if bound is None and params.noise is not None:
            bound = run.chosen["residual_bound"] = _expected_loss(problem, params.noise, p)
        if bound is None:
            return method.choose()
        return path.largest_within(problem, p, bound / problem.units.loss(p), method.solve, run)

    lam = tuning.settle(run, "lam", params.lam, problem.units.weight(p, 1), choose)
    if params.path:
        run.path = path.follow(problem, p, lam, method.solve)
    return method.steps(lam)


def _expected_loss(problem: Problem, noise: NoiseModel, p: float) -> float:
    """(25) to (28). Complex noise is taken as isotropic, with the law of its real part given."""
    total = problem.y.size * moment(noise, p)
    if problem.is_complex:
        total *= math.sqrt(math.pi) * math.gamma(p / 2 + 1) / math.gamma((p + 1) / 2)
    return total


def check(params: LpAdmParams, _: tuple[int, int]) -> None:
    if params.noise is None or params.lam is not None or params.residual_bound is not None:
        return
    if params.p == 0:
        raise InputError(
            "/params/noise",
            "a noise model gives no bound with p = 0; "
            "set residual_bound to the number of corrupt measurements",
        )
    if not math.isfinite(moment(params.noise, params.p)):
        raise InputError(
            "/params/noise",
            f"this noise has no finite moment of order p = {params.p:g}; "
            "choose p below its alpha, or give residual_bound",
        )


ALGORITHM = Algorithm(
    "lp-adm",
    "An lp loss with an l1 penalty; p below 1 resists the heaviest tails (Wen et al. 2017).",
    LpAdmParams,
    iterate,
    complex=True,
    tv=True,
    check=check,
)
