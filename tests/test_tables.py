import numpy as np
import pandas as pd
import pytest

from robustcs import InputError, Result, solve


def plant(seed=0, m=80):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"temp": rng.normal(21, 3, m), "flow": rng.normal(60, 8, m)})
    frame["on"] = rng.random(m) < 0.5
    return frame, -40 + frame @ [1.3, 0.7, 4.0] + rng.normal(0, 0.1, m)


def test_a_frame_gives_names_and_an_intercept():
    result = solve(*plant())
    assert result.names == ["temp", "flow", "on"]
    np.testing.assert_allclose(result.x, [1.3, 0.7, 4], atol=0.06)
    assert result.intercept == pytest.approx(-40, abs=0.4)
    np.testing.assert_allclose(result.background, result.intercept)
    assert Result.model_validate_json(result.model_dump_json()).intercept == result.intercept


def test_rows_are_paired_by_label():
    frame, y = plant()
    y[5] += 30
    shuffled = y.sample(frac=1, random_state=0)
    result = solve(frame, shuffled)
    np.testing.assert_allclose(result.x, solve(frame, y).x, rtol=1e-3)
    assert list(shuffled.index[result.outliers]) == [5]


def test_text_is_refused_by_the_name_of_its_column():
    frame, y = plant()
    with pytest.raises(InputError, match="column 'site' of A has 'north'"):
        solve(frame.assign(site="north"), y)
