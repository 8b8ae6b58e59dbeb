"""How much memory a task will take, known before any is allocated."""

from __future__ import annotations

from robustcs.inference import DENSE_ENTRIES
from robustcs.pipeline.task import Task


def estimated_bytes(task: Task) -> int:
    """A rough upper bound on the memory of the solve, beyond that of the interpreter."""
    m, k, n = task.A.shape[0], len(task.y.T), task.unknowns
    item = 16 if task.is_complex else 8
    held = 3 * task.A.nbytes + (task.basis.synthesis.nbytes if task.basis.synthesis else 0)
    factored = 6 * m * n if m * n <= DENSE_ENTRIES else 0
    return held + item * (factored + (40 + 8 * k) * (m + n))
