import pytest

from tests.support.chart import Chart


@pytest.fixture
def chart(department):
    """An hour whose runs are entered as rows."""
    return Chart(department.site, department.recording())
