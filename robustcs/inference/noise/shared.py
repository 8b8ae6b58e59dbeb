"""A noise law that several signals share, which matters where each has few rows to teach it."""

from __future__ import annotations

import numpy as np

from robustcs.inference.beliefs import Belief
from robustcs.inference.company import Seat
from robustcs.inference.grids import RATIO
from robustcs.inference.mixture import Denoised, Mixture
from robustcs.inference.noise.impulses import likeliest_start, noise_weights, observe
from robustcs.schema.result import Finding

MOST_ROWS = 1000
"""With more, a signal has nothing to learn from the others."""
_POWERS = 1100  # of the ratio: every variance that floating point holds
_SLACK = 1.0  # nats by which the others' law may trail the best of the shortlist, fitted as that is
_MOST_COUNT = 100.0  # the others' law counts as up to this many rows
_FOUND = Finding.note("shared-noise", "The signals have one noise law, which was learned from all.")


class SharedImpulses:
    """Impulses whose law starts from that of the other signals, if that suits the residuals."""

    def __init__(self, seat: Seat, unit: float) -> None:
        self._seat, self._unit, self._used = seat, unit, False

    def denoise(self, seen: Belief, settling: bool) -> Denoised:
        mixture, seat = Mixture(*observe(*seen)), self._seat
        lowest = (np.log(mixture.grid[0]) + 2 * np.log(self._unit)) / np.log(RATIO)
        # The edges between variances, on a scale that all signals have in common.
        edges = lowest + _POWERS / 2 + np.arange(mixture.grid.size + 1) - 0.5
        own, fit = likeliest_start(mixture)
        start = None
        if (heard := seat.noise.others(seat.signal)) is not None:
            below = np.interp(edges[1:-1], np.arange(_POWERS), heard[0])
            counts = np.maximum(np.diff(below, prepend=0, append=heard[0][-1]), 0)
            law = 0.98 * counts / counts.sum() + 0.02 * own
            if not settling:
                self._used = bool(np.log(law @ mixture.likelihood).sum() > fit - _SLACK)
            start = law * min(counts.sum(), _MOST_COUNT) if self._used else None
        weights = noise_weights(mixture, start)
        below = np.append(0, np.cumsum(mixture.expected_counts(weights)))
        seat.noise.post(seat.signal, np.interp(np.arange(_POWERS), edges, below))
        return mixture.denoise(weights)._replace(findings=(_FOUND,) * self._used)
