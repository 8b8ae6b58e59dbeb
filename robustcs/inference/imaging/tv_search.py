"""Choosing the model of a total-variation fit by how well it predicts rows that it has not seen."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robustcs.inference.imaging.tv_fit import Fit, Model
from robustcs.inference.imaging.tv_system import System
from robustcs.inference.noise.stuck import stuck
from robustcs.inference.referee import advantage
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.types import Array

_PARTS = 12
_ENOUGH_HELD = 300  # rows; with fewer in a part, several parts are held out in turn
_PLENTY_HELD = 1000
_MOST_HELD = 5000
_WEIGHT_FACTOR = 1.6
_MOST_MOVES = 10
_SWEEPS = 3
_WIDEST = 27
_SHARPENINGS = 3  # further turns for lone edges, which take long to emerge from a blur
_HOPELESS = -4.0  # standard errors


class Search:
    """A greedy search. Each trial goes on from the best fit so far, so it needs few rounds."""

    def __init__(self, problem: Problem, system: System, run: Run) -> None:
        self._run, self._has_stuck = run, bool(stuck(problem.y).any())
        is_line = sum(size > 1 for size in system.grid) < 2
        # Nearly the l1 loss at first, since a fit that is still far off would reject good rows.
        self.opening = Model(weight=2.5 if is_line else 1.0, tolerance=30.0)
        self.parts = _parts(system)
        self._folds = [Fit(problem, system, self.opening, held) for held in self.parts]
        plenty = self.parts[0].size >= _PLENTY_HELD
        self._opening_rounds = 3 if plenty and problem.A.row_gain else 6
        # Under a mask, a weight that is too light takes some rounds to let the outliers in.
        self.rounds = 6 if system.is_mask else self._opening_rounds
        self._evidence = 2.0 if plenty else 0.3

    @property
    def best(self) -> Fit:
        """The best fit so far."""
        return self._folds[0]

    def improvements(self) -> Iterator[Fit]:
        """The best fit, each time that it changes."""
        left = self._opening_rounds
        while left:
            for fit in self._folds:
                fit.advance()
            left -= not any(fit.is_cooling for fit in self._folds)
            yield self.best
        for fit in self._folds:
            fit.fill_gaps()
        salted = self._has_stuck and self._try(saturated=True, weight=0.4 * self.opening.weight)
        if salted or self._try(tolerance=4.0, evidence=-1.0):
            yield self.best
        for sweep in range(_SWEEPS):
            if self._try_other_edges():
                yield self.best
            elif sweep:
                return
            moves = 0
            for fit in itertools.chain(self._weights(), self._windows()):
                moves += 1
                yield fit
            if moves < 2:
                return

    def _windows(self) -> Iterator[Fit]:
        while 1 < (window := self.best.model.window) < _WIDEST:
            if not self._try(window=3 * window, fair=True):
                return
            yield self.best

    def _try_other_edges(self) -> bool:
        model = self.best.model
        way = 1 if model.window > 1 else -1
        return self._try(
            window=1 if model.window > 1 else 3,
            weight=model.weight * _WEIGHT_FACTOR**way,
            tolerance=model.tolerance * 3.0**way,
        )

    def _weights(self) -> Iterator[Fit]:
        first = self.best.model
        for way in (-1, 1) if first.window > 1 else (1, -1):
            for _ in range(_MOST_MOVES):
                if not self._try(weight=self.best.model.weight * _WEIGHT_FACTOR**way, fair=True):
                    break
                yield self.best
            if self.best.model != first:
                return

    def _try(self, *, evidence: float | None = None, fair: bool = False, **changes: Any) -> bool:
        """Take the changed model if it is better by so many standard errors.

        A trial has had more rounds than its rival. If `fair`, the rival gets them before it loses.
        """
        needed = self._evidence if evidence is None else evidence
        trial = [fit.fork(replace(fit.model, **changes)) for fit in self._folds]
        self._advance(trial, self.rounds)
        for _ in range(_SHARPENINGS if changes.get("window") == 1 else 0):
            if not _HOPELESS < _advantage(trial, self._folds) <= needed:
                break
            self._advance(trial, self.rounds)
        if fair and _advantage(trial, self._folds) > needed:
            self._advance(self._folds, self.rounds)
        if won := _advantage(trial, self._folds) > needed:
            self._folds = trial
        return won

    def _advance(self, folds: list[Fit], rounds: int) -> None:
        for fit in folds:
            for _ in range(rounds):
                fit.advance()
                self._run.checkpoint()


def _parts(system: System) -> list[Array]:
    """The sets of rows to hold out. No other row stands in for a low frequency, so those stay."""
    rng, (m, n) = np.random.default_rng(0), system.A.shape
    probes = rng.standard_normal((2, n)).astype(np.float32)
    first, second = (system.A.forward(system.blurred(probe)) for probe in probes)
    smoothness = np.abs(first) + np.abs(second)
    order = rng.permutation(np.flatnonzero(smoothness <= 5 * np.median(smoothness)))
    size = min(-(-m // _PARTS), _MOST_HELD)
    starts = range(0, min(order.size, _ENOUGH_HELD), size)
    return [np.sort(order[start : start + size]) for start in starts]


def _advantage(trial: list[Fit], rival: list[Fit]) -> float:
    old = np.concatenate([fit.residuals[fit.held] for fit in rival])
    pairs = zip(trial, rival, strict=True)
    shift = np.concatenate([one.image[one.held] - other.image[one.held] for one, other in pairs])
    return advantage(old, shift)
