"""Each operator against its formula in the docs, and what it says of itself against its entries."""

import numpy as np
import pylops
import pytest
from scipy import fft, linalg, ndimage, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from robustcs.operators.algebra import Product, scaled, take_rows
from robustcs.operators.build import build_basis, build_operator
from robustcs.schema.operators import SparseSpec

rng = np.random.default_rng(0)
ROWS = rng.permutation(32)[:13]
SIGNS = rng.choice([-1.0, 1.0], 32)
PHASES = np.exp(2j * np.pi * rng.random(32))
WEIGHTS = rng.random(32) + 0.5
MASK, ODD_MASK = rng.random((4, 8)) < 0.5, rng.random((5, 7)) < 0.5
DENSE = rng.standard_normal((13, 32))
COMPLEX = DENSE + 1j * rng.standard_normal((13, 32))
THIN = np.where(rng.random((13, 32)) < 0.2, rng.integers(1, 100, (13, 32)), 0)
BLUR = rng.standard_normal((2, 3))
H = {n: linalg.hadamard(n) / np.sqrt(n) for n in (4, 8, 32, 128)}
ORTHO = {"norm": "ortho"}

# name: (A, the request's shape, the formula)
CASES = {
    "dct": (
        {"kind": "partial-dct", "n": 32, "rows": ROWS, "signs": SIGNS},
        None,
        lambda x: fft.dct(SIGNS * x, **ORTHO)[ROWS],
    ),
    "dct is a line whatever the request's shape": (
        {"kind": "partial-dct", "n": 32, "rows": ROWS.astype(float).tolist()},
        (4, 8),
        lambda x: fft.dct(x.ravel(), **ORTHO)[ROWS],
    ),
    "dct sized by the request": (
        {"kind": "partial-dct", "rows": ROWS[:, None]},
        (4, 8),
        lambda x: fft.dct(x.ravel(), **ORTHO)[ROWS],
    ),
    "dct 2-D by rows": (
        {"kind": "partial-dct", "shape": [4, 8], "rows": ROWS, "signs": SIGNS.reshape(4, 8)},
        None,
        lambda x: fft.dctn(SIGNS.reshape(4, 8) * x, **ORTHO).ravel()[ROWS],
    ),
    "dct 2-D by mask": (
        {"kind": "partial-dct", "mask": ODD_MASK.tolist()},
        None,
        lambda x: fft.dctn(x, **ORTHO)[ODD_MASK],
    ),
    "dct with phases": (
        {"kind": "partial-dct", "rows": ROWS, "signs": PHASES},
        None,
        lambda x: fft.dct(PHASES * x, **ORTHO)[ROWS],
    ),
    "dct with weights": (
        {"kind": "partial-dct", "signs": WEIGHTS},
        None,
        lambda x: fft.dct(WEIGHTS * x, **ORTHO),
    ),
    "fourier": (
        {"kind": "partial-fourier", "n": 32, "rows": ROWS, "signs": SIGNS},
        None,
        lambda x: np.fft.fft(SIGNS * x)[ROWS] / np.sqrt(32),
    ),
    "fourier 2-D": (
        {"kind": "partial-fourier", "mask": MASK.astype(int)},
        (4, 8),
        lambda x: np.fft.fft2(x, **ORTHO)[MASK],
    ),
    "fourier centred": (
        {"kind": "partial-fourier", "mask": ODD_MASK, "centred": True},
        None,
        lambda x: np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x), **ORTHO))[ODD_MASK],
    ),
    "hadamard": (
        {"kind": "partial-hadamard", "n": 32, "rows": ROWS, "signs": SIGNS},
        None,
        lambda x: (H[32] @ (SIGNS * x))[ROWS],
    ),
    "hadamard long": ({"kind": "partial-hadamard", "n": 128}, None, lambda x: H[128] @ x),
    "hadamard 2-D": (
        {"kind": "partial-hadamard", "mask": MASK},
        None,
        lambda x: (H[4] @ x @ H[8])[MASK],
    ),
    "mask": ({"kind": "mask", "mask": MASK}, None, lambda x: x[MASK]),
    "mask by rows": ({"kind": "mask", "rows": ROWS}, (4, 8), lambda x: x.ravel()[ROWS]),
    "identity": ("identity", (4, 8), lambda x: x),
    "gaussian": (
        {"kind": "gaussian", "m": 13, "n": 32, "seed": 7},
        None,
        lambda x: np.random.RandomState(7).standard_normal((13, 32)) / np.sqrt(13) @ x,
    ),
    "bernoulli": (
        {"kind": "bernoulli", "m": 13, "seed": 7},
        (32,),
        lambda x: np.where(np.random.RandomState(7).rand(13, 32) < 0.5, -1, 1) / np.sqrt(13) @ x,
    ),
    "sparse spec": (SparseSpec.from_scipy(sparse.csc_matrix(THIN)), None, lambda x: THIN @ x),
    "sparse spec adds repeats": (
        {"kind": "sparse", "shape": [2, 2], "rows": [0, 0], "cols": [1, 1], "values": [3, 4]},
        None,
        lambda x: np.array([7 * x[1], 0]),
    ),
    "product": (
        {
            "kind": "product",
            "factors": [
                {"kind": "matrix", "matrix": COMPLEX[:5, :13]},
                {"kind": "mask", "rows": ROWS},
                {"kind": "convolution", "kernel": BLUR},
            ],
        },
        (4, 8),
        lambda x: COMPLEX[:5, :13] @ signal.convolve(x, BLUR, "same").ravel()[ROWS],
    ),
    "dense": (DENSE.tolist(), None, lambda x: DENSE @ x),
    "dense complex": (COMPLEX, None, lambda x: COMPLEX @ x),
    "dense tall": (COMPLEX.T, None, lambda x: COMPLEX.T @ x),
    "dense strided": (DENSE[::2, ::3], None, lambda x: DENSE[::2, ::3] @ x),
    "dense bool": (THIN > 0, None, lambda x: (THIN > 0) @ x),
    "dense orthonormal": (3 * H[32][ROWS], None, lambda x: 3 * H[32][ROWS] @ x),
    "dense orthonormal columns": (3 * H[32][:, ROWS], None, lambda x: 3 * H[32][:, ROWS] @ x),
    "sparse bool": (sparse.csr_matrix(THIN > 0), None, lambda x: (THIN > 0) @ x),
    "sparse complex": (sparse.csr_array(THIN * 1j), None, lambda x: 1j * THIN @ x),
    "scipy operator": (aslinearoperator(COMPLEX), None, lambda x: COMPLEX @ x),
    "scipy operator that returns its argument": (
        LinearOperator((5, 5), matvec=lambda x: x, rmatvec=lambda x: x, dtype=float),
        None,
        lambda x: x,
    ),
    "pylops": (pylops.MatrixMult(DENSE), None, lambda x: DENSE @ x),
    "pylops 2-D": (
        pylops.signalprocessing.FFT2D((4, 8), norm="ortho"),
        None,
        lambda x: np.fft.fft2(x, **ORTHO),
    ),
}
for layout in ("csr", "csc", "coo", "lil", "dok", "dia", "bsr"):
    entries = sparse.coo_array(THIN.astype(np.int8)).asformat(layout)
    CASES[f"sparse {layout}"] = (entries, None, lambda x: THIN @ x)


