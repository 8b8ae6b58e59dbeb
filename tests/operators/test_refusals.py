import tracemalloc

import numpy as np
import pylops
import pytest
from pydantic import TypeAdapter
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from robustcs.errors import InputError
from robustcs.operators.build import build_basis, build_operator
from robustcs.pipeline.check import check
from robustcs.schema.operators import OperatorSpec, ProductSpec, stored_ids


def dct(**fields):
    return {"kind": "partial-dct", "n": 8, "rows": [0, 3]} | fields


def blur(**fields):
    return {"kind": "convolution", "kernel": [1, 2, 1]} | fields


def triplets(**fields):
    return {"kind": "sparse", "shape": [2, 3], "rows": [1], "cols": [2], "values": [1]} | fields


def product(*factors):
    return {"kind": "product", "factors": list(factors)}


def nested(depth):
    spec = dct()
    for _ in range(depth):
        spec = product(spec)
    return spec


def square(matvec, rmatvec=None):
    return LinearOperator((3, 3), matvec=matvec, rmatvec=rmatvec, dtype=float)


class ForwardOnly(pylops.LinearOperator):
    def _matvec(self, x):
        return x


def with_index_outside():
    matrix = sparse.csr_array(np.eye(3))
    matrix.indices[1] = 7
    return matrix


OPERATORS = [
    ([[1, 2], [3, None]], None, "/A", ["NaN", "row 1, column 1"]),
    (np.array([[1, -np.inf, 0]]), None, "/A", ["infinite", "row 0, column 1"]),
    (sparse.csc_array([[0, 0, 1], [np.nan, 0, 0]]), None, "/A", ["NaN", "row 1, column 0"]),
    (with_index_outside(), None, "/A", ["not a valid sparse"]),
    ([[1, 2], [3]], None, "/A", ["ragged"]),
    ([], None, "/A", ["empty"]),
    ([[]], None, "/A", ["empty"]),
    ([1, 2, 3], None, "/A", ["2 dimensions", "[3]"]),
    (sparse.coo_array(np.ones(3)), None, "/A", ["2 dimensions"]),
    (np.ones((2, 2, 2)), None, "/A", ["2 dimensions"]),
    (None, None, "/A", ["list of numbers"]),
    (square(lambda x: x), None, "/A", ["no adjoint"]),
    (ForwardOnly(dtype="float64", shape=(3, 3)), None, "/A", ["no adjoint"]),
    (square(lambda x: x, lambda r: 2 * r), None, "/A", ["not the adjoint"]),
    (square(lambda x: x * np.nan, lambda r: r), None, "/A", ["not finite"]),
    (square(lambda x: x[:2], lambda r: r), None, "/A", ["matvec failed"]),
    ({"n": 8}, None, "/operator", ["kind"]),
    ({"kind": "dct"}, None, "/operator/kind", ["did you mean partial-dct"]),
    (dct(row=[1]), None, "/operator/row", ["unknown field"]),
    (dct(rows=[1, 8]), None, "/operator/rows", ["has 8", "0 to 7", "count from 0"]),
    (dct(rows=[0, 1e30]), None, "/operator/rows", ["1e+30", "size of 8"]),
    (dct(rows=[2, -1]), None, "/operator/rows", ["-1 at index 1"]),
    (dct(rows=[2, 5, 2]), None, "/operator/rows", ["2 repeated", "index 2"]),
    (dct(rows=[0.5]), None, "/operator/rows", ["whole number"]),
    (dct(rows=[None]), None, "/operator/rows", ["whole number"]),
    (dct(rows=[]), None, "/operator/rows", ["no values"]),
    (dct(rows=[[0, 1], [2, 3]]), None, "/operator/rows", ["flat"]),
    (dct(rows=np.ones(8, bool)), None, "/operator/rows", ["mask"]),
    (dct(mask=[1] * 8), None, "/operator/mask", ["one or the other"]),
    (dct(signs=[1, -1]), None, "/operator/signs", ["2 values", "8 values"]),
    (dct(signs=[None] * 8), None, "/operator/signs", ["NaN"]),
    (dct(), (3, 3), "/operator/n", ["8 values", "9 values"]),
    (dct(shape=[3, 3]), None, "/operator/n", ["8 values", "9 values"]),
    (dct(shape=[2, 4]), (4, 2), "/operator/shape", ["[2, 4]", "[4, 2]"]),
    (dct(n=None), None, "/operator", ["size of x"]),
    (dct(n=True), None, "/operator/n", ["true or false"]),
    (dct(n=10**30), None, "/operator/n", ["2147483648"]),
    (dct(n=None, shape=[2**30] * 3), None, "/operator", ["2147483648"]),
    (dct(kind="partial-hadamard", n=12), None, "/operator/n", ["12", "power of 2"]),
    ({"kind": "mask", "mask": [0, 0]}, None, "/operator/mask", ["no values"]),
    ({"kind": "mask", "mask": [0, 255]}, None, "/operator/mask", ["255", "0 or 1"]),
    ({"kind": "mask", "mask": [[]]}, None, "/operator", ["0 values"]),
    (blur(kernel=[]), (4,), "/operator/kernel", ["empty"]),
    (blur(), (4, 4), "/operator/kernel", ["[3]", "[4, 4]"]),
    (blur(mode="valid"), (2,), "/operator/kernel", ["[3]", "[2]"]),
    ({"kind": "gaussian", "m": 2, "n": 3}, None, "/operator/seed", ["required"]),
    ({"kind": "gaussian", "m": 2, "n": 3, "seed": 0}, (4,), "/operator/n", ["3 v", "4 v"]),
    (triplets(cols=[3]), None, "/operator/cols", ["has 3", "0 to 2"]),
    (triplets(rows=[0, 1]), None, "/operator/rows", ["2 entries", "has 1"]),
    (triplets(values=[None]), None, "/operator/values", ["NaN", "row 1, column 2"]),
    ({"kind": "stored", "id": "abc"}, None, "/operator/id", ["Client"]),
    (product(triplets(), dct()), None, "/operator/factors/0", ["3 columns", "2 rows"]),
    (product(dct(), dct()), None, "/operator/factors/0/n", ["8 values", "input has 2"]),
    (product(), None, "/operator/factors", ["at least 1"]),
    (nested(5000), None, "/operator/factors", ["more than 16"]),
]
BASES = [
    ("wavelets", "/basis/kind", ["did you mean wavelet"]),
    (3, "/basis", ["kind"]),
    ({"kind": "wavelet", "name": "bior2.2"}, "/basis/name", ["orthogonal"]),
    ({"kind": "wavelet", "levels": 4}, "/basis/levels", ["4", "at most 3"]),
    ({"kind": "matrix", "matrix": np.ones((5, 8))}, "/basis/matrix", ["5 rows", "8 values"]),
    (np.full((8, 2), np.nan), "/basis", ["NaN"]),
]


