"""Solving while looking for a background in the residuals, and again once one is found."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robustcs.inference.background.fitting import EVIDENCE
from robustcs.inference.background.selection import Background, select
from robustcs.inference.background.view import View
from robustcs.inference.beliefs import Belief
from robustcs.inference.candidates.exact_fit import FEW_ROWS
from robustcs.inference.estimates import Attempt, Estimate, mapped
from robustcs.inference.linear.traits import is_local
from robustcs.inference.mixture import power
from robustcs.inference.referee import Referee
from robustcs.optimise.problem import Problem, robust_scale
from robustcs.types import Array

Recover = Callable[[Problem, Belief | None], Attempt]
"""The attempt on a problem, resumed from a state if one is given."""

_LOOKS = (5, 10, 20)  # iterations after which the residuals are looked at
_NEARLY_DONE = 0.3  # change, below which a look waits for the end
_MOST_CHANGES = 8
_CROWDED = 0.25  # share of the rows used up, from which x may be standing in for a background
_EXPLAINED = 0.25  # share of a background that one column of A accounts for
_EXACT = 1e-9  # of the scale of y: residuals this small are rounding


def despite_background(problem: Problem, recover: Recover, tol: float) -> Attempt:
    """The referee keeps the best of the plain problem's answer and those with a background."""
    if problem.rows is None or not problem.background or problem.y.size <= FEW_ROWS:
        return (yield from recover(problem, None))
    search, referee = _Search(problem, recover), Referee(tol)
    known, attempt = Background.none(problem.y, problem.rows), recover(problem, None)
    for left in reversed(range(_MOST_CHANGES)):
        last, found = yield from search.until_a_change(attempt, known, watch=left > 0)
        if found is None:
            referee.consider(last)
            if not left or (found := search.after(last, known, referee.best is last)) is None:
                break
        known, attempt = found, search.attempt(found, last)
    return referee.best


class _Search:
    def __init__(self, problem: Problem, recover: Recover) -> None:
        self._problem, self._recover = problem, recover
        # The misfit of an unfinished local fit is itself smooth, and would pass for colour.
        self._mixes = not is_local(problem.A)
        self._tried_on_y = False

    def attempt(self, background: Background, last: Estimate) -> Attempt:
        view = View(self._problem, background, not self._mixes)
        resume = last.state and view.state(last.state) if self._mixes else None
        return mapped(self._recover(view.problem, resume), view.outward)

    def until_a_change(
        self, attempt: Attempt, known: Background, watch: bool
    ) -> Generator[Estimate, None, tuple[Estimate, Background | None]]:
        """The attempt's answer; or where it was when a better background showed, and that."""
        watch, count = watch and self._mixes and (bool(known) or self._problem.bands is None), 0
        while True:
            try:
                estimate = next(attempt)
            except StopIteration as stop:
                return stop.value, None
            yield estimate
            count += 1
            if watch and count in _LOOKS and estimate.change > _NEARLY_DONE:
                found = self._better(-self._problem.residual(estimate.x), known, 2 * EVIDENCE)
                if found and (known or not self._a_column_explains(found)):
                    return estimate, found

    def after(self, answer: Estimate, known: Background, won: bool) -> Background | None:
        """What to try once an attempt has ended."""
        problem = self._problem
        if not known and answer.freedom > _CROWDED * problem.y.size and not self._tried_on_y:
            self._tried_on_y = True
            # The filter stands in for the signal's own colour, so that it is not taken for drift.
            found = self._better(problem.y, known, 2 * EVIDENCE)
            if found and found.waves:
                return replace(found, whiten=known.whiten, weights=None)
        return (won and self._better(-problem.residual(answer.x), known)) or None

    def _better(
        self, residuals: Array, known: Background, margin: float = 0.0
    ) -> Background | None:
        if robust_scale(residuals) < _EXACT:
            return None
        known = replace(known, residuals=residuals, weights=None)
        with suppress(np.linalg.LinAlgError):
            found = select(known)
            if found and found.cost < known.cost - (EVIDENCE / 2 if known else margin):
                return found
        return None

    def _a_column_explains(self, background: Background) -> bool:
        A, waves = self._problem.A, background.columns @ background.fit.coefficients
        shares = power(A.adjoint(waves) / (A.column_norms + 1e-300))
        return bool(shares.max() > _EXPLAINED * power(waves).sum())
