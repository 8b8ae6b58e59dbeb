"""Every task on measured data, blind, beside a peer that is tuned by looking at the score.

python -m benchmarks.measured [TASK ...]
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import linalg

from benchmarks import clean as recordings
from benchmarks import scanners
from benchmarks.field import TASKS, Task
from robustcs import clean, solve

TARGETS = recordings.TARGETS | scanners.TARGETS
TARGETS |= {"sonar-CI01": 35, "sonar-FK02": 28.5, "traces": 40}


def matching_pursuit(task: Task) -> float:
    from sklearn.linear_model import orthogonal_mp

    lengths = np.linalg.norm(task.A, axis=0)
    fits = (orthogonal_mp(task.A / lengths, task.y, n_nonzero_coefs=k) for k in range(6, 11))
    return max(task.score(x / lengths[:, None]) for x in fits)


def ridge(task: Task) -> float:
    known = ~np.isnan(task.y[:, 0])
    A = linalg.convolution_matrix(task.A["kernel"], task.A["n"], "same")[known]
    gram, y = A @ A.T, task.y[known]
    weights = 0.1 ** np.arange(2, 13)
    return max(task.score(A.T @ np.linalg.solve(gram + w * np.eye(len(A)), y)) for w in weights)


PEERS = recordings.PEERS | scanners.PEERS | {"traces": ("Ridge", ridge)}
PEERS |= dict.fromkeys(("sonar-CI01", "sonar-FK02"), ("scikit-learn OMP", matching_pursuit))

if __name__ == "__main__":
    print("| Task | Blind | Tuned peer | Its score | Target | Seconds |\n" + "|---" * 6 + "|")
    for name in sys.argv[1:] or TASKS:
        task, (label, peer) = TASKS[name](), PEERS[name]
        result = clean(task.y, **task.options) if task.A is None else solve(task.A, task.y)
        print(
            f"| {name} | {task.score(result.x):.1f} | {label} | {peer(task):.1f} "
            f"| {TARGETS[name]} | {result.seconds:.1f} |",
            flush=True,
        )
