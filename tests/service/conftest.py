import pytest

from robustcs_worker.database import Database
from robustcs_worker.jobs import Jobs
from tests.service.harness import Redis
from tests.service.helpers import locally, quick


@pytest.fixture
def http(server):
    return server.http


@pytest.fixture(scope="session")
def expected():
    return locally(quick())


@pytest.fixture(scope="session")
def bare_redis(tmp_path_factory):
    with Redis(tmp_path_factory.mktemp("redis")) as running:
        yield running
        running.kill()  # it would not stop while it rewrites its log


@pytest.fixture
def database(bare_redis):
    """An empty store that no API or worker uses."""
    database = Database(bare_redis.url)
    database.redis.flushall()
    yield database
    database.redis.close()


@pytest.fixture
def jobs(database):
    return Jobs(database, "public")
