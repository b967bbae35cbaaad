"""`ictalens backup`, `restore` and `check`."""

import json
import os
import shutil
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from types import SimpleNamespace

import pytest
import sqlalchemy as sa

from ictalens.clinic.recordings.tables import Recording
from ictalens.core import schema
from ictalens.core.tables import new_id
from ictalens.errors import ConflictError, DiskFullError, InputError
from ictalens.operations import checking
from ictalens.operations.backup import back_up
from ictalens.operations.backup_folder import Manifest, locked, plain_sqlite
from ictalens.operations.checking import check, inventory_now
from ictalens.operations.inventory import files_in
from ictalens.operations.restore import DamagedBackupError, check_backup, restore
from ictalens.operations.rows import copy_rows, snapshot
from tests.operations import clinic
from tests.operations.rig import EEG, without_ids
from tests.support.commands import clean_environment, ictalens
from tests.support.edf import noise_edf
from tests.support.site import ICTALENS, fresh_seed, prepared_site


@pytest.fixture(scope="module")
def furnished(_embedded, tmp_path_factory):
    """A backup that the command made of a serving installation, in the middle of an analysis and of an upload."""
    rig, folder = _embedded.mended(), tmp_path_factory.mktemp("backup") / "night ü?"
    read, unpacked, failed = clinic.furnish(rig.site, "MRN-backed-up")
    said = clinic.answers(rig.api, clinic.telling_paths(rig.api, read["patient"]))
    upload = clinic.begin_upload(rig.api, EEG, 5000)
    running, _ = rig.run_to_gate()
    made = ictalens("backup", folder, environment=rig.site.environment)
    faults = check(rig.installation).faults
    rig.open_gate()
    assert made.returncode == 0
    assert made.stderr == ""
    assert faults == []
    return SimpleNamespace(
        folder=folder, said=said, read=read, unpacked=unpacked, failed=failed, upload=upload, running=running
    )


@pytest.fixture
def clone(furnished, tmp_path):
    """An installation to do harm to, with no server."""
    with prepared_site(tmp_path / "clone") as site:
        installation = site.installation()
        installation.migrate()
        restore(installation, furnished.folder)
        root = site.data_dir
        yield SimpleNamespace(
            site=site,
            installation=installation,
            root=root,
            original=root / f"recordings/{furnished.read['id']}/original-0",
            scores=next(root.glob(f"recordings/{furnished.read['id']}/scores-*")),
            signal=next(root.glob(f"recordings/{furnished.unpacked['id']}/signal-*/*")),
        )


def flip_a_bit(path):
    content, before = bytearray(path.read_bytes()), path.stat()
    content[-10] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def kinds(faults, root):
    return {root / fault.path: fault.kind for fault in faults}


def remove_recording(installation, recording):
    with installation.transaction() as db:
        db.delete(db.find(Recording, recording["id"]))
    shutil.rmtree(installation.settings.store_dir / "recordings" / recording["id"])


def test_a_clinic_moves_from_sqlite_to_postgres_and_goes_on_where_it_was(furnished, embedded, postgres, tmp_path):
    settings = {name: embedded.site.environment[name] for name in ("PYTHONPATH", "TEST_GATE", "ICTALENS_STALE_AFTER_S")}
    with prepared_site(tmp_path / "grown", postgres.url, **settings) as site:
        restored = ictalens("restore", furnished.folder, environment=site.environment)
        assert restored.returncode == 0
        assert restored.stderr == ""
        site.spawn("worker", [*ICTALENS, "worker"])
        site.serve()
        api = site.client()
        api.headers = embedded.api.headers  # the old token
        assert clinic.answers(api, furnished.said) == furnished.said

        assert api.settled(f"/runs/{furnished.running}")["status"] == "done"
        assert without_ids(api.items(f"/runs/{furnished.running}/detections")) == without_ids(embedded.detections)
        clinic.continue_upload(api, furnished.upload, EEG[5000:], 5000)
        filed = clinic.send(api, "POST", "/recordings/batch", patient="MRN-resumed", uploads=[furnished.upload])
        assert api.get(f"/recordings/{filed['items'][0]['recording']['id']}/original").content == EEG
        assert check(site.installation()).faults == []
        trail = [row["what"] for row in clinic.all_rows(site.installation().engine)["audit_entries"].values()]
        assert {"Back up the whole in", "Restore the backup o"} <= {what[:20] for what in trail}


