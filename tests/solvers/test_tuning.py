import numpy as np
import pytest

from benchmarks.problems import make, ser_db
from robustcs.operators.matrices import Matrix
from robustcs.optimise.base import Step
from robustcs.optimise.driver import Run
from robustcs.optimise.problem import Problem
from robustcs.solve import solve
from robustcs.solvers import tuning

PROBLEM = make("javaheri-1.5", 0)
NAMES = ["l1-l1", "lasso", "lp-adm"]


def search(solution, guess, **options):
    """The value chosen and those tried, when the pilot is 1 and x is `solution(value)`."""
    tried = []

    def trial(value, _):
        tried.append(value)
        return np.array([solution(value)])

    problem, run = Problem(Matrix(np.eye(1)), np.ones(1)), Run(pilot=Step(np.ones(1), 0, 0))
    return tuning.closest(problem, run, trial, guess, **options), tried


@pytest.mark.parametrize(("best", "trials"), [(1.3, 7), (0.3, 8), (2e-4, 15), (900, 15)])
def test_the_search_finds_the_closest_value_in_few_trials(best, trials):
    found, tried = search(lambda value: 1.1 + abs(np.log(value / best)), 1.0)
    assert found == pytest.approx(best, rel=0.1)
    assert len(tried) == len(set(tried)) <= trials


def test_the_search_leaves_weights_that_empty_x():
    found, _ = search(lambda value: max(0.0, 2 - value / 1e-3), 1.0)
    assert found == pytest.approx(1e-3, rel=0.1)


def test_the_search_keeps_to_whole_numbers_and_limits():
    found, tried = search(lambda count: count / 100, 5, whole=True, lowest=1, highest=30)
    assert found == 30
    assert all(isinstance(count, int) and 1 <= count <= 30 for count in tried)


def test_a_level_cost_keeps_the_guess():
    assert search(lambda value: 3 + 1e-9 * np.sin(value), 0.7)[0] == 0.7


@pytest.mark.parametrize("name", NAMES)
def test_a_chosen_weight_is_about_as_good_as_the_best(name):
    result = solve(PROBLEM.A, PROBLEM.y, name)
    others = [
        solve(PROBLEM.A, PROBLEM.y, name, {"lam": result.params["lam"] * factor})
        for factor in (0.1, 0.3, 0.7, 1.5, 3, 10)
    ]
    assert ser_db(PROBLEM.x, result.x) > max(ser_db(PROBLEM.x, other.x) for other in others) - 2


@pytest.mark.parametrize("name", NAMES)
def test_the_parameters_reproduce_the_answer_without_a_pilot(name, monkeypatch):
    result = solve(PROBLEM.A, PROBLEM.y, name)
    assert not solve(PROBLEM.A, PROBLEM.y, name, {"max_iter": 2}).converged
    monkeypatch.delattr(tuning, "estimate")
    assert np.array_equal(solve(PROBLEM.A, PROBLEM.y, name, result.params).x, result.x)


@pytest.mark.parametrize("name", ["l1-l1", "lp-adm"])
def test_an_outlier_cannot_steer_the_choice(name):
    weights = []
    for size in (1e3, 1e12):
        y = PROBLEM.y.copy()
        y[3] = size
        weights.append(solve(PROBLEM.A, y, name).params["lam"])
    assert weights[0] == pytest.approx(weights[1], rel=0.5)


@pytest.mark.parametrize("name", NAMES)
def test_columns_in_very_different_units(name):
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-4, 4, 12)
    A, x = rng.standard_normal((60, 12)) * units, np.tile([1.0, 0, 0], 4) / units
    result = solve(A, A @ x + 0.01 * rng.standard_normal(60), name)
    assert ser_db(x, result.x) > 20
