"""The example bodies that /docs offers. Each runs as it stands."""

from __future__ import annotations

import math
from typing import Any

# x = [0, 3, 0]. The fourth measurement is 50 where it should be 3.
_A = [
    *([1, 0, 2], [0, 1, 1], [2, -1, 0], [1, 1, 1], [-1, 2, 1], [1, -2, 0]),
    *([0, 2, -1], [2, 1, -1], [1, -1, 2], [-2, 1, 0], [0, 3, 1], [1, 2, 2]),
]
_Y = [0.01, 2.98, -3.01, 50, 6.02, -5.99, 6, 3.01, -2.98, 2.99, 9.01, 5.98]


def _example(summary: str, **value: Any) -> dict[str, Any]:
    return {"summary": summary, "value": value}


RECONSTRUCT = {
    "matrix": _example("A matrix; x is [0, 3, 0] and one measurement is corrupt", A=_A, y=_Y),
    "algorithm": _example(
        "A chosen algorithm and parameters", A=_A, y=_Y, algorithm="l1-l1", params={"lam": 0.5}
    ),
    "operator": _example(
        "An operator and a basis: a step with a spike and a missing value",
        operator={"kind": "identity"},
        y=[1, 1, 1, 40, 1, 1, 1, 1, 5, 5, None, 5, 5, 5, 5, 5],
        shape=[16],
        basis={"kind": "tv"},
        algorithm="l1-l1",
        params={"lam": 1.5},
    ),
}
_WAVE = [round(math.sin(step / 4), 3) for step in range(64)]
CLEAN = {
    "wave": _example(
        "A sine wave with a spike and a missing value",
        y=[*_WAVE[:20], 40, *_WAVE[21:45], None, *_WAVE[46:]],
    )
}
OPERATOR = {"matrix": _example("A dense matrix", A=_A)}
NOISE = {
    "samples": _example(
        "Noise with two impulses",
        samples=[
            *(0.31, -1.24, 0.08, 0.87, -0.45, 25.3, -0.12, 1.61, -0.73, 0.52),
            *(-2.18, 0.19, -0.36, 0.94, -9.77, 0.02, 1.13, -0.58, 0.41, -0.91),
        ],
    )
}