def test_every_row_and_file_comes_back_the_same_there_and_back_again(clone, empty, tmp_path):
    rows = clinic.all_rows(clone.installation.engine)
    done = back_up(clone.installation, tmp_path / "there")
    assert restore(empty, tmp_path / "there").rows == done.rows == sum(map(len, rows.values()))
    assert clinic.all_rows(empty.engine) == rows

    back_up(empty, tmp_path / "back")
    assert clinic.all_rows(plain_sqlite(tmp_path / "back" / Manifest.read(tmp_path / "back").database)) == rows
    assert files_in(tmp_path / "back") == files_in(clone.root)
    for path in files_in(clone.root):
        assert (tmp_path / "back" / path).read_bytes() == (clone.root / path).read_bytes()


def test_a_backup_is_private_and_names_no_patient_in_its_paths(furnished):
    paths = [furnished.folder, *furnished.folder.rglob("*")]
    assert {stat.S_IMODE(path.stat().st_mode) & 0o077 for path in paths} == {0}
    assert not [path for path in paths if "MRN" in path.name or "simulated" in path.name]


def test_backups_made_under_a_stream_of_uploads_and_removals_are_each_whole(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("ictalens.operations.backup._MOST_ROUNDS", 13)  # each removal can cost a round

    def work():
        for _ in range(12):
            content = noise_edf(5, seed=fresh_seed())
            kept.append(rig.api.upload(content).json()["id"])
            rig.api.delete(f"/recordings/{rig.api.upload(content).json()['id']}").raise_for_status()

    kept = []
    with ThreadPoolExecutor() as pool:
        working, is_over = pool.submit(work), False
        while not is_over:
            is_over, accepted = working.done(), list(kept)
            assert back_up(rig.installation, tmp_path / "backup").faults == []
            assert check_backup(tmp_path / "backup").faults == []
            assert files_in(tmp_path / "backup") >= {f"recordings/{each}/original-0" for each in accepted}
        working.result()


def test_rows_are_read_at_one_moment_and_no_writer_waits(rig):
    count = sa.select(sa.func.count()).select_from(Recording)
    with snapshot(rig.installation.engine) as connection:
        before = connection.scalar(count)
        rig.api.opened(noise_edf(5, seed=fresh_seed()))
        assert connection.scalar(count) == before


def test_a_recording_removed_in_mid_backup_leaves_no_row_without_its_file(furnished, clone, tmp_path):
    def removing_one(files):
        if any(furnished.failed["id"] in each.path for each in files):
            remove_recording(clone.installation, furnished.failed)
        return files

    assert back_up(clone.installation, tmp_path / "backup", progress=removing_one).faults == []
    assert check_backup(tmp_path / "backup").faults == []
    assert files_in(tmp_path / "backup") == files_in(clone.root)


def test_backing_up_again_copies_only_what_is_new_and_drops_what_was_removed(furnished, clone, tmp_path):
    folder = tmp_path / "backup"
    first = back_up(clone.installation, folder)
    copy = folder / clone.original.relative_to(clone.root)
    inode = copy.stat().st_ino
    remove_recording(clone.installation, furnished.failed)
    second = back_up(clone.installation, folder)
    assert first.new_files == first.files
    assert second.files == first.files - 1
    assert second.new_files == 0
    assert copy.stat().st_ino == inode
    assert not (folder / "recordings" / furnished.failed["id"]).exists()
    assert len(list(folder.glob("database-*"))) == 1


def test_a_backup_that_fails_halfway_leaves_the_one_before_it_whole(furnished, clone, empty, tmp_path):
    def out_of_room(_files):
        raise DiskFullError

    with pytest.raises(DiskFullError):
        back_up(clone.installation, tmp_path / "backup", progress=out_of_room)
    with pytest.raises(InputError, match="never finished"):
        restore(empty, tmp_path / "backup")
    back_up(clone.installation, tmp_path / "backup")
    rows = clinic.all_rows(clone.installation.engine)
    remove_recording(clone.installation, furnished.failed)
    with pytest.raises(DiskFullError):
        back_up(clone.installation, tmp_path / "backup", progress=out_of_room)
    assert restore(empty, tmp_path / "backup").faults == []
    assert clinic.all_rows(empty.engine) == rows


def test_damage_to_the_data_folder_never_replaces_a_true_copy_and_is_reported_where_there_is_none(clone, tmp_path):
    back_up(clone.installation, tmp_path / "before")
    flip_a_bit(clone.original)
    clone.scores.unlink()
    back_up(clone.installation, tmp_path / "before")
    assert check_backup(tmp_path / "before").faults == []

    for _ in range(2):
        faults = back_up(clone.installation, tmp_path / "after").faults
        assert kinds(faults, clone.root) == {clone.original: "altered", clone.scores: "missing"}
    (kept,) = (tmp_path / "after").rglob("*.altered")
    assert kept.read_bytes() == clone.original.read_bytes()


def test_a_backup_replaces_nothing_but_an_earlier_backup_of_the_same_installation(clone, tmp_path):
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/thesis.txt").touch()
    with pytest.raises(ConflictError, match="neither empty nor a backup"):
        back_up(clone.installation, tmp_path / "papers")
    with pytest.raises(InputError, match="inside the data folder"):
        back_up(clone.installation, clone.root / "backup")
    back_up(clone.installation, tmp_path / "backup")
    with locked(tmp_path / "backup", writing=False), pytest.raises(ConflictError, match="Another command"):
        back_up(clone.installation, tmp_path / "backup")
    with prepared_site(tmp_path / "other") as other:
        other.installation().migrate()
        with pytest.raises(ConflictError, match="another installation"):
            back_up(other.installation(), tmp_path / "backup")
    assert files_in(tmp_path / "backup") == files_in(clone.root)


def test_a_wrong_data_folder_does_not_pass_for_an_empty_installation(tmp_path):
    refused = ictalens(
        "backup", tmp_path / "b", environment=clean_environment(ICTALENS_DATA_DIR=str(tmp_path / "typo"))
    )
    assert refused.returncode == 1
    assert refused.stderr[:24] == "There is no installation"
    assert list(tmp_path.iterdir()) == []


def test_a_restore_is_refused_where_anything_is_stored(furnished, clone):
    rows = clinic.all_rows(clone.installation.engine)
    with pytest.raises(ConflictError, match="not empty"):
        restore(clone.installation, furnished.folder)
    assert clinic.all_rows(clone.installation.engine) == rows


def test_a_damaged_backup_restores_nothing_unless_asked_and_then_no_damaged_file(furnished, empty, tmp_path):
    folder, root = shutil.copytree(furnished.folder, tmp_path / "backup"), empty.settings.store_dir
    original = f"recordings/{furnished.read['id']}/original-0"
    flip_a_bit(folder / original)
    assert kinds(check_backup(folder).faults, folder) == {folder / original: "altered"}
    with pytest.raises(DamagedBackupError):
        restore(empty, folder)
    assert files_in(root) == set()
    assert any(clinic.all_rows(empty.engine).values()) is False

    database = folder / Manifest.read(folder).database
    flip_a_bit(database)
    with pytest.raises(InputError, match=r"database, .* is altered"):
        restore(empty, folder, despite_damage=True)
    flip_a_bit(database)
    assert kinds(restore(empty, folder, despite_damage=True).faults, root) == {root / original: "altered"}
    assert kinds(check(empty).faults, root) == {root / original: "missing"}


def test_moving_to_postgres_in_the_same_data_folder_keeps_true_files_and_mends_others(furnished, clone, postgres):
    inode = clone.original.stat().st_ino
    flip_a_bit(clone.scores)
    with prepared_site(clone.root, postgres.url) as site:
        installation = site.installation()
        installation.migrate()
        restore(installation, furnished.folder)
        assert check(installation).faults == []
        assert clone.original.stat().st_ino == inode


def test_a_row_that_postgres_cannot_hold_is_named_and_no_row_is_restored(clone, postgres, tmp_path):
    with clone.installation.engine.begin() as connection:
        connection.execute(sa.text("UPDATE reviews SET note = :note"), {"note": "a\0b"})
    back_up(clone.installation, tmp_path / "backup")
    with prepared_site(tmp_path / "grown", postgres.url) as site:
        installation = site.installation()
        installation.migrate()
        with pytest.raises(InputError, match="table reviews"):
            restore(installation, tmp_path / "backup")
        assert not any(clinic.all_rows(installation.engine).values())


def test_a_database_cannot_name_a_file_outside_the_data_folder(clone, tmp_path):
    with clone.installation.engine.begin() as connection:
        connection.execute(sa.text("UPDATE runs SET scores_file = '../../../elsewhere'"))
    with pytest.raises(InputError, match="outside the data folder"):
        back_up(clone.installation, tmp_path / "backup")


def test_tables_that_nobody_has_written_yet_are_copied_with_their_files_cycles_and_counters(empty, tmp_path):
    later = sa.MetaData()
    hens = sa.Table(
        "hens",
        later,
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("egg", sa.Integer, sa.ForeignKey("eggs.number", name="from_egg", use_alter=True)),
        sa.Column("order", sa.JSON),
        sa.Column("recording_id", sa.Text),
        sa.Column("video_file", sa.Text),
        sa.Column("video_sha256", sa.Text),
    )
    eggs = sa.Table(
        "eggs",
        later,
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("hen", sa.Integer, sa.ForeignKey("hens.number", name="from_hen")),
        sa.Column("shell", sa.LargeBinary),
        sa.Column("laid", sa.DateTime),
        sa.Column("weight", sa.Double),
    )
    source = plain_sqlite(tmp_path / "source.sqlite", writing=True)
    schema.migrate(source)
    egg = (7, 3, b"\0\xff", datetime(2025, 3, 30, 2, 30, 0, 1), 0.1 + 0.2)
    for engine in (source, empty.engine):
        later.create_all(engine)
    with source.begin() as connection:
        connection.execute(sa.insert(hens).values((3, 7, sa.JSON.NULL, "abc", "video", "f" * 64)))
        connection.execute(sa.insert(hens).values((4, None, sa.null(), None, None, None)))
        connection.execute(sa.insert(eggs).values(egg))
    with source.connect() as rows, empty.engine.begin() as target:
        if target.dialect.name == "sqlite":
            target.exec_driver_sql("BEGIN")
        assert copy_rows(rows, target) == 3

    with empty.engine.connect() as connection:
        assert connection.execute(sa.select(eggs)).all() == [egg]
        assert connection.scalars(sa.select(hens.c.number).where(hens.c.order.is_(None))).all() == [4]
        assert connection.scalar(sa.insert(eggs).returning(eggs.c.number)) == 8
        with pytest.raises(sa.exc.IntegrityError):
            connection.execute(sa.insert(eggs).values(hen=99))
    assert [each[:2] for each in inventory_now(empty.engine).files.values()] == [("recordings/abc/video", "f" * 64)]


@pytest.mark.parametrize("file", ["original", "scores", "signal"])
def test_check_finds_one_flipped_bit_and_a_missing_file_of_each_kind(clone, file):
    path = getattr(clone, file)
    flip_a_bit(path)
    assert kinds(check(clone.installation).faults, clone.root) == {path: "altered"}
    assert check(clone.installation, quick=True).faults == []
    path.unlink()
    assert kinds(check(clone.installation, quick=True).faults, clone.root) == {path: "missing"}
    path.mkdir()
    assert kinds(check(clone.installation).faults, clone.root)[path] in ("unreadable", "altered")


def test_the_check_command_lists_each_fault_and_changes_nothing(clone):
    clone.original.write_bytes(clone.original.read_bytes()[:-1])
    clone.signal.unlink()
    names = ["recordings/0123456789abcdef0123456789/original-0", "incoming/upload-1", "incoming/form-old/1"]
    strays = [clone.scores.with_name("copy\x1b[2J.edf"), *(clone.root / name for name in names)]
    for path in (*strays, clone.root / "incoming/form-arriving/1"):
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(b"stray")
    os.utime(strays[-1], (0, 0))
    before = files_in(clone.root)

    checked = ictalens("check", "--json", environment=clone.site.environment)
    found = {clone.root / fault["path"]: fault["kind"] for fault in json.loads(checked.stdout)["faults"]}
    assert found == {clone.original: "altered", clone.signal: "missing"} | dict.fromkeys(strays, "orphaned")
    assert checked.returncode == 1
    assert files_in(clone.root) == before


def test_check_takes_no_fright_at_a_recording_that_is_filed_or_removed_meanwhile(furnished, clone, monkeypatch):
    arriving = clone.root / "recordings" / new_id()
    arriving.mkdir()
    shutil.copy(clone.original, arriving)

    def commit_its_row(_seconds):
        with clone.installation.transaction() as db:
            like = db.find(Recording, furnished.read["id"])
            db.add(Recording(id=arriving.name, patient=like.patient, files=like.files, fingerprint="", status="failed"))

    def removing_one(files):
        remove_recording(clone.installation, furnished.failed)
        return files

    monkeypatch.setattr(checking, "time", SimpleNamespace(sleep=commit_its_row))
    assert check(clone.installation, progress=removing_one).faults == []
