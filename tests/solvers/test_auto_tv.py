"""`auto` with the tv basis, against the truth and against what a user would otherwise run."""

import numpy as np
import pytest
import pywt.data
from scipy import fft, ndimage, signal

from benchmarks.recordings import psnr_db, sample_image
from robustcs import solve


def drawing(size=48):
    rows, columns = np.mgrid[:size, :size] / size
    disc = np.hypot(rows - 0.4, columns - 0.4) < 0.25
    return 0.6 * disc + 0.4 * ((np.abs(rows - 0.6) < 0.2) & (np.abs(columns - 0.65) < 0.15))


def photograph():
    return pywt.data.camera().reshape(64, 8, 64, 8).mean(axis=(1, 3)) / 255


def steps(n=96):
    return np.repeat([0.0, 1.0, 0.3, 0.0, 0.7, 0.2], n // 6)


def measured(x, m=60, noise=1e-3):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, x.size)) / np.sqrt(m)
    return A, A @ x + noise * rng.standard_cauchy(m)


def sampled(image, seed=0):
    rows, signs, y, image = sample_image(image, seed)
    return {"kind": "partial-dct", "n": image.size, "rows": rows, "signs": signs}, y, image


def recover(A, y, x, **options):
    result = solve(A, y, basis="tv", shape=x.shape, **options)
    assert result.converged
    return result


def error(result, x):
    return np.sqrt(np.mean(np.abs(result.x - x) ** 2))


@pytest.mark.parametrize(("name", "target"), [("shepp_logan", 60), ("forbild", 50), ("mri", 34)])
def test_the_published_images(data, name, target):
    A, y, image = sampled(np.load(data / f"{name}.npy"), seed=5)
    result = recover(A, y, image)
    assert psnr_db(image, result.x) > target
    assert 0.5 < np.sqrt(np.mean(result.std**2)) / error(result, image) < 2.5
    assert not result.warnings


@pytest.mark.parametrize(("image", "window", "gain"), [(drawing(), 1, 6), (photograph(), 3, 0.5)])
def test_it_beats_plain_total_variation_tuned_on_the_truth(image, window, gain):
    A, y, image = sampled(image)
    tuned = max(
        psnr_db(
            image, solve(A, y, "l1-l1", params, basis="tv", shape=image.shape, diagnostics=False).x
        )
        for params in ({"lam": lam, "max_iter": 30} for lam in (0.3, 0.45, 0.7))
    )
    result = recover(A, y, image)
    assert psnr_db(image, result.x) > tuned + gain
    assert min(result.trace["window"][-1], 3) == window


@pytest.mark.parametrize(("image", "gain"), [(photograph(), 4), (0.1 + 0.8 * drawing(), 2)])
def test_salt_and_pepper(image, gain):
    rng = np.random.default_rng(0)
    hit = rng.random(image.shape) < 0.25
    y = np.where(hit, rng.integers(0, 2, image.shape), image)
    result = recover("identity", y, image)
    median = max(psnr_db(image, ndimage.median_filter(y, size)) for size in (3, 5))
    assert psnr_db(image, result.x) > median + gain
    assert hit.ravel()[result.outliers].mean() > 0.95
    assert len(result.outliers) > 0.8 * hit.sum()
    assert 0.3 < np.sqrt(np.mean(result.std**2)) / error(result, image) < 3


def test_impulses_of_any_value_are_not_taken_for_texture():
    image, rng = pywt.data.camera()[100:228, 150:278] / 255, np.random.default_rng(0)
    y = np.where(rng.random(image.shape) < 0.2, rng.random(image.shape), image)
    median = max(psnr_db(image, ndimage.median_filter(y, size)) for size in (3, 5))
    assert psnr_db(image, recover("identity", y, image).x) > median


def test_a_wide_hole_is_filled_from_its_rim():
    image = photograph()
    y = image.copy()
    y[2:14, 42:62] = np.nan  # in the sky
    assert np.abs(recover("identity", y, image).x - image)[2:14, 42:62].max() < 0.05


