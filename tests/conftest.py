import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from ictalens.eeg.simulator import SimulatedEvent, write_simulated
from tests.support.department import open_department
from tests.support.site import running_site

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--hospital", action="store_true", help="Run the service tests on Postgres and Redis.")
    parser.addoption("--no-skips", action="store_true", help="Fail a test that would skip.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests that share a costly fixture in one process: those of each rig, and otherwise those of a file.

    The slow folders come first, so that all processes end together.
    """
    ranks = {"operations": 0, "browser": 1, "cli": 2, "web": 3}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(ranks)))
    for item in items:
        used = {*item.fixturenames, item.callspec.params.get("rig") if hasattr(item, "callspec") else None}
        group = item.path.relative_to(item.config.rootpath).as_posix()
        if "hospital" in used:
            group = "hospital"
        elif used & {"embedded", "_embedded"}:
            group = "embedded"
        item.add_marker(pytest.mark.xdist_group(group))


def pytest_collection_finish():
    gc.freeze()  # the collector need not search all the imported modules again and again


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"Skipping is not allowed here. {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def real_eeg():
    folder = os.environ.get("ICTALENS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real recordings: set ICTALENS_TEST_DATA")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres_url():
    """A server on which the tests may make and drop databases of their own."""
    if not (url := os.environ.get("ICTALENS_TEST_POSTGRES")) or not shutil.which("redis-server"):
        pytest.skip("needs Postgres and Redis: set ICTALENS_TEST_POSTGRES, and put redis-server on PATH")
    return url


@pytest.fixture(scope="session")
def stack(request):
    """None for SQLite and the embedded broker; else the Postgres server to use, beside a Redis of our own."""
    return request.getfixturevalue("postgres_url") if request.config.getoption("--hospital") else None


@pytest.fixture(scope="session")
def site(tmp_path_factory, stack):
    """A real server, broker and worker, shared by tests that each use patients of their own."""
    with running_site(
        tmp_path_factory.mktemp("site") / "data folder", stack, ICTALENS_WEBHOOK_HOSTS="127.0.0.1"
    ) as running:
        yield running


@pytest.fixture
def own_site(tmp_path, stack):
    """For tests that break things."""
    with running_site(tmp_path / "data", stack, ICTALENS_STALE_AFTER_S="3") as running:
        yield running


@pytest.fixture
def api(site):
    return site.client("reviewer")


@pytest.fixture(scope="session")
def simulated_edf(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "simulated.edf"
    write_simulated(path, 240, [SimulatedEvent("seizure", 120, 50)], seed=1)
    return path


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("department") / "data", stack) as opened:
        yield opened
