"""The loss of BP-SEP (Studer and Baraniuk 2014): the least sum |e| with |r - e|_2 <= bound."""

from __future__ import annotations

import numpy as np

from robustcs.types import Array


def value(r: Array, bound: float) -> float:
    """The best e is r shrunk by the threshold at which what is left has length `bound`."""
    sizes = np.sort(np.abs(r))
    below = np.append(0, np.cumsum(sizes[:-1] ** 2))
    above = np.arange(sizes.size, 0, -1)
    kept = int(np.count_nonzero(below + above * sizes * sizes <= bound * bound))
    if kept == sizes.size:
        return 0.0
    inside = float(sizes[:kept] @ sizes[:kept])
    return float((sizes[kept:] - (max(bound * bound - inside, 0) / above[kept]) ** 0.5).sum())
