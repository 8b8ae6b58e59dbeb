import numpy as np
import pytest

from benchmarks.problems import make, ser_db
from robustcs import InputError, Result, solve
from robustcs.operators.matrices import Matrix
from robustcs.optimise import driver
from robustcs.optimise.base import Algorithm, Params, Step
from robustcs.optimise.driver import Controls, drive
from robustcs.optimise.problem import Problem
from robustcs.pipeline.check import check

A, Y = [[1, 0, 2], [0, 1, 1]], [2, 1]


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"y": [1, 2, 3]}, "/y", "y has 3 values but A has 2 rows"),
        ({"y": [1, np.inf]}, "/y", "infinite at index 1"),
        ({"y": [None, None]}, "/y", "missing"),
        ({"y": [1, "2"]}, "/y", "text at [1]"),
        ({"y": np.ones((3, 2))}, "/y", "transpose"),
        ({"A": [[1, 2, 3], [1, 2]]}, "/A", "ragged"),
        ({"A": [[1, 2, 3], [1, np.nan, 3]]}, "/A", "NaN"),
        ({"algorithm": "laso"}, "/algorithm", "did you mean lasso"),
        ({"params": {"lam": 1}}, "/params/lam", "These take lam: l1-l1"),
        ({"params": {"max_iter": True}}, "/params/max_iter", "true or false"),
        ({"algorithm": "lp-adm", "params": {"p": 3}}, "/params/p", "less than or equal to 2"),
        ({"params": {"unpenalised": [3]}}, "/params/unpenalised", "from 0 to 2"),
        ({"params": {"nonnegative": True}, "y": [1j, 1]}, "/params/nonnegative", "real data"),
        ({"algorithm": "omp", "basis": "tv"}, "/basis", "these can: auto"),
        ({"shape": [2, 2]}, "/shape", "4 values but A has 3 columns"),
        ({"x0": [1, 2]}, "/x0", "2 values but A has 3 columns"),
        ({"time_limit": 0}, "/time_limit", "above zero"),
    ],
)
def test_bad_input_names_the_field_and_the_cause(changes, pointer, words):
    with pytest.raises(InputError) as caught:
        solve(**{"A": A, "y": Y} | changes)
    assert caught.value.errors[0].pointer == pointer
    assert words in str(caught.value)


def test_a_solve_too_large_for_the_limit_is_refused_unbuilt():
    with pytest.raises(InputError, match="memory limit is 1024 MiB"):
        check(
            {"kind": "gaussian", "m": 10**5, "n": 10**6, "seed": 0}, np.ones(10**5), max_bytes=2**30
        )


def test_several_signals_equal_their_single_solves():
    p = make("javaheri-1.5", 0)
    signals = np.column_stack([p.y, -3 * p.y, 0 * p.y])
    signals[4, 1] = np.nan
    result = solve(p.A, signals, params={"joint": False})
    for k, column in enumerate(signals.T):
        single = solve(p.A, column)
        np.testing.assert_allclose(result.x[:, k], single.x, atol=1e-9)
        assert result.signals[k].outliers == single.outliers
    assert [one.missing for one in result.signals] == [[], [4], []]
    assert set(result.trace["signal"]) == {0, 1}


def test_a_result_survives_json():
    p = make("javaheri-1.5", 0)
    result = solve(p.A * 1j, np.where(np.arange(50) == 3, np.nan, p.y))
    again = Result.model_validate_json(result.model_dump_json())
    np.testing.assert_array_equal(again.x, result.x)
    assert np.isnan(again.residuals[3])
    assert ser_db(p.x, again.x * 1j) > 15


def test_the_arguments_are_left_alone():
    p = make("javaheri-1.5", 0)
    p.A.flags.writeable = p.y.flags.writeable = p.x.flags.writeable = False
    assert solve(p.A, p.y, x0=p.x).converged


def scripted(objectives, controls=None, **params):
    def iterate(problem, params, run):
        for value in objectives:
            yield Step(np.array([value]), value, 1.0)

    problem = Problem(Matrix(np.eye(1)), np.ones(1))
    algorithm = Algorithm("scripted", "", Params, iterate)
    return drive(algorithm, problem, Params(**params), controls or Controls())


def test_running_out_of_iterations_gives_the_last_step():
    outcome = scripted([3.0, 1.0, 2.0, 0.0], max_iter=3)
    assert (outcome.stop_reason, outcome.step.objective) == ("max_iter", 2)


def test_an_interruption_gives_the_best_step():
    seen = []
    controls = Controls(on_step=seen.append, should_stop=lambda: len(seen) == 3)
    outcome = scripted([3.0, 1.0, 2.0, 0.0], controls)
    assert (outcome.stop_reason, outcome.step.objective) == ("cancelled", 1)


def test_a_breakdown_gives_the_last_finite_step():
    outcome = scripted([3.0, np.nan])
    assert (outcome.stop_reason, outcome.step.objective) == ("diverged", 3)


def test_a_long_trace_is_thinned_evenly_and_keeps_its_end(monkeypatch):
    monkeypatch.setattr(driver, "_MOST_RECORDS", 4)
    outcome = scripted(np.arange(22.0))
    assert [record["iteration"] for record in outcome.records] == [1, 9, 17, 22]
    assert outcome.iterations == 22
