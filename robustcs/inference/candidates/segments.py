"""A long one-dimensional problem with a banded A, such as a deconvolution, solved in pieces."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from robustcs.inference.beliefs import Belief
from robustcs.inference.estimates import Estimate, Spread
from robustcs.inference.noise.impulses import denoise_noise
from robustcs.operators.base import Operator
from robustcs.operators.matrices import Matrix
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem, robust_scale
from robustcs.types import Array

_CORE = 384  # columns that one piece answers for
_LONGEST = 256  # columns that one row may span
_NEGLIGIBLE = 1e-9  # of the largest entry
_FAINT = 1e-4  # of the longest column of a piece


def as_band(A: Operator, run: Run) -> sparse.csr_array | None:
    """The entries of A if each row spans only a few neighbouring columns, ends being neighbours.

    A comb of ones then meets each row at most once, and the same comb weighted by position tells
    in which column.
    """
    n, trial = A.shape[1], np.random.default_rng(0).standard_normal(A.shape[1])
    wanted = A.forward(trial)
    for period in (16, 64, _LONGEST):
        # Teeth within a period of the far end go in combs of their own, for a periodic boundary.
        whole = n - n % period
        combs = [np.arange(first, whole, period) for first in range(period)]
        parts = []
        for teeth in (*combs, *np.arange(whole, n)[:, None]):
            run.checkpoint()
            if (part := _meetings(A, teeth)) is None:
                break
            parts.append(part)
        else:
            values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
            band = sparse.csr_array((values, (rows, columns)), A.shape)
            if np.abs(band @ trial - wanted).max() < 1e-6 * np.abs(wanted).max():
                return band if _spans(band)[1].max() <= _LONGEST else None
    return None


def _meetings(A: Operator, teeth: Array) -> tuple[Array, Array, Array] | None:
    comb = np.zeros(A.shape[1])
    comb[teeth] = 1
    values = A.forward(comb)
    rows = np.flatnonzero(np.abs(values) > _NEGLIGIBLE * np.abs(values).max())
    comb[teeth] = np.arange(teeth.size)
    place = (A.forward(comb)[rows] / values[rows]).real
    tooth = np.clip(np.rint(place), 0, teeth.size - 1).astype(int)
    return (values[rows], rows, teeth[tooth]) if (np.abs(place - tooth) < 0.1).all() else None


def _spans(band: sparse.csr_array) -> tuple[Array, Array]:
    """For each row, one of its columns, and how far the farthest other is from it."""
    (m, n), entries = band.shape, band.tocoo()
    anchor, reach = np.zeros(m, int), np.zeros(m, int)
    anchor[entries.row] = entries.col
    np.maximum.at(
        reach, entries.row, np.abs((entries.col - anchor[entries.row] + n // 2) % n - n // 2)
    )
    return anchor, reach


def solve_in_pieces(
    problem: Problem, band: sparse.csr_array, solve: Callable[[Problem], Estimate]
) -> Iterator[Estimate]:
    """Each stretch of x from the rows around it, with a margin that takes the edge effects."""
    (m, n), (anchor, reach) = band.shape, _spans(band)
    margin, pieces = 2 * int(reach.max()) + 8, -(-n // _CORE)
    x, residuals = problem.zeros(), Belief(problem.y.copy(), np.ones(m))
    spread, unsettled = Spread(*np.zeros((4, n))), 0.0
    for done, core in enumerate(np.array_split(np.arange(n), pieces), 1):
        rows = np.flatnonzero((anchor - core[0] + margin) % n < core.size + 2 * margin)
        near = band[rows]
        norms = np.sqrt((abs(near) ** 2).sum(axis=0))
        columns = np.flatnonzero(norms > _FAINT * norms.max())
        x = x.copy()
        if columns.size and (scale := robust_scale(problem.y[rows])):
            piece = Matrix(near[:, columns].toarray())
            penalised = None if problem.penalised is None else problem.penalised[columns]
            y = problem.y[rows] / scale
            part = solve(Problem(piece, y, nonnegative=problem.nonnegative, penalised=penalised))
            own, own_rows = np.isin(columns, core), np.isin(anchor[rows], core)
            x[columns[own]] = part.x[own] * scale
            units = (scale**2, 1, scale**2, scale**2)
            for whole, values, unit in zip(spread, part.spread(), units, strict=True):
                whole[columns[own]] = values[own] * unit
            for total, found, unit in zip(
                residuals, part.residuals, (scale, scale**2), strict=True
            ):
                np.asarray(total)[rows[own_rows]] = (
                    np.broadcast_to(found, rows.size)[own_rows] * unit
                )
            unsettled = max(unsettled, part.change)
        # The median of the variances is as good as each one's own here, and far quicker.
        score = denoise_noise(residuals.mean, float(np.median(residuals.variance))).score / m
        change = unsettled if done == pieces else np.inf
        freedom = float(spread.nonzero_probability.sum())
        yield Estimate(x, "segments", change, score, residuals, freedom, partial(Spread, *spread))
