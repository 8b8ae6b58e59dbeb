import numpy as np
import pytest
import pywt
from scipy import fft, sparse
from scipy.sparse.linalg import aslinearoperator

from benchmarks import recordings
from benchmarks.hard_problems import CEILING_DB, HARD_FAMILIES, gaussian_pulse
from benchmarks.problems import FAMILIES, genie, make, ser_db, stable_noise
from robustcs import solve

ALL = FAMILIES | HARD_FAMILIES
UNSURE = "may not determine"


def planted(m, n, k, seed=0, gamma=1e-3, dtype=float):
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.standard_normal((*shape, 1 + (dtype is complex))).view(dtype)[..., 0]

    A, x = normal(m, n) / m**0.5, np.zeros(n, dtype)
    x[rng.choice(n, k, replace=False)] = normal(k)
    return A, A @ x + gamma * normal(m) / np.abs(rng.standard_normal(m)), x


def gap_db(problem, estimate):
    best, found = (min(ser_db(problem.x, x), CEILING_DB) for x in (genie(problem), estimate))
    return best - found


@pytest.mark.parametrize("family", ALL)
def test_stays_near_the_genie(family):
    seeds = 7 if family == "sparse" else 3  # a column of few entries makes its gaps vary widely
    problems = [make(family, seed, ALL) for seed in range(seeds)]
    assert np.median([gap_db(p, solve(p.A, p.y).x) for p in problems]) < 6


def test_intervals_cover_the_true_nonzeros():
    covered = []
    for family in ("wen-gaussian", "wen-cauchy", "sun-mixture", "javaheri-1.5"):
        for p in (make(family, seed) for seed in range(5)):
            result = solve(p.A, p.y)
            covered += list((np.abs(result.x - p.x) <= 1.96 * result.std)[p.x != 0])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_names_the_support_and_the_outliers():
    A, y, x = planted(120, 256, 10, gamma=0)
    y += 1e-3 * np.random.default_rng(1).standard_normal(120)
    y[[3, 50, 77]] += [5, -1e9, 0.2]
    y[10] = np.nan
    result = solve(A, y)
    assert result.outliers == [3, 50, 77]
    np.testing.assert_array_equal(result.nonzero_probability > 0.5, x != 0)


@pytest.mark.parametrize(("family", "alpha"), [("wen-cauchy", 1), ("wen-stable-0.5", 0.5)])
@pytest.mark.parametrize(("algorithm", "params"), [("auto", {}), ("l1-l1", {"lam": 0.5})])
def test_describes_the_noise(family, alpha, algorithm, params):
    problems = [make(family, seed) for seed in range(5)]
    fits = [solve(p.A, p.y, algorithm, params).noise.alpha for p in problems]
    assert np.median(fits) == pytest.approx(alpha, abs=0.15)


@pytest.mark.parametrize(("m", "k"), [(100, 70), (100, 256), (20, 15)])
def test_warns_when_y_cannot_determine_x(m, k):
    A, y, _ = planted(m, 256, k)
    assert any(UNSURE in warning for warning in solve(A, y).warnings)


def test_is_quiet_when_all_is_well():
    A, y, _ = planted(100, 256, 20)
    result = solve(A, y)
    assert (result.converged, result.method, result.warnings) == (True, "ep", [])


def test_the_units_of_single_columns_do_not_matter():
    A, y, _ = planted(60, 128, 6)
    units = 10 ** np.random.default_rng(1).uniform(-8, 8, 128)
    np.testing.assert_allclose(solve(A * units, y).x * units, solve(A, y).x, atol=1e-8)


def test_copied_and_zero_columns_are_reported():
    A, y, x = planted(60, 128, 6)
    j, (copy, zero) = np.abs(x).argmax(), np.flatnonzero(x == 0)[:2]
    A[:, copy], A[:, zero] = -2 * A[:, j], 0
    result = solve(A, y)
    assert result.x[j] - 2 * result.x[copy] == pytest.approx(x[j], rel=0.01)
    assert abs(result.x[j] - x[j]) < 2 * result.std[j]
    assert result.x[zero] == 0
    assert "are zero" in result.warnings[0]
    assert "copies" in result.warnings[1]


@pytest.mark.parametrize(
    ("A", "y", "x"),
    [
        ([[1, 0, 2], [0, 1, 1]], [2, 1], [0, 0, 1]),
        ([[1, 2], [3, 4]], [5, 11], [1, 2]),
        (np.eye(4), [0, 0, 3, 0], [0, 0, 3, 0]),
        ([[1], [2], [3], [4], [5]], [2, 4, 60, 8, 10], [2]),
    ],
)
def test_tiny_problems_get_the_obvious_answer(A, y, x):
    result = solve(A, y)
    assert result.converged
    np.testing.assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize(("m", "n"), [(80, 200), (200, 40)])
