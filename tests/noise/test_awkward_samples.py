"""Samples that are refused, that draw a warning, or that strain floating point."""

import json

import numpy as np
import pytest
from scipy import signal

from robustcs.errors import InputError
from robustcs.noise import Stable, estimate_noise, sample
from robustcs.noise.intervals import METHODS
from robustcs.schema.noise import NoiseEstimate

CLEAN = sample(Stable(alpha=1.5, gamma=1), 2000, seed=0)


@pytest.mark.parametrize(
    ("arguments", "pointer", "words"),
    [
        ({"samples": [3.5] * 50}, "/samples", "constant: every one is 3.5"),
        ({"samples": [1 + 2j] * 50}, "/samples", "constant"),
        ({"samples": []}, "/samples", "at least 10"),
        ({"samples": [*range(9), None]}, "/samples", "there are 9, besides 1 missing"),
        ({"samples": [*range(20), -np.inf]}, "/samples", "infinite value at index 20"),
        ({"samples": ["a"] * 20}, "/samples", "text"),
        ({"samples": CLEAN, "method": "mle"}, "/method", "choose from ml, log-cumulants"),
        ({"samples": CLEAN, "delta": np.nan}, "/delta", "finite"),
        ({"samples": CLEAN, "delta": 10**400}, "/delta", "finite"),
    ],
)
def test_refusals_name_the_cause(arguments, pointer, words):
    with pytest.raises(InputError, match=words) as caught:
        estimate_noise(**arguments)
    assert caught.value.errors[0].pointer == pointer


def test_nan_is_left_out_and_counted():
    estimate = estimate_noise(np.insert(CLEAN, [3, 70, 70], np.nan))
    assert (estimate.n_samples, estimate.n_missing) == (2000, 3)
    assert estimate.alpha == estimate_noise(CLEAN).alpha


def test_complex_samples_are_pooled():
    estimate = estimate_noise(CLEAN[:1000] + 1j * CLEAN[1000:])
    assert (estimate.alpha, estimate.n_samples) == (estimate_noise(CLEAN).alpha, 2000)
    assert "real and imaginary parts are pooled" in estimate.warnings[0]
    assert estimate_noise(CLEAN + 0j) == estimate_noise(CLEAN)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (CLEAN[:30], "Too few samples"),
        (np.round(CLEAN), "Coarse quantisation"),
        (np.where(CLEAN > 3, 5 * CLEAN, CLEAN), "longer upper tail"),
        (-np.random.default_rng(0).exponential(size=200), "longer lower tail"),
        (signal.lfilter([1], [1, -0.3], CLEAN), "Serial correlation"),
        (np.append(np.diff(CLEAN), 1e9), "Serial correlation"),
        (np.random.default_rng(0).uniform(size=1000), "fits poorly"),
        (np.append(CLEAN, 1e300), "beyond 1e+100"),
        (CLEAN.reshape(-1, 2), "pooled"),
    ],
)
def test_warnings(samples, words):
    assert any(words in warning for warning in estimate_noise(samples).warnings)


@pytest.mark.parametrize("alpha", [0.3, 1, 1.7, 2])
def test_good_samples_seldom_draw_a_warning(alpha):
    trials = sample(Stable(alpha=alpha, gamma=1), (100, 200), seed=3)
    assert sum(bool(estimate_noise(samples).warnings) for samples in trials) <= 6


@pytest.mark.parametrize("method", METHODS)
def test_quantisation_does_not_pass_for_a_sharp_peak(method):
    estimate = estimate_noise(np.round(CLEAN).astype(np.int16), method)
    assert estimate.alpha == pytest.approx(1.5, abs=0.2)
    assert estimate.gamma == pytest.approx(1, abs=0.15)


def test_any_finite_samples_give_finite_json():
    rng = np.random.default_rng(0)
    extremes = [0, 0, 1, -1, 1 + 2e-16, 1e308, -1.7e308, 5e-324, 1e-300, 1e300, 1e100, 1e-100, 1e16]
    for trial in range(250):
        size, values = rng.choice([10, 11, 60, 2100]), rng.choice(extremes, 3)
        samples = rng.choice(values, size, p=rng.dirichlet(np.ones(3)))
        if trial % 2:
            smooth = rng.standard_normal(size) * rng.choice([1, 1e-320, 1e305])
            samples = np.where(rng.random(size) < rng.random(), samples, smooth)
        if (samples == samples[0]).all():
            continue
        delta = None if trial % 3 else rng.choice(extremes)
        estimate = estimate_noise(samples, METHODS[trial % 5], delta=delta)
        text = json.dumps(estimate.model_dump(), allow_nan=False)
        assert NoiseEstimate.model_validate_json(text) == estimate
        assert 0.2 <= estimate.alpha <= 2
        for name in ("alpha", "gamma", "delta"):
            low, high = getattr(estimate.intervals, name)
            assert low <= getattr(estimate, name) <= high


def test_the_shrimp_recordings(data):
    offset = estimate_noise(np.load(data / "shrimp.npy"))
    assert offset.delta == pytest.approx(-1688, abs=5)
    assert 1.6 < offset.alpha < 1.9
    assert (offset.fits[0].kind, offset.warnings) == ("sas", [])
    correlated = estimate_noise(np.load(data / "shrimp_correlated.npy"))
    assert 1.3 < correlated.alpha < 1.7
    assert [warning[:18] for warning in correlated.warnings] == ["Serial correlation"]
