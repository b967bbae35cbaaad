import pytest

from tests.scoring.department import open_department


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("department") / "data", stack) as opened:
        yield opened
