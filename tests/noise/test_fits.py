"""The estimates: right, the most likely, and honest about their errors."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from robustcs import noise
from robustcs.noise import Gaussian, GeneralisedGaussian, Mixture, Stable, estimate_noise
from robustcs.noise.intervals import METHODS


def draw(alpha, size, seed=0):
    return noise.sample(Stable(alpha=alpha, gamma=3, delta=-7), size, seed)


def fit_of(kind, estimate):
    return next(fit for fit in estimate.fits if fit.kind == kind)


def polished(log_likelihood, start):
    """The highest value that a derivative-free search finds."""
    options = {"xatol": 1e-4, "fatol": 1e-5}
    found = optimize.minimize(
        lambda v: -log_likelihood(*v), start, method="Nelder-Mead", options=options
    )
    return -found.fun


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.2, 0.6, 1, 1.5, 2])
def test_every_method_finds_the_law_of_scipys_samples(method, alpha):
    samples = stats.levy_stable.rvs(alpha, 0, -7, 3, size=40_000, random_state=1)
    estimate = estimate_noise(samples, method)
    assert estimate.method == method
    assert estimate.alpha == pytest.approx(alpha, rel=0.05)
    assert estimate.gamma == pytest.approx(3, rel=0.05 / min(alpha, 1))
    assert estimate.delta == pytest.approx(-7, abs=0.1)
    assert estimate.goodness_of_fit.plausible
    assert estimate.warnings == []


@pytest.mark.parametrize("size", [15, 200])
@pytest.mark.parametrize("alpha", [0.25, 0.6, 1.2, 1.8, 2])
def test_no_search_finds_a_likelier_stable_law(alpha, size):
    samples = draw(alpha, size)

    def log_likelihood(alpha, log_gamma, delta):
        law = Stable(alpha=np.clip(alpha, 0.2, 2), gamma=np.exp(log_gamma), delta=delta)
        return noise.log_density(law, samples).sum()

    fit = fit_of("sas", estimate_noise(samples))
    for start in [(alpha - 0.02, np.log(3), -7), (fit.alpha, np.log(fit.gamma), fit.delta)]:
        assert polished(log_likelihood, start) < fit.log_likelihood + 1e-3


@pytest.mark.parametrize(
    "law",
    [
        Stable(alpha=1.2, gamma=1e-5),
        GeneralisedGaussian(shape=0.5, scale=2, delta=9),
        GeneralisedGaussian(shape=5, scale=2),
        Mixture(outlier_share=0.1, kappa=1000, sigma=3),
        Mixture(outlier_share=0.6, kappa=50, sigma=3),
        Gaussian(sigma=4, delta=1),
    ],
    ids=str,
)
@pytest.mark.parametrize("size", [1500, 30_000])
def test_the_true_law_ranks_first_with_its_parameters(law, size):
    samples = noise.sample(law, size, seed=2)
    estimate = estimate_noise(samples)
    best, parameters = estimate.fits[0], law.model_dump(exclude={"kind", "delta"})
    assert best.kind == law.kind
    assert best.model_dump(include=set(parameters)) == pytest.approx(parameters, rel=12 / size**0.5)
    assert estimate.goodness_of_fit.plausible == (law.kind in ("sas", "gaussian"))
    assert [fit.bic for fit in estimate.fits] == sorted(fit.bic for fit in estimate.fits)
    for fit in estimate.fits:
        direct = noise.log_density(fit, samples).sum()
        assert fit.log_likelihood == pytest.approx(direct, abs=1e-5 * size)
        free = len(fit.model_dump(exclude={"kind", "bic", "log_likelihood"}))
        assert fit.bic == pytest.approx(free * np.log(size) - 2 * fit.log_likelihood)


@pytest.mark.parametrize("alpha", [0.5, 1.2, 1.8])
def test_no_search_finds_likelier_rivals(alpha):
    samples = draw(alpha, 200) + 7
    estimate = estimate_noise(samples, delta=0)

    def of_mixture(odds, inner, outer):
        share, pdf = special.expit(odds), stats.norm.pdf
        both = (1 - share) * pdf(samples, 0, np.exp(inner)) + share * pdf(samples, 0, np.exp(outer))
        return np.log(both + 1e-300).sum()

    def of_ggd(log_shape, log_scale):
        return stats.gennorm.logpdf(samples, np.exp(log_shape), 0, np.exp(log_scale)).sum()

    start = (-2, 1, np.log(np.abs(samples).max()))
    assert polished(of_mixture, start) < fit_of("mixture", estimate).log_likelihood + 0.05
    assert polished(of_ggd, (-0.5, 0.5)) < fit_of("ggd", estimate).log_likelihood + 0.05


@pytest.mark.parametrize(
    ("method", "alpha", "size"),
    [("ml", 1.8, 500), ("ml", 0.7, 60), ("ecf", 1.3, 300), ("log-cumulants", 1.1, 2000)],
)
def test_intervals_cover_95_percent(method, alpha, size):
    found = [estimate_noise(samples, method).intervals for samples in draw(alpha, (300, size))]
    for name, truth in {"alpha": alpha, "gamma": 3, "delta": -7}.items():
        low, high = np.transpose([getattr(intervals, name) for intervals in found])
        assert 0.91 <= np.mean((low <= truth) & (truth <= high)) <= 0.985, name


@pytest.mark.parametrize("share", [0.15, 0.25, 0.35, 0.45])
def test_one_sided_spikes_do_not_pass_for_a_wide_gaussian(share):
    samples = np.random.default_rng(0).standard_normal(200)
    samples[: round(200 * share)] += 100
    estimate = estimate_noise(samples)
    assert estimate.alpha < 1
    assert abs(estimate.delta) < 0.5


def test_standard_normal_samples():
    estimate = estimate_noise(np.random.default_rng(0).standard_normal(5000))
    assert estimate.alpha > 1.98
    assert estimate.gamma == pytest.approx(0.707, abs=0.02)
    assert estimate.intervals.alpha[0] < estimate.intervals.alpha[1] == 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("gain", "offset"), [(1e-300, 0), (-1e250, 0), (0.37, 1e7)])
@pytest.mark.parametrize("alpha", [0.4, 1.5])
def test_units_and_offset_do_not_matter(method, gain, offset, alpha):
    samples = draw(alpha, 301)
    plain, moved = estimate_noise(samples, method), estimate_noise(gain * samples + offset, method)
    assert moved.alpha == pytest.approx(plain.alpha, abs=1e-4)
    assert moved.gamma / abs(gain) == pytest.approx(plain.gamma, rel=1e-4)
    assert (moved.delta - offset) / gain == pytest.approx(plain.delta, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_centre_is_kept(method):
    estimate = estimate_noise(draw(1.3, 2000), method, delta=-7)
    assert estimate.intervals.delta == (-7, -7)
    assert {estimate.delta, *(fit.delta for fit in estimate.fits)} == {-7}
    assert estimate.alpha == pytest.approx(1.3, abs=0.15)
    assert not estimate_noise(draw(1.3, 2000), method, delta=0).goodness_of_fit.plausible


def test_ks_distance_and_tail_match_scipy():
    samples = draw(1.4, 80)
    estimate = estimate_noise(samples)
    law = stats.levy_stable(estimate.alpha, 0, estimate.delta, estimate.gamma)
    distance = stats.kstest(samples, law.cdf).statistic
    assert estimate.goodness_of_fit.ks_distance == pytest.approx(distance, abs=1e-3)
    size = np.array(estimate.tail.size)
    observed = (np.abs(samples - estimate.delta) >= size[:, None] * (1 - 1e-9)).mean(axis=1)
    np.testing.assert_allclose(estimate.tail.observed, observed)
    np.testing.assert_allclose(
        estimate.tail.fitted["sas"], 2 * law.sf(estimate.delta + size), rtol=1e-3
    )


def test_log_cumulants_leave_out_zeros():
    samples = draw(1.2, 500) + 7
    assert noise.log_cumulants(np.append(samples, np.zeros(300))) == noise.log_cumulants(samples)
    assert noise.log_cumulants(np.zeros(5)) == (2, 0)
