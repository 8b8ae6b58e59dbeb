"""Outages pass on a clock of the test's own. Real ones are among the service's tests."""

import time
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

import robustcs
from robustcs import Client
from tests.client.wire import LAD, Wire, problem, refusal

A, Y, X = problem()
JOB = {"id": "j", "algorithm": "lasso", "attempts": 1} | dict.fromkeys(
    ["created_at", "expires_at"], "2030-01-01T00:00:00Z"
)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(skipped=0.0, monotonic=lambda: time.monotonic() + clock.skipped)
    clock.sleep = lambda seconds: setattr(clock, "skipped", clock.skipped + seconds)
    for module in ("drivers", "link", "jobs"):
        monkeypatch.setattr(f"robustcs.client.{module}.time", clock)
    return clock


def mocked(handler, **options):
    return Client(transport=httpx.MockTransport(handler), **options)


def refuse_connection(request):
    raise httpx.ConnectError("Connection refused")


def test_twenty_seconds_without_redis_are_ridden_out(server, clock):
    wire = Wire(lambda request: clock.skipped < 20 and refusal(503, **{"Retry-After": "2"}))
    with Client(server.url, transport=wire) as client:
        np.testing.assert_allclose(client.reconstruct(A, Y, **LAD).x, X, atol=1e-5)
    assert 5 < len(wire.posts()) <= 11


def test_a_lost_answer_makes_no_duplicate(server):
    def lose(request):
        if request.method != "GET" and wire.sent[-2].method != request.method:
            raise httpx.ReadError("Connection reset")

    wire = Wire(after=lose)
    with Client(server.url, transport=wire) as client:
        before = {job.id for job in client.jobs(None)}
        job = client.submit(A, Y, **LAD)
        assert {job.id for job in client.jobs(None)} - before == {job.id}
        job.delete()
    assert [r.method for r in wire.sent if r.method != "GET"] == ["POST"] * 2 + ["DELETE"] * 2


@pytest.mark.parametrize(
    ("handler", "options", "error", "seconds"),
    [
        (lambda _: refusal(429, "the queue is full"), {}, robustcs.UnavailableError, 60),
        (lambda _: httpx.Response(502, html="<p>"), {"retry_for": 5}, robustcs.UnavailableError, 5),
        (refuse_connection, {}, ConnectionError, 15),
        (refuse_connection, {"timeout": 2}, robustcs.UnreachableError, 2),
        (refuse_connection, {"retry_for": 0}, robustcs.UnreachableError, 0),
        (lambda _: refusal(401), {}, robustcs.AuthenticationError, 0),
        (lambda _: refusal(413), {}, robustcs.RequestTooLargeError, 0),
        (lambda _: refusal(500), {}, robustcs.ServiceError, 0),
        (lambda _: httpx.Response(200, html="<p>"), {}, robustcs.ServiceError, 0),
    ],
)
def test_patience_has_an_end(clock, handler, options, error, seconds):
    with mocked(handler, **options) as client, pytest.raises(error) as caught:
        client.submit(A, Y)
    assert isinstance(caught.value, robustcs.RobustCSError)
    assert seconds - 2 <= clock.skipped <= seconds


def test_a_failed_job_gives_the_servers_reason():
    failed = JOB | {"status": "failed", "error": {"code": "memory_limit", "detail": "used 5 GiB"}}
    with (
        mocked(lambda _: httpx.Response(200, json=failed)) as client,
        pytest.raises(robustcs.JobFailedError, match="used 5 GiB") as caught,
    ):
        client.reconstruct(A, Y)
    assert caught.value.job.error.code == "memory_limit"


def test_a_timeout_holds_during_an_outage(clock):
    replies = iter([httpx.Response(202, json=JOB | {"status": "queued"})])
    with (
        mocked(lambda _: next(replies, None) or refusal(503, "Redis is away")) as client,
        pytest.raises(robustcs.JobTimeoutError, match="Redis is away"),
    ):
        client.reconstruct(A, Y, timeout=10)
    assert clock.skipped <= 10


def test_without_room_for_a_long_poll_the_client_polls(clock):
    def answer(request):
        if "prefer" in request.headers:
            return refusal(503, limit="ROBUSTCS_MAX_LONG_POLLS", **{"Retry-After": "1"})
        status = "cancelled" if clock.skipped > 100 else "running"
        return httpx.Response(200, json=JOB | {"status": status})

    with mocked(answer) as client:
        assert client.job("j").wait().status == "cancelled"


def test_the_key_is_sent_and_never_shown(monkeypatch):
    monkeypatch.setenv("ROBUSTCS_API_KEY", "sesame")
    with (
        mocked(lambda request: refusal(401, request.headers["authorization"][::-1])) as client,
        pytest.raises(robustcs.AuthenticationError, match="emases reraeB"),
    ):
        client.algorithms()
    assert "sesame" not in repr(client)


def test_credentials_in_the_url_do_not_replace_the_key():
    with pytest.raises(robustcs.InputError, match="only one") as caught:
        Client("http://ada:sesame@127.0.0.1:8000", api_key="key")
    assert "sesame" not in str(caught.value)


@pytest.mark.parametrize("progress", [False, bool])
def test_waits_are_whole_seconds(clock, progress):
    waits = []

    def answer(request):
        waits.append(request.headers.get("prefer", "wait=0").removeprefix("wait="))
        clock.sleep(float(waits[-1]))
        return httpx.Response(202, json=JOB | {"status": "running"})

    with mocked(answer) as client, pytest.raises(robustcs.JobTimeoutError):
        client.reconstruct(A, Y, timeout=3.7, progress=progress)
    assert all(wait.isdecimal() for wait in waits)
    assert len(waits) < 30


def test_a_large_body_gets_longer_to_be_answered():
    waits = []

    def answer(request):
        waits.append(request.extensions["timeout"]["read"])
        return httpx.Response(202, json=JOB | {"status": "queued"})

    with mocked(answer, timeout=10) as client:
        for size in (10, 2**20):
            client.submit_clean(np.ones(size))
    assert waits == [10, 18]
