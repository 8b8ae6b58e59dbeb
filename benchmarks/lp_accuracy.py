"""`lp-adm` and `l1-l1`, tuned on the truth and blind: `python -m benchmarks.lp_accuracy`."""

from __future__ import annotations

import argparse

import numpy as np

from benchmarks.problems import FAMILIES, make, ser_db
from robustcs.solve import solve

# Median dB over seeds 0 to 9 of FWen/Lp-Robust-CS at p = 0.5, tuned on the same weights.
AUTHORS = dict(
    zip(
        FAMILIES,
        [39.3, 48.8, 45.3, 22.2, 32.1, 34.6, 23.8, 23.7, 24.0, 45.6, 24.0, 21.7],
        strict=False,
    )
)
WEIGHTS = {"lp-adm": np.geomspace(0.01, 10, 13), "l1-l1": np.geomspace(0.05, 1.6, 13)}


def measure(algorithm: str, family: str, seed: int) -> tuple[float, float, int]:
    """dB with the best weight and with none given, and how many of the solves did not converge."""
    problem = make(family, seed)
    norm = np.linalg.norm(problem.A, 2)
    A, y = problem.A / norm, problem.y / norm
    results = [solve(A, y, algorithm, {"lam": lam}) for lam in (*WEIGHTS[algorithm], None)]
    scores = [ser_db(problem.x, result.x) for result in results]
    return max(scores[:-1]), scores[-1], sum(not result.converged for result in results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    print("| Family | Authors' code, tuned | `lp-adm`, tuned | Blind | `l1-l1`, tuned | Blind |")
    print("|---|---|---|---|---|---|")
    margins, losses, unconverged = [], [], 0
    for family, published in AUTHORS.items():
        row = [published]
        for algorithm in WEIGHTS:
            runs = np.array([measure(algorithm, family, seed) for seed in seeds])
            tuned, blind = np.median(runs[:, :2], axis=0)
            row += [tuned, blind]
            losses.append(tuned - blind)
            unconverged += int(runs[:, 2].sum())
        margins.append(row[1] - published)
        print(f"| {family} | {' | '.join(f'{value:.1f}' for value in row)} |", flush=True)
    print(f"\nLeast margin over the authors' code: {min(margins):+.1f} dB (target: -0.5 or more)")
    print(f"Greatest loss from not tuning: {max(losses):.1f} dB (target: 5 or less)")
    print(f"Solves that did not converge: {unconverged}")


if __name__ == "__main__":
    main()