def convolve(x, kernel, mode):
    if mode == "circular":
        return fft.ifftn(fft.fftn(x) * fft.fftn(kernel, x.shape))
    if mode == "wrap":
        return ndimage.convolve(x, kernel, mode="wrap")
    return signal.convolve(x, kernel, mode, method="direct")


KERNELS = {"even": DENSE[0, :4], "odd": DENSE[1, :5], "complex": COMPLEX[0, :3], "2-D": BLUR}
for mode in ("same", "full", "valid", "circular", "wrap"):
    for name, kernel in KERNELS.items():
        CASES[f"convolution {mode} {name}"] = (
            {"kind": "convolution", "kernel": kernel, "mode": mode},
            (5, 7) if kernel.ndim == 2 else (17,),
            lambda x, kernel=kernel, mode=mode: convolve(x, kernel, mode),
        )
CASES["convolution with a long kernel"] = (
    {"kind": "convolution", "kernel": DENSE[0], "n": 9},
    None,
    lambda x: signal.convolve(x, DENSE[0], "same"),
)


@pytest.fixture(params=CASES)
def case(request):
    """The operator, and its entries by the formula."""
    A, shape, formula = CASES[request.param]
    operator = build_operator(A, shape, None)
    units = np.eye(operator.shape[1]).reshape(-1, *operator.input_shape)
    return operator, np.stack([formula(unit).ravel() for unit in units], axis=1)


