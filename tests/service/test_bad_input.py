"""Bad input is refused before anything is queued, with the field and the cause."""

import io
import json

import httpx
import numpy as np
import pytest

from robustcs.schema.arrays import to_npy
from tests.service.helpers import A, Y, quick, refusal

DCT = {"kind": "partial-dct", "n": 50, "rows": list(range(30))}


def pickled():
    np.save(buffer := io.BytesIO(), np.array([print], object))
    return buffer.getvalue()


def body(**changes):
    return {"content": json.dumps(quick(**changes))}


CASES = {
    "lengths": (body(y=Y[:-1]), "/y", "y has 29 values but A has 30 rows"),
    "ragged": (body(A=[[1, 2], [3]]), "/A", "row 1 has 1"),
    "NaN in A": (body(A=[[1, float("nan")]], y=[1]), "/A", "row 0, column 1"),
    "text": (body(y=["nan"] * 30), "/y", "text"),
    "boolean": (body(y=[True] * 30), "/y", "true or false"),
    "infinity": (body(y=[float("inf")] * 30), "/y", "infinite"),
    "no y": (body(y=None), "/y", "required"),
    "neither": (body(A=None), "", "exactly one of A and operator"),
    "both": (body(operator=DCT), "", "exactly one of A and operator"),
    "p": (body(algorithm="lp-adm", params={"p": 2.5}), "/params/p", "2"),
    "NaN parameter": (body(params={"lam": float("nan")}), "/params/lam", "finite"),
    "algorithm": (body(algorithm="laso"), "/algorithm", "did you mean lasso"),
    "parameter": (body(params={"lamda": 1}), "/params/lamda", "did you mean lam"),
    "field": (body(alpha=1), "/alpha", "unknown field"),
    "shape": (body(shape=[7, 7]), "/shape", "49"),
    "rows": (body(A=None, operator=DCT | {"n": 20}), "/operator/rows", "20"),
    "a path": (body(A="/etc/hostname"), "/A", "must be a list"),
    "a path as npy": (body(A={"npy": "file:///etc/hostname"}), "/A", "not base64"),
    "time limit": (body(time_limit=0), "/time_limit", "greater than 0"),
    "not JSON": ({"content": b'{"A": [1,'}, "", "not valid JSON"),
    "not UTF-8": ({"content": b'{"\xff": 1}'}, "", "not valid JSON"),
    "half a surrogate": ({"content": b'{"algorithm": "\\ud800"}'}, "", "not valid JSON"),
    "empty": ({"content": b""}, "", "not valid JSON"),
    "a list": ({"json": [1]}, "", "must be a JSON object"),
    "many fields": ({"json": {str(i): 0 for i in range(2000)}}, "", "1000 named fields"),
    "broken zip": ({"content": b"PK\x03\x04"}, "", "not a .npz file"),
    "pickle": ({"files": {"A": to_npy(A), "y": pickled()}}, "/y", "not numbers"),
    "cut short": ({"files": {"A": to_npy(A)[:-8], "y": to_npy(Y)}}, "/A", "declares"),
    "unknown part": ({"files": {"A": to_npy(A), "y": to_npy(Y), "z": to_npy(Y)}}, "/z", "unknown"),
    "part twice": ({"files": [("y", to_npy(Y)), ("y", to_npy(Y))]}, "/y", "twice"),
    "bad request part": ({"files": {"request": "{"}}, "", "not valid JSON"),
    "no boundary": ({"headers": {"Content-Type": "multipart/form-data"}}, "", "no boundary"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_names_the_field_and_the_cause(http, case):
    options, pointer, cause = CASES[case]
    newest = [job["id"] for job in http.get("/jobs?limit=1").json()["jobs"]]
    first = refusal(http.post("/reconstruct", **options), 422)["errors"][0]
    assert first["pointer"] == pointer
    assert cause in first["detail"]
    assert [job["id"] for job in http.get("/jobs?limit=1").json()["jobs"]] == newest


def test_a_multipart_body_cut_anywhere_is_refused(http):
    parts = {"A": to_npy(np.eye(2)), "y": to_npy(np.ones(2))}
    whole = httpx.Request("POST", "http://localhost", files=parts)
    content, headers = whole.read(), {"Content-Type": whole.headers["content-type"]}
    for length in range(0, len(content) - 40, 23):
        refusal(http.post("/reconstruct", content=content[:length], headers=headers), 422)


def test_other_mistakes_are_problems_too(http):
    refusal(http.get("/nowhere"), 404)
    refusal(http.get("/jobs/a:input"), 404)
    refusal(http.put("/reconstruct"), 405)
    refusal(http.post("/reconstruct", content=b"x", headers={"Content-Encoding": "gzip"}), 415)
    assert refusal(http.get("/jobs?limit=0"), 422)["errors"][0]["pointer"] == "/limit"
    assert "matrix" in refusal(http.post("/operators", json={"operator": DCT}), 422)["detail"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example.org", "Origin": "http://rebound.example.org"},
    ],
    ids=str,
)
def test_without_keys_another_origin_can_neither_submit_nor_read(http, headers):
    refusal(http.post("/reconstruct", json=quick(), headers=headers), 403)
    reply = http.get("/jobs", headers=headers)
    refusal(reply, 403)
    assert "access-control-allow-origin" not in reply.headers


def test_the_servers_own_page_can(server, http):
    assert http.get(
        "/jobs", headers={"Origin": server.url, "Sec-Fetch-Site": "same-origin"}
    ).is_success
    assert http.get("/jobs", headers={"Host": "localhost:8000"}).is_success
