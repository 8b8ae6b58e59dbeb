"""`l1-l1`, `lasso` and `lp-adm` beside HiGHS on 200 x 512: `python -m benchmarks.l1_speed`."""

from __future__ import annotations

import argparse
from functools import partial

import numpy as np

from benchmarks.problems import make
from benchmarks.timing import best_of, highs
from robustcs.solve import solve

LAM = 0.5
# algorithm, parameters, and the target for its time in HiGHS solves
CASES = [
    ("l1-l1", {"lam": LAM}, 0.067),
    ("lasso", {"lam": 0.1}, 1),
    ("lp-adm", {"p": 0.5, "lam": 3}, 1),
    ("lp-adm", {"p": 1, "lam": LAM}, 1),
    ("lp-adm", {"p": 1.5, "lam": 0.3}, 1),
    ("l1-l1", {}, 10),
    ("lasso", {}, 10),
    ("lp-adm", {}, 10),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    ratios, differences = [], []
    for seed in range(parser.parse_args().seeds):
        problem = make("wen-cauchy", seed)
        A, y = problem.A, problem.y
        peer, (_, minimum) = best_of(partial(highs, A, y, LAM))
        timed = [best_of(partial(solve, A, y, name, params)) for name, params, _ in CASES]
        ratios.append([seconds / peer for seconds, _ in timed])
        x = timed[0][1].x
        differences.append((np.abs(A @ x - y).sum() + LAM * np.abs(x).sum()) / minimum - 1)
    medians = np.median(ratios, axis=0)
    print("| Algorithm | Parameters | Time in HiGHS solves | Target |\n|---|---|---|---|")
    for (name, params, target), ratio in zip(CASES, medians, strict=True):
        given = ", ".join(f"`{key}` = {value}" for key, value in params.items()) or "none"
        print(f"| `{name}` | {given} | {ratio:.3f} | {target} or less |")
    print(f"\n`l1-l1` is {1 / medians[0]:.1f} times faster than HiGHS (target: 15 or more).")
    print(f"Its objective is at most {max(differences):.0e} above HiGHS's (target: 1e-6 or less).")


if __name__ == "__main__":
    main()