def test_fourier_data_keep_their_phase_and_lose_their_spikes():
    rng = np.random.default_rng(0)
    image = drawing(96) * np.exp(2j * drawing(96).T)
    radius = np.hypot(*np.ix_(fft.fftfreq(96), fft.fftfreq(96)))
    mask = (rng.random(image.shape) < 0.3) | (radius < 0.05)
    y = fft.fft2(image, norm="ortho")[mask] + 1e-3 * rng.standard_normal((mask.sum(), 2)) @ [1, 1j]
    spikes = rng.choice(y.size, 30, replace=False)
    y[spikes] += 10j
    result = recover({"kind": "partial-fourier", "mask": mask}, y, image)
    assert error(result, image) < 1e-3
    assert set(spikes) <= set(result.outliers)


@pytest.mark.parametrize(
    ("kind", "transform"), [("partial-fourier", fft.fft2), ("partial-dct", fft.dctn)]
)
def test_low_frequencies_that_are_not_measured_are_recovered(kind, transform):
    image = drawing(128)
    mask = np.random.default_rng(1).random(image.shape) < 0.5
    mask[:3, :3] = False
    mask[0, 0] = True
    result = recover({"kind": kind, "mask": mask}, transform(image, norm="ortho")[mask], image)
    assert error(result, image) < 1e-3


def test_deblurring_with_missing_values():
    x, kernel = steps(1200), np.hanning(31) / 15
    y = signal.convolve(x, kernel, "same") + 1e-3 * np.random.default_rng(0).standard_cauchy(1200)
    y[::7] = np.nan
    misses = np.abs(recover({"kind": "convolution", "kernel": kernel}, y, x).x - x)
    assert np.count_nonzero(misses > 0.01) <= 10  # two samples an edge, where the blur spans 31


@pytest.mark.parametrize("n", [96, 306])
def test_a_matrix_of_zeros_and_ones(n):
    x, A = steps(n), np.random.default_rng(0).random((60, n)) < 0.5
    y = A @ x
    y[::9] = 1e30
    result = recover(A, y, x)
    assert error(result, x) < 1e-3
    assert set(range(0, 60, 9)) <= set(result.outliers)


def test_units_and_repeats_change_nothing():
    A, y, image = sampled(drawing())
    first = recover(A, y, image)
    np.testing.assert_array_equal(recover(A, y, image).x, first.x)
    np.testing.assert_allclose(recover(A, 1e-150 * y, image).x * 1e150, first.x, atol=1e-8)


def test_a_large_offset_is_not_lost_to_single_precision():
    A, _, image = sampled(drawing(96))
    x = image + 1e6
    y = fft.dct(A["signs"] * x.ravel(), norm="ortho")[A["rows"]]
    assert error(recover(A, y, x), x) < 1e-2


def test_bounds_are_kept_and_a_signal_below_zero_is_given_none():
    x = steps()
    A, y = measured(x, noise=0.02)
    bound = recover(A, y, x, params={"nonnegative": True, "upper": 0.98})
    assert (bound.x.min(), bound.x.max()) == pytest.approx((0, 0.98), abs=1e-12)
    assert error(bound, x) < 0.03
    x = x - 0.1
    assert recover(*measured(x), x).x.min() == pytest.approx(-0.1, abs=0.01)


def test_a_solve_cut_short_still_describes_itself():
    A, y, image = sampled(drawing())
    cold, warm = (
        solve(A, y, params={"max_iter": 1}, basis="tv", shape=image.shape, x0=x0)
        for x0 in (None, image)
    )
    assert cold.stop_reason == "max_iter"
    assert np.isfinite(cold.std).all()
    assert error(warm, image) < error(cold, image) / 3


@pytest.mark.parametrize("n", [96, 306])
def test_it_warns_of_a_mean_that_is_not_measured(n):
    x = steps(n)
    A, _ = measured(x)
    A -= A.mean(axis=1, keepdims=True)
    result = recover(A, A @ x, x)
    assert "up to a constant" in result.warnings[0]
    np.testing.assert_allclose(result.x, x - x.mean(), atol=0.01)


def test_it_warns_of_a_signal_without_structure():
    A, y, image = sampled(np.random.default_rng(0).standard_normal((48, 48)))
    result = solve(A, y, basis="tv", shape=image.shape)
    assert result.doubtful
    assert "Do not rely" in result.warnings[0]


@pytest.mark.parametrize("shape", [(1,), (2,), (1, 5), (3, 3), (4, 4, 4)])
def test_a_constant_of_any_shape(shape):
    x = np.full(shape, 3.0)
    assert error(recover("identity", x, x), x) < 1e-4