def assert_acts_as(operator, entries):
    m, n = entries.shape
    draw = np.random.default_rng(1).standard_normal
    close = {"atol": 1e-12 * np.abs(entries).max(), "rtol": 1e-12}
    assert operator.shape == (m, n)
    assert operator.is_complex == (np.abs(entries.imag).max() > 1e-9)
    for x, r in [(draw(n), draw(m)), (draw(n) + 1j * draw(n), draw(m) + 1j * draw(m))]:
        x.flags.writeable = r.flags.writeable = False
        image, echo = operator.forward(x), operator.adjoint(r)
        np.testing.assert_allclose(image, entries @ x, **close)
        assert np.vdot(r, image) == pytest.approx(np.vdot(echo, x), rel=1e-10)
        assert np.iscomplexobj(image) == (operator.is_complex or np.iscomplexobj(x))
        assert not np.shares_memory(image, x)
        assert not np.shares_memory(echo, r)
    xs, rs = draw((3, n)), draw((3, m))
    np.testing.assert_allclose(operator.forward_each(xs), xs @ entries.T, **close)
    np.testing.assert_allclose(operator.adjoint_each(rs), rs @ entries.conj(), **close)
    np.testing.assert_allclose(operator.dense, entries, **close)


def assert_knows_itself(operator, entries):
    singular = linalg.svdvals(entries)
    assert singular[0] * (1 - 1e-12) <= operator.norm <= 1.03 * singular[0]
    uniform = singular[-1] > singular[0] * (1 - 1e-9)
    for gain, size in zip((operator.row_gain, operator.column_gain), entries.shape, strict=True):
        expected = uniform and size == singular.size
        assert gain == (pytest.approx(singular[0] ** 2) if expected else None)
    assert operator.scale == pytest.approx(np.sqrt(np.mean(singular**2)), rel=0.3)


def test_formula_and_dot_test(case):
    assert_acts_as(*case)


def test_gains_and_norms(case):
    operator, entries = case
    assert_knows_itself(operator, entries)
    if type(operator).__name__ not in ("External", "Product"):
        lengths = np.linalg.norm(entries, axis=0)
        np.testing.assert_allclose(operator.column_norms, lengths, atol=1e-7, rtol=1e-9)
        assert operator.scale == pytest.approx(np.linalg.norm(lengths) / min(entries.shape) ** 0.5)


def test_scaled_rows_and_products(case):
    operator, entries = case
    rows = np.arange(len(entries))[::-1][1::2]
    synthesis = build_basis("dct", (entries.shape[1],)).synthesis
    atoms = fft.idct(np.eye(entries.shape[1]), axis=0, **ORTHO)
    for made, expected in [
        (scaled(scaled(operator, 2.0), -1.5), -3 * entries),
        (take_rows(scaled(operator, 2.0), rows), 2 * entries[rows]),
        (Product(operator, synthesis), entries @ atoms),
        (take_rows(Product(operator, synthesis), rows), entries[rows] @ atoms),
    ]:
        assert_acts_as(made, expected)
        assert_knows_itself(made, expected)


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.startswith(("dct", "fourier", "had", "mask", "conv"))]
)
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_stays_single(name, dtype):
    operator = build_operator(*CASES[name][:2], None)
    x = np.linspace(-1, 2, operator.shape[1]).astype(dtype)
    echo = operator.adjoint(operator.forward(x))
    assert echo.dtype == (np.complex64 if operator.is_complex else dtype)
    np.testing.assert_allclose(echo, operator.dense.conj().T @ operator.dense @ x, atol=1e-4)


def test_seeded_matrices_follow_the_recipe_for_matlab():
    """MATLAB's twister gives numpy's uniform numbers; these are its first for the seed 1."""
    uniform = np.random.RandomState(1).random_sample(400)
    np.testing.assert_allclose(uniform[:3], [0.417022004702574, 0.720324493442158, 1.1437481734e-4])
    pairs = 2 * uniform.reshape(-1, 2) - 1
    radius = (pairs**2).sum(axis=1, keepdims=True)
    inside = radius[:, 0] < 1
    normal = (pairs[inside, ::-1] * np.sqrt(-2 * np.log(radius[inside]) / radius[inside])).ravel()
    for kind, values in {"gaussian": normal, "bernoulli": np.sign(uniform - 0.5)}.items():
        operator = build_operator({"kind": kind, "m": 4, "n": 9, "seed": 1}, None, None)
        np.testing.assert_allclose(operator.dense, values[:36].reshape(4, 9) / 2)