def assert_refused(call, pointer, words):
    with pytest.raises(InputError) as caught:
        call()
    assert caught.value.errors[0].pointer == pointer
    for word in words:
        assert word in str(caught.value)


@pytest.mark.parametrize(("A", "shape", "pointer", "words"), OPERATORS)
def test_bad_operator(A, shape, pointer, words):
    assert_refused(lambda: build_operator(A, shape, None), pointer, words)


@pytest.mark.parametrize(("basis", "pointer", "words"), BASES)
def test_bad_basis(basis, pointer, words):
    assert_refused(lambda: build_basis(basis, (8,)), pointer, words)


def test_stored_matrices_come_from_the_resolver():
    store = {"abc": build_operator([[1, 2]], None, None)}
    spec = ProductSpec(factors=[{"kind": "stored", "id": "abc"}, dct()])
    assert list(stored_ids(spec)) == ["abc"]
    expected = [[1, 2]] @ build_operator(dct(), None, None).dense
    np.testing.assert_allclose(build_operator(spec, None, store.__getitem__).dense, expected)
    absent = {}.__getitem__
    assert_refused(lambda: build_operator(spec, None, absent), "/operator/factors/0/id", ["abc"])


def test_a_spec_survives_json():
    adapter = TypeAdapter(OperatorSpec)
    spec = adapter.validate_python(
        product(triplets(values=[2j]), {"kind": "mask", "mask": [True, False, 1, 1]}, blur(n=4))
    )
    again = adapter.validate_json(adapter.dump_json(spec))
    np.testing.assert_array_equal(*(build_operator(s, None, None).dense for s in (spec, again)))


HUGE = 2**30


@pytest.mark.parametrize("basis", [None, "wavelet", "dct", "tv"])
@pytest.mark.parametrize(
    "spec",
    [
        dct(n=HUGE),
        {"kind": "gaussian", "m": 2, "n": HUGE, "seed": 0},
        triplets(shape=[2, HUGE]),
        product({"kind": "mask", "rows": [0, 1]}, blur(n=HUGE)),
        product(triplets(shape=[2, HUGE]), triplets(shape=[HUGE, 3])),
    ],
)
def test_the_memory_limit_refuses_before_anything_is_allocated(spec, basis):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="memory"):
            check(spec, [1.0, 2.0], basis=basis, max_bytes=2**30)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()
