"""Killed processes: the job runs again within 15 s, and never twice at once."""

from datetime import UTC, datetime

import pytest

from tests.service.harness import Server, alive, kill, wait_for
from tests.service.helpers import (
    WAIT,
    ended,
    endless,
    events,
    locally,
    processes,
    quick,
    solving,
    submit,
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("kills")) as running:
        yield running


def test_a_job_whose_process_is_killed_runs_again_to_the_same_result(server, http):
    request = endless(max_iter=8000)
    job_id = submit(http, request)
    worker, solver = processes(server, job_id)
    kill(solver)
    done = ended(http, job_id)
    assert (done["status"], done["attempts"]) == ("succeeded", 2)
    assert http.get(f"/jobs/{job_id}/result").json()["x"] == locally(request)
    assert http.get(f"/jobs/{job_id}/trace").json()["iteration"] == list(range(1, 8001))
    assert alive(worker)


def test_an_idle_process_that_was_killed_costs_the_next_job_nothing(server, http):
    first = http.post("/reconstruct", json=quick(), headers=WAIT).json()
    kill(processes(server, first["id"])[1])
    assert http.post("/reconstruct", json=quick(), headers=WAIT).json()["attempts"] == 1


def test_a_job_that_keeps_killing_its_worker_fails_after_three_attempts(server, http):
    job_id = submit(http, endless())
    solving(http, job_id)
    for attempt, victims in [(2, slice(0, 1)), (3, slice(0, 2))]:  # the worker alone, then both
        worker, solver = family = processes(server, job_id)
        killed = datetime.now(UTC)
        kill(*family[victims])
        wait_for(lambda solver=solver: not alive(solver))
        gone = datetime.now(UTC)
        again = datetime.fromisoformat(solving(http, job_id, attempt)["started_at"])
        assert gone < again
        assert (again - killed).total_seconds() < 15
        assert events(server, "worker died", worker=worker.pid)
    kill(processes(server, job_id)[1])
    failed = ended(http, job_id)
    assert (failed["status"], failed["attempts"]) == ("failed", 3)
    assert failed["error"]["code"] == "crashed"
    assert "after 3 attempts" in failed["error"]["detail"]
    assert http.post("/reconstruct", json=quick(), headers=WAIT).json()["status"] == "succeeded"


def test_the_embedded_server_is_restarted_with_its_data(server, http):
    done = http.post("/reconstruct", json=quick(), headers=WAIT)
    kill(*(process for process in server.root.children() if "valkey" in process.name()))
    reply = wait_for(
        lambda: (got := http.get(f"{done.headers['location']}/result")).is_success and got
    )
    assert reply.json() == done.json()["result"]
