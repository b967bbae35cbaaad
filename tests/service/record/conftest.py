import pytest

from tests.scoring.department import open_department
from tests.support.chart import Chart


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("department") / "data", stack) as opened:
        yield opened


@pytest.fixture
def chart(department):
    """An hour whose runs are entered as rows."""
    return Chart(department.site, department.recording())
