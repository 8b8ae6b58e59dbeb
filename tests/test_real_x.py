"""A real x from complex data, asked for or implied by the operator."""

import numpy as np
import pylops
import pytest
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from benchmarks.problems import ser_db
from robustcs import InputError, solve

RNG = np.random.default_rng(0)
ROWS = np.sort(RNG.choice(np.arange(1, 64), 24, replace=False))
F = fft.fft(np.eye(128), norm="ortho")[ROWS]
X = np.bincount([3, 40, 41, 90, 120], [2, -1, 1.5, 1, -2], 128)
Y = F @ X + 1e-3 * RNG.standard_normal(48).view(complex)
Y[5] += 3j
Y[9] = np.nan


def check(result):
    assert not np.iscomplexobj(result.x)
    assert ser_db(X, result.x) > 40
    assert (result.outliers, result.missing, result.measurement_shape) == ([5], [9], [24])
    assert result.residuals[5] == pytest.approx(3j, abs=0.02)
    np.testing.assert_array_equal(np.delete(result.measurements, 9), np.delete(Y, 9))


@pytest.mark.parametrize(
    "A", [F, sparse.csr_array(F), {"kind": "partial-fourier", "n": 128, "rows": ROWS}]
)
def test_asked_for(A):
    check(solve(A, Y, real=True))


def test_opens_the_algorithms_for_real_data():
    assert solve(F, Y, "l1-l1", {"lam": 0.3, "nonnegative": True}, real=True).x.min() >= 0


@pytest.mark.parametrize("dtype", [float, complex])
def test_an_operator_whose_adjoint_is_real(dtype):
    def forward(x):
        return fft.rfft(x, norm="ortho")[ROWS]

    check(solve(LinearOperator(F.shape, forward, lambda r: (r.conj() @ F).real, dtype=dtype), Y))


def test_the_real_fft_of_pylops():
    transform = pylops.signalprocessing.FFT(128, real=True)
    check(solve(pylops.Restriction(65, ROWS, dtype=complex) @ transform * 0.5**0.5, Y))


def test_an_operator_that_conjugates_is_refused_unless_x_is_real():
    A = LinearOperator(F.shape, lambda x: F @ x.conj(), lambda r: r.conj() @ F, dtype=complex)
    with pytest.raises(InputError, match="not linear over the complex numbers"):
        solve(A, Y)
    check(solve(A, Y, real=True))
