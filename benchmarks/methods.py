"""Every algorithm on the twelve families: blind, and tuned on the truth.

python -m benchmarks.methods [--seeds 10] [--only NAME ...]    accuracy
python -m benchmarks.methods --timing                          time beside HiGHS, on a quiet machine
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks import timing
from benchmarks.problems import FAMILIES, Problem, make, ser_db
from robustcs import solve
from robustcs.schema.result import Result
from robustcs.solvers.registry import ALGORITHMS

LEAST_SQUARES = ("lasso", "omp", "lq-min", "lp-rls")
# The authors' code tuned on the truth: median dB over seeds 0 to 9, in the order of FAMILIES.
# A median below zero stands as zero.
AUTHORS = {
    "lp-adm": (39.3, 48.8, 45.3, 22.2, 32.1, 34.6, 23.8, 23.7, 24.0, 45.6, 24.0, 21.7),
    "lqla-admm": (47.2, 61.6, 55.3, 32.2, 2.3, 0.0, 50.3, 60.5, 29.6, 45.7, 0.0, 25.9),
}
TUNING_STEPS = 1000


def knob(result: Result) -> str | None:
    """The parameter that the papers tune."""
    return next((name for name in ("lam", "sparsity") if result.params.get(name)), None)


def tuned(problem: Problem, blind: Result) -> float:
    """The best dB on a grid about the blind choice, which grows while the best is at its edge.

    The methods with an authors' figure then try half and twice the smoothing, and lam again.
    """
    name = knob(blind)
    assert name is not None

    def score(place: int, **more: float) -> tuple[float, Result]:
        value = blind.params[name] * (2 ** (place / 2) if name == "lam" else 1.1**place)
        value = value if name == "lam" else min(max(round(value), 1), problem.y.size)
        params = {name: value, "max_iter": TUNING_STEPS} | more
        result = solve(problem.A, problem.y, blind.algorithm, params)
        return ser_db(problem.x, result.x), result

    tried = {place: score(place) for place in (-4, -2, -1, 1, 2, 4)}
    tried[0] = ser_db(problem.x, blind.x), blind
    while (best := max(tried, key=lambda place: tried[place][0])) in (min(tried), max(tried)):
        if abs(best) >= 16:
            break
        further = best + 2 * int(np.sign(best))
        tried[further] = score(further)
    scores = [tried[best][0], tried[0][0]]
    if name == "sparsity":
        scores.append(score(0, sparsity=np.count_nonzero(problem.x))[0])
    if blind.algorithm in AUTHORS:
        width = tried[best][1].params["smoothing"]
        for place, factor in ((best, 0.5), (best, 2), (best - 1, 2)):
            scores.append(score(place, smoothing=factor * width)[0])
    return max(scores)


def row(label: str, cells: Sequence[object]) -> None:
    """Print a line of a Markdown table."""
    texts = [f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {label} | {' | '.join(texts)} |", flush=True)


def accuracy(names: Sequence[str], seeds: int, tune: bool) -> None:
    print(f"Median signal-to-error ratio in dB over seeds 0 to {seeds - 1}.\n")
    row("Algorithm", [*FAMILIES, "Mean"])
    row("---", ["---"] * (len(FAMILIES) + 1))
    problems = [[make(family, seed) for seed in range(seeds)] for family in FAMILIES]
    verdicts = []
    for name in names:
        runs = [[(one, solve(one.A, one.y, name)) for one in family] for family in problems]
        blind = np.median([[ser_db(one.x, fit.x) for one, fit in family] for family in runs], 1)
        row(f"`{name}`, blind", [*blind, blind.mean()])
        failed = sum(not fit.converged for family in runs for _, fit in family)
        verdict = f"`{name}`: {failed} of {seeds * len(FAMILIES)} blind runs did not converge"
        if tune and name not in LEAST_SQUARES and knob(runs[0][0][1]):
            best = np.median([[tuned(*run) for run in family] for family in runs], 1)
            row(f"`{name}`, tuned", [*best, best.mean()])
            verdict += f"; blind is at most {_worst(best - blind)} below tuned (target 5)"
            if name in AUTHORS:
                row(f"`{name}`, its authors' code", [*AUTHORS[name], np.mean(AUTHORS[name])])
                behind = _worst(AUTHORS[name] - best)
                verdict += f"; tuned is at most {behind} below its authors' (target 0.5, 10 seeds)"
        verdicts.append(verdict)
    print("", *(f"- {verdict}." for verdict in verdicts), sep="\n")


def _worst(shortfalls: np.ndarray) -> str:
    return f"{shortfalls.max():.1f} dB ({list(FAMILIES)[shortfalls.argmax()]})"


def speed(names: Sequence[str], seeds: int) -> None:
    problems = [make("wen-cauchy", seed) for seed in range(seeds)]
    peer = [timing.highs_seconds(one.A, one.y) for one in problems]
    print(f"Median time on wen-cauchy (200 x 512), in HiGHS solves of {np.median(peer):.2f} s.\n")
    row("Algorithm", ["`lam` or `sparsity` given (target 1)", "Blind (target 10)"])
    row("---", ["---"] * 2)
    for name in names:
        ratios = np.median([_seconds(one, name) for one in problems] / np.c_[peer], axis=0)
        row(f"`{name}`", [f"{ratio:.2f}" for ratio in ratios])


def _seconds(problem: Problem, name: str) -> tuple[float, float]:
    blind = solve(problem.A, problem.y, name)
    given = {key: blind.params[key]} if (key := knob(blind)) else {}
    return (
        timing.best_of(lambda: solve(problem.A, problem.y, name, given))[0],
        timing.best_of(lambda: solve(problem.A, problem.y, name))[0],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Every algorithm, blind and tuned on the truth.")
    parser.add_argument("--timing", action="store_true", help="measure time, not accuracy")
    parser.add_argument("--blind", action="store_true", help="leave out the tuning")
    parser.add_argument("--seeds", type=int, help="10 for accuracy and 3 for time if left out")
    parser.add_argument("--only", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    options = parser.parse_args()
    if options.timing:
        speed(options.only, options.seeds or 3)
    else:
        accuracy(options.only, options.seeds or 10, not options.blind)


if __name__ == "__main__":
    main()
