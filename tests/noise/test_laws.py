"""Samplers, moments and densities, against closed forms, SciPy and quadrature."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import integrate, special, stats

from robustcs import noise
from robustcs.errors import InputError
from robustcs.noise import Gaussian, GeneralisedGaussian, Mixture, Stable, make_tables, stable
from robustcs.noise.laws import exceedance
from robustcs.schema.noise import NoiseModel

LAWS = [
    Stable(alpha=0.2, gamma=3),
    Stable(alpha=1, gamma=0.5, delta=-2),
    Stable(alpha=1.6, gamma=2, delta=1),
    Stable(alpha=2, gamma=2),
    GeneralisedGaussian(shape=0.3, scale=2, delta=1),
    GeneralisedGaussian(shape=5, scale=2),
    Mixture(outlier_share=0.1, kappa=1000, sigma=0.5, delta=3),
    Mixture(outlier_share=0, kappa=10, sigma=0.5),
    Gaussian(sigma=4, delta=-1),
]
as_model = TypeAdapter(NoiseModel).validate_python


def log_density(alpha, x):
    return noise.log_density(Stable(alpha=alpha, gamma=1), x)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Stable(alpha=1, gamma=3, delta=2), stats.cauchy(2, 3)),
        (Stable(alpha=2, gamma=3, delta=2), stats.norm(2, 3 * 2**0.5)),
        (GeneralisedGaussian(shape=0.7, scale=3, delta=2), stats.gennorm(0.7, 2, 3)),
        (Gaussian(sigma=3, delta=2), stats.norm(2, 3)),
    ],
)
def test_density_matches_closed_forms(law, peer):
    x = np.geomspace(1e-9, 1e150, 2000) * [[-1], [1]]
    np.testing.assert_allclose(noise.log_density(law, x), peer.logpdf(x), atol=1e-7, rtol=1e-12)


@pytest.mark.parametrize("alpha", [0.3, 0.55, 0.9, 1.15, 1.5, 1.83, 1.99])
def test_stable_density_matches_scipy(alpha):
    x = np.array([0, 0.03, 0.4, 1, 2.2, 4, 6.5, 11, 40])
    np.testing.assert_allclose(
        log_density(alpha, x), stats.levy_stable.logpdf(x, alpha, 0), atol=5e-5
    )


@pytest.mark.parametrize("alpha", [0.2, 0.23, 0.7, 1.37, 1.9, 1.9999, 2 - 1e-9])
def test_far_tail_matches_its_series(alpha):
    log_x, k = np.linspace(math.log(2000) / alpha, 709, 300), np.arange(1, 8)[:, None]
    terms = (
        special.gamma(alpha * k + 1) / special.factorial(k) * np.sin(k * np.pi * (1 - alpha / 2))
    )
    series = (terms * np.exp(-alpha * (k - 1) * log_x)).sum(axis=0) / np.pi
    expected = np.log(series) - (alpha + 1) * log_x
    np.testing.assert_allclose(log_density(alpha, np.exp(log_x)), expected, atol=5e-5, rtol=0)


def test_shipped_table_matches_its_generator_between_nodes():
    rng = np.random.default_rng(0)
    for alpha in [0.2, 0.215, *rng.uniform(0.2, 2, 6), 1.9993, 1.999999]:
        x = stable.core(alpha) * np.sinh(rng.uniform(0, 12, 60) / alpha)
        exact = np.log(make_tables.exact_density(alpha, x))
        np.testing.assert_allclose(log_density(alpha, x), exact, atol=5e-5, rtol=0)


def test_density_keeps_the_shape_and_passes_on_what_is_not_finite():
    assert log_density(1.5, 0.0).shape == ()
    np.testing.assert_array_equal(log_density(1.5, [np.inf, np.nan]), [-np.inf, np.nan])


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_moments_and_tail_shares_are_integrals_of_the_density(law):
    u = np.linspace(-30, 400, 86_001)
    centred = law.model_copy(update={"delta": 0})
    with np.errstate(over="ignore"):
        log = np.log(2) + u + noise.log_density(centred, np.exp(u))
    for p in (-0.2, 0, 0.1, 0.9, 1.5):
        if p < getattr(law, "alpha", 2):
            integral = integrate.trapezoid(np.exp(log + p * u), u)
            assert noise.moment(law, p) == pytest.approx(integral, rel=1e-4)
        else:
            assert noise.moment(law, p) == math.inf
    below = integrate.cumulative_trapezoid(np.exp(log), u, initial=0)
    np.testing.assert_allclose(exceedance(law, np.exp(u[:12_000])), 1 - below[:12_000], atol=1e-4)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_samples_follow_the_law(law):
    def cdf(x):
        return 0.5 + np.sign(x - law.delta) * (1 - exceedance(law, np.abs(x - law.delta))) / 2

    assert stats.kstest(noise.sample(law, 20_000, seed=1), cdf).pvalue > 1e-3


def test_samples_are_seeded_and_shaped():
    law = {"kind": "sas", "alpha": 1.5, "gamma": 1}
    first = noise.sample(law, (3, 4), seed=5)
    assert first.shape == (3, 4)
    np.testing.assert_array_equal(first, noise.sample(law, (3, 4), np.random.default_rng(5)))


def test_a_standard_normal_has_gamma_of_root_half():
    assert noise.moment(Stable(alpha=2, gamma=0.5**0.5), 2) == pytest.approx(1)


def test_any_fit_or_a_whole_estimate_is_a_noise_model():
    estimate = noise.estimate_noise(noise.sample(LAWS[2], 200, seed=0), "flom")
    wire = estimate.model_dump(mode="json")
    law = Stable(alpha=estimate.alpha, gamma=estimate.gamma, delta=estimate.delta)
    assert as_model(estimate) == as_model(wire) == law
    for fit, sent in zip(estimate.fits, wire["fits"], strict=True):
        assert as_model(fit) == as_model(sent)
        assert as_model(fit).model_dump() == fit.model_dump(exclude={"bic", "log_likelihood"})


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"alpha": 1, "gamma": 2}, Stable(alpha=1, gamma=2)),
        ({"kind": "SaS", "alpha": 1, "gamma": 2}, Stable(alpha=1, gamma=2)),
        ({"v": 1, "sigma": 2}, GeneralisedGaussian(shape=1, scale=2)),
        ({"xi": 0.1, "kappa": 9, "sigma": 2}, Mixture(outlier_share=0.1, kappa=9, sigma=2)),
        ({"kind": "normal", "sigma": 2}, Gaussian(sigma=2)),
    ],
)
def test_other_spellings(given, law):
    assert as_model(given) == law


@pytest.mark.parametrize(
    "given", [{}, 3, {"kind": []}, {"alpha": 3, "gamma": 1}, {"alpha": 1, "gamma": 1, "beta": 0.5}]
)
def test_bad_laws_are_refused(given):
    with pytest.raises(ValidationError):
        as_model(given)
    with pytest.raises(InputError, match="law"):
        noise.sample(given, 3)


def test_orders_and_alphas_out_of_range_are_refused():
    with pytest.raises(InputError, match="above -1"):
        noise.moment(LAWS[0], -1)
    with pytest.raises(InputError, match=r"at least 0\.2"):
        log_density(0.1, 1)


def test_recommended_p_follows_the_papers():
    assert noise.recommended_p(1.5).model_dump() == {"table": 0.69, "half_alpha": 0.749, "wen": 0.8}
    assert noise.recommended_p(1.95).table == pytest.approx(0.93)
    assert all(0 < p < 0.2 for p in noise.recommended_p(0.2).model_dump().values())
