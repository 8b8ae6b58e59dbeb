"""How often the verdict is wrong, on both sides of the limit of recovery.

    python -m benchmarks.verdict [--seeds 4] [--first 0] [--algorithm auto] [--plot FILE] [KIND ...]

With `--cache FOLDER` the solver's answers are kept there, so that a change to the verdict is
judged again without solving.
"""

from __future__ import annotations

import argparse
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.problems import Array, ser_db
from benchmarks.verdict_problems import KINDS, make
from robustcs.optimise.base import Step
from robustcs.optimise.driver import Controls, Outcome, Run, drive
from robustcs.pipeline.check import check
from robustcs.pipeline.describe import describe
from robustcs.pipeline.normalise import normalise
from robustcs.threads import one_blas_thread

BAD_DB, GOOD_DB = 8, 20
MOST_MISSED, MOST_FALSE_ALARMS, LEAST_TRUE = 0.01, 0.05, 0.9


class Judged(NamedTuple):
    kind: str
    seed: int
    db: float
    doubtful: bool
    codes: list[str]
    probability: Array
    """Empty with a basis, where few coefficients are exactly zero."""
    true: Array


def frozen(step: Step | None, rows: int) -> Step | None:
    """The step in a form that can be pickled."""
    if step is None or step.posterior is None:
        return step
    posterior = step.posterior()
    if posterior.background is not None:
        values = posterior.background(np.arange(rows))
        posterior = replace(posterior, background=partial(np.take, values))
    return replace(step, posterior=partial(replace, posterior))


def judged(kind: str, seed: int, algorithm: str, cache: Path | None) -> Judged:
    case = make(kind, seed)
    task = check(case.A, case.y, algorithm, **case.options)
    (problem,), file = normalise(task), cache and cache / f"{algorithm}-{kind}-{seed}.pickle"
    if file and file.exists():
        step, pilot, findings, reason = pickle.loads(file.read_bytes())
    else:
        outcome = drive(task.algorithm, problem, task.params, Controls())
        step, pilot = (frozen(one, case.y.size) for one in (outcome.step, outcome.run.pilot))
        findings, reason = outcome.run.findings, outcome.stop_reason
        if file:
            file.write_bytes(pickle.dumps((step, pilot, findings, reason)))
    outcome = Outcome(step, reason, 0, [], Run(findings=findings, pilot=pilot))
    result = describe(task, problem, case.y, outcome, 0.0)
    plain = result.nonzero_probability is not None and not case.options
    probability, true = (result.nonzero_probability, case.x != 0) if plain else np.zeros((2, 0))
    codes = [finding.code for finding in result.findings]
    db = ser_db(case.x, result.x)
    return Judged(kind, seed, db, result.doubtful, codes, probability.ravel(), true.ravel())


def trusted_entries(runs: list[Judged]) -> tuple[Array, Array]:
    trusted = [(run.probability, run.true) for run in runs if not run.doubtful]
    return tuple(np.concatenate(parts) for parts in zip(*trusted, ([], []), strict=True))


def row(name: str, runs: list[Judged]) -> str:
    bad = [not run.doubtful for run in runs if run.db < BAD_DB]
    good = [run.doubtful for run in runs if run.db > GOOD_DB]
    probability, true = trusted_entries(runs)
    shares = (bad, good, true[probability > 0.9])
    return (
        f"| {name} | {len(runs)} | "
        + " | ".join(f"{sum(s):.0f} of {len(s)}" for s in shares)
        + " |"
    )


def plot(runs: list[Judged], file: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    edges = np.arange(-4, 41, 4)
    db = np.clip([run.db for run in runs], edges[0], edges[-1] - 1)
    doubtful = np.array([run.doubtful for run in runs])
    colours, labels = ["#d55e00", "#0072b2"], ["doubtful", "not doubtful"]
    left.hist(
        [db[doubtful], db[~doubtful]], edges, stacked=True, color=colours, label=labels, rwidth=0.9
    )
    for limit in (BAD_DB, GOOD_DB):
        left.axvline(limit, color="0.4", linestyle=":")
    left.set(xlabel="True signal-to-error ratio, dB (the end bars take the rest)", ylabel="Answers")
    left.legend(frameon=False, loc="upper left")
    probability, true = trusted_entries(runs)
    bins = np.digitize(probability, [0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
    groups = [bins == each for each in np.unique(bins)]
    said, found = (np.array([part[g].mean() for g in groups]) for part in (probability, true))
    errors = np.sqrt(found * (1 - found) / [group.sum() for group in groups])
    right.plot([0, 1], [0, 1], color="0.4", linestyle=":")
    right.errorbar(said, found, errors, marker="o", color=colours[1])
    right.set(xlabel="nonzero_probability, where not doubtful", ylabel="Share truly nonzero")
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--plot")
    given, runs = parser.parse_args(), []
    if given.cache:
        given.cache.mkdir(parents=True, exist_ok=True)
    with one_blas_thread(), np.errstate(all="ignore"):
        for seed in range(given.first, given.first + given.seeds):
            for kind in given.kinds:
                runs.append(run := judged(kind, seed, given.algorithm, given.cache))
                if run.db > GOOD_DB if run.doubtful else run.db < BAD_DB:
                    print(f"{kind}, seed {seed}: {run.db:.1f} dB, {run.codes}", flush=True)
    print(
        f"\n| Kind | Answers | Below {BAD_DB} dB, not doubtful | Above {GOOD_DB} dB, doubtful "
        "| Sure entries that are true |\n|---|---|---|---|---|"
    )
    for kind in given.kinds:
        print(row(kind, [run for run in runs if run.kind == kind]))
    print(row("All", runs))
    print(f"| Target | | {MOST_MISSED:.0%} | {MOST_FALSE_ALARMS:.0%} | {LEAST_TRUE:.0%} |")
    if given.plot:
        plot(runs, given.plot)


if __name__ == "__main__":
    main()
