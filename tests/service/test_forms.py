"""Every form in which a request can come and a result can go."""

import base64
import io
import json

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from robustcs import solve
from robustcs.schema.arrays import to_npy
from robustcs.schema.binary import NPY, NPZ, pack, unpack
from tests.service.helpers import (
    WAIT,
    A,
    Y,
    quick,
)

REST = json.dumps({"algorithm": "l1-l1", "params": {"lam": 2.0}})


def npy_field(array):
    return {"npy": base64.b64encode(to_npy(array)).decode()}


def matlab(**variables):
    scipy_io.savemat(buffer := io.BytesIO(), variables)
    return buffer.getvalue()


FORMS = {
    "json": {"json": quick()},
    "json as curl labels it": {
        "content": json.dumps(quick()),
        "headers": {"Content-Type": "application/x-www-form-urlencoded"},
    },
    "base64": {"json": quick(A=npy_field(A), y=npy_field(Y))},
    "npz": {"content": pack(quick() | {"A": A, "y": Y}), "headers": {"Content-Type": NPZ}},
    "multipart": {"files": {"A": to_npy(A), "y": to_npy(Y)}, "data": {"request": REST}},
    "request as a file": {"files": {"A": to_npy(A), "y": to_npy(Y), "request": REST}},
    "plain parts": {
        "files": {"A": to_npy(A)},
        "data": {"algorithm": "l1-l1", "params.lam": "2", "y": json.dumps(Y.tolist()), "x0": ""},
    },
    "an array of a spec": {
        "files": {"operator.matrix": to_npy(A), "y": to_npy(Y)},
        "data": {"request": REST, "operator": "matrix"},
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_request_gives_the_local_answer(http, expected, form):
    options = FORMS[form]
    reply = http.post("/reconstruct", **options | {"headers": options.get("headers", {}) | WAIT})
    assert reply.status_code == 200, reply.text
    assert reply.json()["result"]["x"] == expected


def test_one_file_holds_a_sparse_A_and_y_and_what_was_assumed_is_reported(http, expected):
    file = ("data.mat:Phi", matlab(Phi=sparse.csc_array(A), y=Y, other=np.eye(3)))
    reply = http.post("/reconstruct", files={"A": file}, data={"request": REST}, headers=WAIT)
    assert reply.json()["result"]["x"] == pytest.approx(expected, abs=1e-5)

    table = "Shot 12\ny\n" + "\n".join(map(repr, Y.tolist()))
    files = {"A": to_npy(A), "y": ("shot.csv", table)}
    result = http.post("/reconstruct", files=files, data={"request": REST}, headers=WAIT).json()
    assert result["result"]["x"] == expected
    assert "shot.csv" in result["result"]["warnings"][0]


def test_complex_missing_and_several_signals(http):
    y = np.stack([Y * 1j, Y + 1j * Y], axis=1)
    y[3] = np.nan
    reply = http.post("/reconstruct", json=quick(y=y), headers=WAIT | {"Accept": NPZ})
    assert reply.headers["content-type"] == NPZ
    ours, local = unpack(reply.content), solve(A, y, "l1-l1", {"lam": 2.0})
    assert (ours["status"], ours["result"]["missing"]) == ("succeeded", [3])
    assert np.array_equal(ours["result"]["x"], local.x)


def test_the_forms_of_a_result(http, expected):
    place = http.post("/reconstruct", json=quick(), headers=WAIT).headers["location"] + "/result"
    binary = http.get(place, headers={"Accept": f"application/json;q=0.5, {NPZ}"})
    with np.load(io.BytesIO(binary.content)) as file:
        assert file["x"].tolist() == expected
    assert (
        np.load(io.BytesIO(http.get(place, headers={"Accept": NPY}).content)).tolist() == expected
    )
    assert http.get(place, headers={"Accept": f"{NPY};q=0, text/html"}).json()["x"] == expected
    download = http.get(place, params={"format": "mat"})
    assert scipy_io.loadmat(io.BytesIO(download.content))["x"].ravel().tolist() == expected
    assert download.headers["content-disposition"].endswith('.mat"')


def test_a_request_and_a_result_larger_than_one_piece(http):
    # A is zero, so that there is much to carry and nothing to solve.
    y = np.random.default_rng(0).standard_normal(600_000)
    request = {"A": np.zeros((y.size, 1)), "y": y}
    reply = http.post("/reconstruct", content=pack(request), headers=WAIT | {"Accept": NPZ})
    assert np.array_equal(unpack(reply.content)["result"]["measurements"], y)
    assert http.get(f"{reply.headers['location']}/result").json()["measurements"] == y.tolist()
    http.delete(reply.headers["location"])