def test_complex_data_keep_their_phase(m, n):
    A, y, x = planted(m, n, 15, dtype=complex)
    assert ser_db(x, solve(A, y).x) > 45


def test_nonnegative_recovers_what_is_otherwise_lost():
    A, _, x = planted(100, 256, 54, seed=2)
    x = np.abs(x)
    y = A @ x + stable_noise(np.random.default_rng(0), 100, 1.5, 1e-4)
    result = solve(A, y, params={"nonnegative": True})
    assert result.x.min() >= 0
    assert ser_db(x, result.x) > 40 > ser_db(x, solve(A, y).x)


def test_an_intercept_is_left_free():
    A, y, x = planted(80, 160, 8)
    result = solve(np.c_[A, np.ones(80)], y + 1e4, params={"unpenalised": [160]})
    assert ser_db(x, result.x[:-1]) > 40
    assert result.x[-1] == pytest.approx(1e4, abs=0.01)


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_large_transform_needs_only_products(dtype):
    rng, n = np.random.default_rng(0), 2**14
    x = np.where(rng.random(n) < 0.02, rng.standard_normal(n), 0).astype(dtype)
    rows = np.sort(rng.choice(n, n // 4, replace=False))
    if dtype is complex:
        x *= np.exp(2j * np.pi * rng.random(n))
    kind, transform = ("partial-dct", fft.dct) if dtype is float else ("partial-fourier", fft.fft)
    y = transform(x, norm="ortho")[rows] + stable_noise(rng, rows.size, 1, 1e-3)
    result = solve({"kind": kind, "n": n, "rows": rows}, y)
    assert (result.method, result.converged) == ("vamp", True)
    assert ser_db(x, result.x) > 46


def test_a_large_general_operator_uses_conjugate_gradients():
    rng = np.random.default_rng(0)
    A = sparse.csr_array(rng.standard_normal((800, 2000)) * (rng.random((800, 2000)) < 0.4))
    x = np.where(rng.random(2000) < 0.04, rng.standard_normal(2000), 0)
    result = solve(aslinearoperator(A), A @ x + stable_noise(rng, 800, 1, 0.02))
    assert (result.method, result.converged) == ("vamp-cg", True)
    assert ser_db(x, result.x) > 48


def test_the_centre_of_k_space_is_not_taken_for_outliers():
    rng = np.random.default_rng(0)
    image = pywt.data.camera().reshape(32, 16, 32, 16).mean(axis=(1, 3))
    radius = np.hypot(*np.ix_(fft.fftfreq(32), fft.fftfreq(32)))
    mask = rng.random(image.shape) < 0.2 + np.exp(-((radius / 0.2) ** 2))
    y = fft.fft2(image, norm="ortho")[mask] + stable_noise(rng, mask.sum(), 1, 0.5)
    result = solve({"kind": "partial-fourier", "mask": mask}, y, basis={"kind": "wavelet"})
    assert ser_db(image, result.x) > 18


@pytest.mark.parametrize(
    ("cases", "basis", "least"),
    [
        (recordings.eeg_epochs, "dct", 11.5),
        (recordings.ecg_in_shrimp_noise, {"kind": "wavelet", "name": "sym6"}, 23.5),
    ],
)
def test_real_recordings(data, cases, basis, least):
    assert np.median([ser_db(x, solve(A, y, basis=basis).x) for A, y, x in cases()]) > least


@pytest.mark.parametrize("seed", [1, 2])
def test_a_signal_that_is_sparse_in_wavelets_is_inpainted_as_such(seed):
    rng, coefficients = np.random.default_rng(seed), np.zeros(512)
    coefficients[rng.choice(48, 14, replace=False)] = rng.standard_normal(14)
    x = pywt.waverec(np.split(coefficients, 2 ** np.arange(2, 9)), "haar", "periodization")
    mask = rng.random(512) < 0.6
    y = x[mask] + stable_noise(rng, mask.sum(), 1, 1e-3)
    result = solve({"kind": "mask", "mask": mask}, y, basis={"kind": "wavelet", "name": "haar"})
    assert ser_db(x, result.x) > 35


def test_the_far_tails_of_a_pulse_do_not_set_the_scale():
    A, x = gaussian_pulse(np.arange(256.0)[:, None] - np.arange(256)), np.zeros(256)
    x[[40, 150]] = 1, -2
    assert ser_db(x, solve(A, A @ x).x) > 100


def test_very_many_rows_are_all_put_to_use():
    A, y, x = planted(10_000, 8, 3)
    assert ser_db(x, solve(A, y).x) > ser_db(x, solve(A[:100], y[:100]).x) + 10
