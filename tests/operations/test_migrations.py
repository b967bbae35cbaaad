"""The migrations against the models, and against what earlier releases stored."""

import json
import tarfile

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect, text

from ictalens import __version__
from ictalens.core import schema
from ictalens.core.bundled import bundled_folder
from ictalens.core.tables import Table
from ictalens.errors import InputError
from ictalens.operations.backup import back_up
from ictalens.operations.checking import check
from ictalens.operations.restore import restore
from tests.operations import clinic
from tests.operations.store_release import RELEASES
from tests.support.site import prepared_site

STORED = sorted(path.name.removesuffix(".tar.xz") for path in RELEASES.glob("*.tar.xz"))
#: Notes for people that say the same in other words.
REWORDED = {
    "1 recording(s) are left out: this detector has no finished run on them.": (
        "1 recording is left out: this detector has no finished run on it."
    ),
    "On 1 recording(s) the run that counts was chosen by hand.": (
        "On 1 recording the run that counts was chosen by hand."
    ),
}


def test_the_migrations_give_the_tables_that_the_models_describe(empty):
    with empty.engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, Table.metadata) == []
        # Alembic does not compare these.
        keys = {
            name: key["constrained_columns"] for (_, name), key in inspect(connection).get_multi_pk_constraint().items()
        }
    assert keys == {"alembic_version": ["version_num"]} | {
        name: [column.name for column in table.primary_key] for name, table in Table.metadata.tables.items()
    }


def test_each_migration_s_file_is_named_after_it_and_they_run_in_the_order_of_their_names():
    scripts = list(ScriptDirectory(str(bundled_folder("migrations"))).walk_revisions())
    assert [script.revision for script in reversed(scripts)] == schema.revisions()


def test_a_database_from_a_later_release_is_refused(empty):
    with empty.engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(InputError, match="later release"):
        empty.migrate()


def test_this_release_has_stored_a_data_folder():
    assert __version__ in STORED, "Run: python -m tests.operations.store_release"


def unpack(release, folder):
    with tarfile.open(RELEASES / f"{release}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return json.loads((folder / "expected.json").read_text())


def assert_still_says(now, then, where):
    """A later release may say more."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now, f"{where} has lost {name}"
            assert_still_says(now[name], value, f"{where} {name}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for index, value in enumerate(then):
            assert_still_says(now[index], value, f"{where} {index}")
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else REWORDED.get(then, then)), where


@pytest.mark.parametrize("release", STORED)
def test_a_data_folder_that_a_release_stored_opens_and_says_what_it_said_then(tmp_path, release):
    expected = unpack(release, tmp_path)
    with prepared_site(tmp_path / "data", ICTALENS_STALE_AFTER_S="9") as site:
        site.serve()
        api = site.client("reviewer")
        assert_still_says(clinic.answers(api, expected["answers"]), expected["answers"], release)
        assert site.client().post("/sign-in", json=expected["person"]).is_success
        assert api.settled(f"/runs/{expected['waiting_run']}")["status"] == "done"
        assert api.get(f"{site.url}/recordings/{expected['recording']}").is_success
        assert check(site.installation()).faults == []
        with site.installation().engine.connect() as connection:
            assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []


@pytest.mark.parametrize("release", STORED)
def test_a_backup_of_it_made_before_the_upgrade_is_restored_after_it(tmp_path, empty, release):
    unpack(release, tmp_path / "old")
    with prepared_site(tmp_path / "old/data") as site:
        old = site.installation()
        assert back_up(old, tmp_path / "backup").faults == []
        restore(empty, tmp_path / "backup")
        old.migrate()
        assert clinic.all_rows(empty.engine) == clinic.all_rows(old.engine)
    assert check(empty).faults == []
