"""MD-IHT, LIHT, OMP, Lq-min and LpRLS."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.problems import make, ser_db
from robustcs import solve
from robustcs.errors import InputError
from robustcs.optimise.driver import Run
from robustcs.solvers.md_iht import exact_step

RNG = np.random.default_rng(5)
A = 3 * RNG.standard_normal((50, 90))
SUPPORT = [4, 21, 33, 60, 81]
X = np.zeros(90)
X[SUPPORT] = [2, -1.2, 3, 1.5, -0.8]
QUIET = A @ X + 0.05 * RNG.standard_normal(50)
Y = A @ X + 0.05 * RNG.standard_cauchy(50)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("liht", {}),
        ("md-iht", {"line_search": "exact"}),
        ("md-iht", {"line_search": "quadratic", "backtracking": 0.2}),
    ],
)
def test_thresholding_descends_from_a_wrong_support(name, params):
    start = np.where(np.arange(90) == 21, 0, X) + np.eye(90)[0]
    result = solve(A, Y, name, {"sparsity": 5, "smoothing": 1.0} | params, x0=start)
    assert result.converged
    assert np.flatnonzero(result.x).tolist() == SUPPORT
    assert np.diff(result.trace["objective"]).max() <= 1e-12 * result.objective


def test_objectives_are_in_the_callers_units():
    result = solve(A, Y, "md-iht", {"sparsity": 5, "smoothing": 0.1, "p": 0.6})
    assert result.objective == pytest.approx((np.hypot(A @ result.x - Y, 0.1) ** 0.6).sum())
    result = solve(A, Y, "liht", {"sparsity": 5, "smoothing": 0.1})
    assert result.objective == pytest.approx(np.log1p(((A @ result.x - Y) / 0.1) ** 2).sum())


@pytest.mark.parametrize("p", [0.3, 1])
def test_exact_line_search_against_a_grid(p):
    rng = np.random.default_rng(0)
    v = rng.standard_normal(40)
    u = v + 0.3 * rng.standard_cauchy(40)
    costs = (np.abs(u - np.outer(np.linspace(0, 3, 3001), v)) ** p).sum(axis=1)
    assert (np.abs(u - exact_step(u, v, p, Run()) * v) ** p).sum() <= costs.min() + 1e-12


@pytest.mark.parametrize("start", ["robust", "interpolating", "least-squares"])
def test_starts(start):
    assert ser_db(X, solve(A, Y, "md-iht", {"sparsity": 5, "start": start}).x) > 40


@pytest.mark.parametrize(("rule", "p"), [("half-alpha", 0.749), ("table", 0.69)])
def test_rules_for_p(rule, p):
    result = solve(A, Y, "md-iht", {"sparsity": 5, "alpha": 1.5, "p_rule": rule})
    assert result.params["p"] == pytest.approx(p)


def test_alpha_of_the_residual_is_the_noises_and_that_of_y_is_not():
    problem = make("wen-cauchy", 0)
    residual, y = (
        solve(problem.A, problem.y, "md-iht", {"sparsity": 30, "alpha_from": source}).params
        for source in ("residual", "y")
    )
    assert residual["alpha"] == pytest.approx(1, abs=0.25)
    assert y["alpha"] > 1.5


@pytest.mark.parametrize("name", ["md-iht", "liht"])
def test_known_support_is_kept(name):
    result = solve(A, Y, name, {"sparsity": 6, "known_support": [7, 4]})
    assert np.flatnonzero(result.x).tolist() == sorted([7, *SUPPORT])
    alone = solve(A, Y, name, {"sparsity": 2, "known_support": [7, 4]})
    assert np.flatnonzero(alone.x).tolist() == [4, 7]


@pytest.mark.parametrize("name", ["md-iht", "liht", "omp"])
def test_sparsity_is_found_or_spares_the_pilot(name, monkeypatch):
    assert solve(A, QUIET, name).params["sparsity"] == 5
    monkeypatch.delattr("robustcs.solvers.tuning.estimate")
    assert np.flatnonzero(solve(A, QUIET, name, {"sparsity": 5}).x).tolist() == SUPPORT


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("omp", {"sparsity": 91}, "91 but A has 90"),
        ("liht", {"known_support": [90]}, "from 0 to 89"),
        ("md-iht", {"sparsity": 1, "known_support": [1, 2]}, "2 columns but sparsity is 1"),
    ],
)
def test_refusals(name, params, message):
    with pytest.raises(InputError, match=message):
        solve(A, Y, name, params)


def test_omp_follows_the_textbook():
    chosen, r = [], Y
    for _ in range(12):
        chosen.append(np.argmax(np.abs(A.T @ r) / np.linalg.norm(A, axis=0)))
        fit = np.linalg.lstsq(A[:, chosen], Y)[0]
        r = Y - A[:, chosen] @ fit
    result = solve(A, Y, "omp", {"sparsity": 12})
    assert result.x[chosen] == pytest.approx(fit)
    assert result.objective == pytest.approx(r @ r)


def test_omp_stops_at_a_bound():
    result = solve(A, QUIET, "omp", {"bound": 1.0})
    assert result.converged
    assert result.trace["objective"][-1] <= 1 < result.trace["objective"][-2]


@pytest.mark.parametrize("name", ["lq-min", "lp-rls"])
def test_lam_of_zero_interpolates_and_recovers_where_l1_fails(name):
    x = np.zeros(90)
    x[::4] = np.random.default_rng(5).standard_normal(23)
    assert ser_db(x, solve(A, A @ x, "l1-l1", {"lam": 0.01}).x) < 30
    assert ser_db(x, solve(A, A @ x, name, {"lam": 0}).x) > 60
    assert A @ solve(A, Y, name, {"lam": 0}).x == pytest.approx(Y, abs=1e-4)


@pytest.mark.parametrize(("name", "exponent"), [("lq-min", "q"), ("lp-rls", "p")])
@pytest.mark.parametrize("columns", [90, 35])
def test_exponent_one_agrees_with_cvxpy(name, exponent, columns):
    x, matrix = cp.Variable(columns), A[:, :columns]
    smoothed = cp.norm(cp.vstack([x, np.full(columns, 0.01)]), axis=0)
    penalty = cp.sum(smoothed if name == "lp-rls" else cp.abs(x) + 0.01)
    objective = cp.Minimize(cp.sum_squares(matrix @ x - QUIET) + 5 * penalty)
    result = solve(matrix, QUIET, name, {"lam": 5, exponent: 1, "epsilon": 0.01})
    assert result.objective == pytest.approx(cp.Problem(objective).solve("CLARABEL"), rel=1e-5)


@pytest.mark.parametrize("name", ["lq-min", "lp-rls"])
def test_reweighting_descends(name):
    result = solve(A, QUIET, name, {"lam": 1.0}, x0=X + 0.1)
    assert result.converged
    assert np.diff(result.trace["objective"]).max() <= 1e-5 * result.objective
