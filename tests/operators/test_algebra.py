import numpy as np
import pytest
from scipy import fft, sparse

from robustcs.operators.algebra import compose, materialise_if_small, scaled, take_rows
from robustcs.operators.build import build_basis, build_operator
from robustcs.operators.partial import PartialTransform

ENTRIES = np.random.default_rng(0).standard_normal((6, 10))


def build(A):
    return build_operator(A, None, None)


def partial_dct(n):
    return build({"kind": "partial-dct", "n": n, "rows": np.arange(0, n, 2)})


@pytest.mark.parametrize("size", [1e200, 1e-200])
@pytest.mark.parametrize(
    "make",
    [
        lambda size: ENTRIES * size,
        lambda size: ENTRIES * size * (1 + 1j),
        lambda size: np.eye(3) * size,
        lambda size: sparse.csr_array(ENTRIES * size),
        lambda size: sparse.linalg.aslinearoperator(ENTRIES * size),
        lambda size: {"kind": "convolution", "n": 10, "kernel": ENTRIES[0, :3] * size},
        lambda size: {"kind": "partial-dct", "rows": [1, 4], "signs": np.full(10, size)},
    ],
)
def test_sizes_survive_extreme_units(make, size):
    extreme, plain = build(make(size)), build(make(1.0))
    np.testing.assert_allclose(extreme.column_norms / size, plain.column_norms)
    assert extreme.scale / size == pytest.approx(plain.scale)
    assert extreme.norm / size == pytest.approx(plain.norm, rel=0.021)
    assert scaled(extreme, 1 / extreme.scale).scale == pytest.approx(1)


def test_columns_of_very_different_sizes_keep_their_norms():
    sizes = np.array([1e-200, 0, 1, 1e200])
    np.testing.assert_allclose(build(np.outer([3, 4], sizes)).column_norms, 5 * sizes)


def test_a_zero_operator_has_no_size():
    for A in (np.zeros((2, 3)), sparse.csr_array((2, 3)), {"kind": "convolution", "kernel": [0]}):
        operator = build_operator(A, (3,), None)
        assert (operator.scale, operator.norm, operator.row_gain) == (0, 0, None)


def test_norm_bounds_a_large_random_matrix():
    entries = np.random.default_rng(1).standard_normal((300, 700))
    assert 1 <= build(entries).norm / np.linalg.norm(entries, 2) <= 1.021


def test_rows_that_are_only_nearly_orthonormal_are_not_taken_for_it():
    entries = partial_dct(64).dense.copy()
    assert build(entries).row_gain == 1
    entries[3, 5] += 1e-7
    assert build(entries).row_gain is None


@pytest.mark.parametrize("kind", ["dct", "fourier"])
def test_a_dense_matrix_absorbs_its_basis(kind):
    entries = np.random.default_rng(0).standard_normal((300, 4096))
    product = compose(build(entries), build_basis(kind, (4096,)).synthesis)
    transform = fft.dct if kind == "dct" else fft.ifft
    np.testing.assert_allclose(product.matrix, transform(entries, norm="ortho"), atol=1e-12)


def test_thin_factors_are_not_multiplied_out():
    assert compose(build(np.ones((5000, 2))), build(np.ones((2, 5000)))).matrix is None


def test_small_operators_become_dense_and_keep_their_gain():
    product = compose(scaled(partial_dct(1024), 3.0), build_basis("wavelet", (1024,)).synthesis)
    assert isinstance(product.matrix, np.ndarray)
    assert product.row_gain == pytest.approx(9)
    assert isinstance(materialise_if_small(build(sparse.eye_array(50))).matrix, np.ndarray)


def test_large_operators_stay_lean():
    thin = materialise_if_small(build(sparse.eye_array(5000)))
    assert sparse.issparse(take_rows(scaled(thin, 2.0), np.arange(4000)).matrix)
    product = compose(partial_dct(4096), build_basis("wavelet", (4096,)).synthesis)
    fewer = materialise_if_small(take_rows(product, np.arange(1000)))
    assert isinstance(fewer.left, PartialTransform)
    assert (fewer.row_gain, fewer.scale, fewer.norm) == (1, 1, 1)
    assert scaled(fewer, 1.0) is fewer
