import numpy as np
import pytest
import pywt
from scipy import fft, sparse

from robustcs.operators.build import build_basis
from robustcs.operators.wavelets import orthogonal_names
from robustcs.schema.bases import WaveletBasis

SHAPES = [(1,), (2,), (7,), (64,), (101,), (1, 9), (16, 16), (13, 6), (3, 4, 5)]


def signal(shape, is_complex=False):
    real, imag = np.random.default_rng(0).standard_normal((2, *shape))
    return real + 1j * imag if is_complex else real


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "spec", ["dct", "fourier", "wavelet", WaveletBasis(name="haar"), WaveletBasis(name="sym8")]
)
def test_bases_are_orthonormal_at_any_size(spec, shape):
    basis = build_basis(spec, shape)
    atoms = np.stack([basis.synthesis.forward(unit) for unit in np.eye(np.prod(shape))], axis=1)
    np.testing.assert_allclose(atoms.conj().T @ atoms, np.eye(len(atoms)), atol=1e-13)
    np.testing.assert_allclose(basis.synthesis.dense, atoms, atol=1e-13)
    x = signal(shape, is_complex=True).ravel()
    x.flags.writeable = False
    np.testing.assert_allclose(basis.analyse(x), atoms.conj().T @ x, atol=1e-13)
    bands = basis.bands()
    assert bands.shape == x.shape
    assert np.bincount(bands).all()


def test_every_orthogonal_wavelet_is_exact_and_keeps_its_filters():
    x = signal((160,))
    assert {"haar", "db38", "sym20", "coif17", "dmey"} <= set(orthogonal_names())
    for name in orthogonal_names():
        basis = build_basis({"kind": "wavelet", "name": name, "levels": 1}, x.shape)
        coefficients = basis.analyse(x)
        np.testing.assert_allclose(basis.synthesis.forward(coefficients), x, atol=1e-12)
        expected = np.concatenate(pywt.dwt(x, name, "periodization"))
        np.testing.assert_allclose(coefficients, expected, atol=0.03 if name == "dmey" else 1e-8)


@pytest.mark.parametrize("shape", [(64,), (32, 48)])
def test_coefficients_are_laid_out_as_the_libraries_do(shape):
    x = signal(shape)
    layers = pywt.wavedecn(x, "db2", "periodization", level=3)
    packed, places = pywt.coeffs_to_array(layers)
    wavelet = {"kind": "wavelet", "name": "db2", "levels": 3}
    for spec, expected in [
        ("dct", fft.dctn(x, norm="ortho")),
        ("fourier", fft.fftn(x, norm="ortho")),
        (wavelet, packed),
    ]:
        basis = build_basis(spec, shape)
        np.testing.assert_allclose(basis.arrange(basis.analyse(x.ravel())), expected, atol=1e-12)
    bands = build_basis(wavelet, shape).bands().reshape(shape)
    subbands = [places[0], *(place for level in places[1:] for place in level.values())]
    assert [np.unique(bands[place]).tolist() for place in subbands] == [
        [label] for label in range(len(subbands))
    ]


def test_default_depth_leaves_a_few_coarse_values():
    assert np.bincount(build_basis("wavelet", (512,)).bands())[0] == 4
    assert np.bincount(build_basis("wavelet", (256, 256)).bands())[0] == 16


def test_bands_are_octaves():
    assert build_basis("dct", (9,)).bands().tolist() == [0, 1, 2, 2, 3, 3, 3, 3, 4]
    assert build_basis("fourier", (8,)).bands().tolist() == [0, 1, 2, 2, 3, 2, 2, 1]
    bands = build_basis("dct", (8, 16)).bands().reshape(8, 16)
    assert bands[2, 0] == bands[0, 4] == bands[2, 4] == 3
    assert bands[3, 6] == 4


@pytest.mark.parametrize(
    "wrap", [np.asarray, sparse.csr_array, lambda atoms: {"kind": "matrix", "matrix": atoms}]
)
def test_overcomplete_analysis_has_least_norm(wrap):
    atoms, x = signal((6, 15)), np.arange(6.0)
    basis = build_basis(wrap(atoms), (2, 3))
    np.testing.assert_allclose(basis.analyse(x), np.linalg.pinv(atoms) @ x, atol=1e-9)
    assert basis.arrange(np.ones(15)).shape == (15,)
    assert basis.bands() is None


@pytest.mark.parametrize("spec", [None, "identity", {"kind": "identity"}])
def test_identity_leaves_the_unknowns_alone(spec):
    basis = build_basis(spec, (4,))
    assert basis.synthesis is basis.gradient is basis.bands() is None


@pytest.mark.parametrize("shape", SHAPES)
def test_gradient(shape):
    gradient, x = build_basis("tv", shape).gradient, signal(shape, is_complex=True)
    expected = [np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in range(x.ndim)]
    np.testing.assert_allclose(gradient.forward(x.ravel()).reshape(-1, *shape), expected)
    r = signal((gradient.shape[0],), is_complex=True)[::-1]
    assert np.vdot(r, gradient.forward(x.ravel())) == pytest.approx(np.vdot(gradient.adjoint(r), x))
    assert gradient.norm == pytest.approx(np.linalg.norm(gradient.dense, 2))
    np.testing.assert_allclose(gradient.column_norms, np.linalg.norm(gradient.dense, axis=0))
    laplacian = fft.idctn(gradient.laplacian_spectrum() * fft.dctn(x)).ravel()
    np.testing.assert_allclose(gradient.adjoint(gradient.forward(x.ravel())), laplacian, atol=1e-12)


@pytest.mark.parametrize("kind", ["dct", "wavelet", "tv"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_stays_single(kind, dtype):
    basis = build_basis(kind, (9, 16))
    operator = basis.synthesis or basis.gradient
    x = signal((144,)).astype(dtype)
    echo = operator.adjoint(operator.forward(x))
    assert echo.dtype == dtype
    np.testing.assert_allclose(echo, operator.dense.T @ operator.dense @ x, atol=1e-4)
