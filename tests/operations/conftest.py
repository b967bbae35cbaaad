import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.operations.rig import Rig
from tests.support.postgres import own_postgres, postgres_programs
from tests.support.site import own_database, prepared_site


@pytest.fixture(scope="package")
def postgres():
    if not postgres_programs() or not shutil.which("redis-server"):
        pytest.skip("needs Postgres's initdb and redis-server on PATH")
    with own_postgres() as server:
        yield server


def _rig(folder, postgres):
    (folder / "gate").mkdir()
    settings = {
        "ICTALENS_STALE_AFTER_S": "4",
        "ICTALENS_WORKER_PROCESSES": "1",
        "PYTHONPATH": str(Path(__file__).with_name("plugin")),
        "TEST_GATE": str(folder / "gate"),
    }
    with prepared_site(folder / "data folder", postgres and postgres.url, **settings) as site:
        rig = Rig(site, folder / "gate", postgres)
        yield rig
        rig.mend_services()


@pytest.fixture(scope="package")
def _embedded(tmp_path_factory):
    yield from _rig(tmp_path_factory.mktemp("embedded"), None)


@pytest.fixture(scope="package")
def _hospital(tmp_path_factory, postgres):
    yield from _rig(tmp_path_factory.mktemp("hospital"), postgres)


@pytest.fixture
def embedded(_embedded):
    """SQLite, and the broker and worker that `serve` starts."""
    yield _embedded.mended()
    _embedded.mend_services()


@pytest.fixture
def hospital(_hospital):
    """Postgres, Redis and a worker, each started by the tests."""
    yield _hospital.mended()
    _hospital.mend_services()


@pytest.fixture(params=["embedded", "hospital"])
def rig(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["sqlite", "postgres"])
def empty(request, tmp_path):
    """An installation that is migrated and holds nothing, with no process running."""
    with ExitStack() as exits:
        settings = {}
        if request.param == "postgres":
            settings["ICTALENS_DATABASE_URL"] = exits.enter_context(
                own_database(request.getfixturevalue("postgres").url)
            )
        installation = exits.enter_context(prepared_site(tmp_path / "empty", **settings)).installation()
        installation.migrate()
        yield installation
