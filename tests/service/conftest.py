import pytest

from tests.service.helpers import locally, quick


@pytest.fixture
def http(server):
    return server.http


@pytest.fixture(scope="session")
def expected():
    return locally(quick())
