"""The OpenAPI file is fresh, and the server keeps to it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from robustcs_app.api.app import document
from tests.service.harness import Server

ROOT, BIN = Path(__file__).parents[2], Path(sys.executable).parent
FILE = ROOT / "openapi/openapi.json"
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


def test_the_file_is_not_stale():
    renew = "python -m robustcs_app.api.app > openapi/openapi.json"
    fresh = json.loads(FILE.read_text()) == json.loads(json.dumps(document()))
    assert fresh, f"run: {renew}"


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("openapi") / "openapi.json"
    path.write_text(json.dumps(document()))
    return path


@pytest.fixture(scope="module")
def server(file):
    limits = {"max_job_seconds": 5, "max_wait_seconds": 20, "max_memory_bytes": "1GiB"}
    with Server(file.parent, **limits) as running:
        yield running


def readme_body():
    return re.search(r"-d '(\{.*\})'", (ROOT / "README.md").read_text())[1]


def test_a_generated_python_client_reconstructs(file, server, tmp_path, monkeypatch):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    command = [BIN / "openapi-python-client", "generate", "--path", file, "--fail-on-warning"]
    command += ["--meta", "none", "--output-path", "generated", "--config", "config.json"]
    subprocess.run(command, cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    from generated import Client
    from generated.api.jobs import get_result, reconstruct
    from generated.models import ReconstructRequest

    with Client(server.url, httpx_args={"trust_env": False}) as client:
        body = ReconstructRequest.from_dict(json.loads(readme_body()))
        job = reconstruct.sync(client=client, body=body, prefer="wait=20")
        assert (job.result.x, job.result.outliers) == (pytest.approx([2, 0], abs=0.01), [3])
        assert get_result.sync(job.id, client=client).x == job.result.x


def test_no_optional_field_of_a_request_has_a_default(file):
    """openapi-typescript would make it required. The next test needs more than Python."""
    schemas = json.loads(file.read_text())["components"]["schemas"]
    for name in ("ReconstructRequest", "CleanRequest", "WaveletBasis", "AutoParams"):
        fields, required = schemas[name]["properties"], schemas[name].get("required", [])
        assert [one for one in fields if "default" in fields[one] and one not in required] == []
    assert 'By default "db4"' in schemas["WaveletBasis"]["properties"]["name"]["description"]


@pytest.mark.skipif(
    not (shutil.which("openapi-typescript") and shutil.which("tsc")),
    reason="npm install --global openapi-typescript typescript@5",
)
def test_generated_typescript_accepts_the_readmes_call(file, tmp_path):
    subprocess.run(["openapi-typescript", file, "-o", tmp_path / "api.d.ts"], check=True)
    (tmp_path / "call.ts").write_text(f"""
        import type {{ paths }} from "./api";
        type Call = paths["/reconstruct"]["post"];
        type Body = Call["requestBody"]["content"]["application/json"];
        const plain: Body = {readme_body()};
        const spec: Body = {{operator: {{kind: "identity"}}, y: [1, null], params: {{lam: 2}}}};
        // @ts-expect-error
        const wrong: Body = {{A: [[1]], y: "text"}};
        declare const job: Call["responses"][200]["content"]["application/json"];
        const outliers: number[] | undefined = job.result?.outliers;
    """)
    subprocess.run(["tsc", "--strict", "--noEmit", "call.ts"], cwd=tmp_path, check=True)


def test_schemathesis_finds_no_error_and_no_reply_outside_the_schema(file, server, tmp_path):
    """FUZZ_EXAMPLES=300 makes it a long run."""
    examples = os.environ.get("FUZZ_EXAMPLES")
    phases = "examples,coverage,fuzzing,stateful" if examples else "examples,fuzzing"
    command = [BIN / "schemathesis", "run", file, "--url", server.url]
    command += ["--seed", "1", "--max-examples", examples or "4", "--phases", phases]
    command += ["--checks", ",".join(CHECKS), "--suppress-health-check", "all"]
    command += ["--generation-database", "none", "--request-timeout", "60"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    print(run.stdout[-6000:])
    assert run.returncode == 0
    assert '"level": "error"' not in server.log
