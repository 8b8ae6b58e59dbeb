"""The OpenAPI file is fresh, and the server keeps to it."""

import json
import os
import subprocess
import sys
from pathlib import Path

from robustcs_app.api.app import document
from tests.service.harness import Server

FILE = Path(__file__).parents[2] / "openapi/openapi.json"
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


def test_schemathesis_finds_no_error_and_no_reply_outside_the_schema(tmp_path):
    """FUZZ_EXAMPLES=300 makes it a long run."""
    examples = os.environ.get("FUZZ_EXAMPLES")
    phases = "examples,coverage,fuzzing,stateful" if examples else "examples,fuzzing"
    with Server(tmp_path, max_job_seconds=1, max_wait_seconds=2, max_memory_bytes="1GiB") as server:
        command = [Path(sys.executable).with_name("schemathesis"), "run", FILE, "--url", server.url]
        command += ["--seed", "1", "--max-examples", examples or "8", "--phases", phases]
        command += ["--checks", ",".join(CHECKS), "--suppress-health-check", "all"]
        command += ["--generation-database", "none", "--request-timeout", "60"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    print(run.stdout[-6000:])
    assert run.returncode == 0
    assert '"level": "error"' not in server.log
