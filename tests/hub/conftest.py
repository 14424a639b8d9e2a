import pytest

from tests.hub.hubs import write_hub


@pytest.fixture
def folder(tmp_path):
    write_hub(tmp_path / "hub")
    return tmp_path / "hub"


@pytest.fixture(scope="session")
def hub(tmp_path_factory):
    """A hub that tests must not change."""
    return write_hub(tmp_path_factory.mktemp("hub"))


@pytest.fixture
def output(hub):
    return hub.read_output()
