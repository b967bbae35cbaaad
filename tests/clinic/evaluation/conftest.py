import pytest


@pytest.fixture
def api(department):
    return department.api


@pytest.fixture
def recording(department):
    return department.recording()
