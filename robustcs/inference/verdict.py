"""What an estimate says of its own reliability."""

from __future__ import annotations

import numpy as np

from robustcs.inference.columns import Columns
from robustcs.inference.estimates import Estimate, Spread
from robustcs.inference.mixture import power
from robustcs.optimise.base import Posterior
from robustcs.schema.result import Finding

_MARGIN = 1.2  # on variances, for the laws having been learned from the same data
_HEDGE = 0.75
_MESSAGE_PASSING = ("ep", "vamp", "vamp-cg")
_VAGUE = 0.25  # error over size, from which x is called poorly determined
_CROWDED = 0.65  # share of the measurements that a fit can use up and still be checked by the rest


def posterior(estimate: Estimate, columns: Columns) -> Posterior:
    """The uncertainty and the doubts, in the caller's columns."""
    spread = estimate.spread()
    variance = (1 if estimate.method == "regression" else _MARGIN) * spread.variance
    if columns.problem.bands is None:
        # An entry too small to tell from zero is likelier than a sparse prior believes.
        variance = variance + _HEDGE * spread.discounted
    copies, seen = columns.copies, np.not_equal(columns.factor, 0)
    variance = (
        variance[columns.source] + power(estimate.x[columns.source]) * (copies - 1)
    ) * power(np.asarray(columns.factor))
    probability = spread.nonzero_probability[columns.source] / copies
    if not seen.all():
        variance[~seen] = power(columns.expand(estimate.x)).mean()
        probability[~seen] = probability[seen].mean()
    doubts = (*_undetermined(estimate, spread, columns), *_unseen(estimate, spread, columns))
    return Posterior(
        variance,
        probability,
        estimate.residuals.mean,
        estimate.method,
        (*estimate.findings, *doubts),
        estimate.background,
        estimate.noise_level,
    )


def _undetermined(estimate: Estimate, spread: Spread, columns: Columns) -> list[Finding]:
    m, n = estimate.residuals.mean.size, estimate.x.size
    size = float(power(estimate.x).sum())
    error, sparse = float(spread.variance.sum()), columns.problem.bands is None
    if sparse and m < n and estimate.method in _MESSAGE_PASSING:
        # All that passes for noise may be small entries of x, which a sparse prior rules out.
        error = max(error, m * float(np.median(spread.resolution)))
    if sparse and m <= n and estimate.freedom > _CROWDED * m:
        cause = f"the fit uses up {min(estimate.freedom, m):.0f} of the {m} measurements"
    elif error > _VAGUE**2 * size:
        share = "as large as x" if error >= size else f"{100 * (error / size) ** 0.5:.0f} % of x"
        cause = f"the error may be {share}"
    else:
        return []
    return [
        Finding.warning(
            "undetermined",
            f"y may not determine x: {cause}. There may be too few measurements or too much "
            "noise, or x may not be sparse. More measurements would help, or a basis in which x is "
            "sparser.",
        )
    ]


def _unseen(estimate: Estimate, spread: Spread, columns: Columns) -> list[Finding]:
    doubts = []
    if columns.problem.bands is None and (zero := np.flatnonzero(np.equal(columns.factor, 0))).size:
        doubts.append(
            Finding.warning(
                "zero-columns",
                f"{zero.size} of the columns of A are zero (the first is {zero[0]}), so y says "
                "nothing about those entries of x. They are returned as 0.",
            )
        )
    active = spread.nonzero_probability[columns.source] > 0.5
    if (shared := np.flatnonzero(active & np.greater(columns.copies, 1))).size:
        doubts.append(
            Finding.warning(
                "copied-columns",
                f"{shared.size} columns of A that explain y are copies or multiples of one "
                f"another (the first is {shared[0]}), so y cannot tell them apart. They share "
                "their value equally; drop the copies, or add measurements in which they differ.",
            )
        )
    return doubts
