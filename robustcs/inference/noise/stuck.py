"""Values of y that repeat exactly: clipping, dropouts, salt and pepper, dead sensors."""

from __future__ import annotations

import numpy as np

from robustcs.types import Array


def repeated(marked: Array) -> Array:
    """The marks, if they are too many for a coincidence."""
    return (
        marked if np.count_nonzero(marked) > max(2, marked.size // 500) else np.zeros_like(marked)
    )


def stuck(y: Array) -> Array:
    """Which values share the least or the greatest y."""
    if np.iscomplexobj(y):
        return np.zeros(y.size, bool)
    return np.asarray(repeated(y == y.min()) | repeated(y == y.max()))
