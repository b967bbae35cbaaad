"""Checking a backup, and restoring it into an empty installation on either database."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from sqlalchemy import Connection, Engine

from ictalens.core import schema
from ictalens.core.installation import Installation
from ictalens.errors import ConflictError, InputError
from ictalens.operations.backup_folder import Manifest, copy_file, locked, plain_sqlite
from ictalens.operations.checking import CheckResult, Fault, Progress, examine, inventory_now
from ictalens.operations.inventory import StoredFile
from ictalens.operations.rows import copy_rows, occupied_tables
from ictalens.words import counted


class Restored(NamedTuple):
    """What `restore` brought back: when the backup was made, counts of rows and files, and any faults."""

    made_at: datetime
    rows: int
    files: int
    #: One for each file that was left out.
    faults: list[Fault]


class DamagedBackupError(InputError):
    """Files that a restore needs are missing or damaged in the backup."""

    def __init__(self, faults: list[Fault]) -> None:
        files_are = counted(len(faults), "file of the backup is", "files of the backup are")
        super().__init__(
            f"{files_are} missing or damaged, so nothing was restored. "
            "Use another backup, or --despite-damage to restore all the rest."
        )
        self.faults = faults


def check_backup(folder: Path, *, quick: bool = False, progress: Progress = iter) -> CheckResult:
    """Check a backup's files against its database. `quick` skips the digests of all but the database itself."""
    with locked(folder, writing=False):
        files = list(inventory_now(plain_sqlite(_database_in(folder))).files.values())
        faults = [fault for stored in progress(files) if (fault := examine(folder, stored, quick=quick))]
        return CheckResult(len(files), faults)


def _database_in(folder: Path) -> Path:
    """Return the path of a backup's database, or raise `InputError` if it is missing or damaged."""
    manifest = Manifest.read(folder)
    if fault := examine(folder, StoredFile(manifest.database, manifest.database_sha256)):
        raise InputError(f"The backup's database, {folder / fault.path}, is {fault.kind}. Use another backup.")
    return folder / manifest.database


def restore(
    installation: Installation, folder: Path, *, despite_damage: bool = False, progress: Progress = iter
) -> Restored:
    """Restore a backup into an empty installation.

    Files go first, then all rows in one transaction, so an interrupted restore is simply run again. An intact file that
    is already in place is kept, so moving to Postgres needs no second copy of the data folder. A damaged file raises
    `DamagedBackupError`, unless `despite_damage` says to leave it out.
    """
    root = installation.folder()
    with installation.engine.connect() as connection:
        _check_empty(connection)
    with locked(folder, writing=False), _migrated(_database_in(folder), root) as source:
        inventory = inventory_now(source)
        lacking = [file for file in progress(list(inventory.files.values())) if examine(root, file)]
        faults = [fault for file in progress(lacking) if (fault := examine(folder, file))]
        if faults and not despite_damage:
            raise DamagedBackupError(faults)
        damaged = {fault.path for fault in faults}
        for stored in progress([file for file in lacking if file.path not in damaged]):
            if fault := copy_file(stored, folder, root):
                raise DamagedBackupError([fault])
        for upload in inventory.uploads:
            if not (root / upload).exists():
                copy_file(StoredFile(upload, None), folder, root)
        rows = _restore_rows(installation.engine, source)
        return Restored(Manifest.read(folder).made_at, rows, len(inventory.files) - len(faults), faults)


def _check_empty(connection: Connection) -> None:
    """Raise `ConflictError` if the database already holds data."""
    if occupied := occupied_tables(connection):
        raise ConflictError(
            f"This installation is not empty: it has {', '.join(occupied[:5])}. Nothing was changed. "
            "Point ICTALENS_DATA_DIR, or ICTALENS_DATABASE_URL, at a new one."
        )


@contextmanager
def _migrated(database: Path, scratch_parent: Path) -> Iterator[Engine]:
    """Yield an engine for a backup's database at the latest migration.

    An earlier release's database is migrated in a temporary copy under `scratch_parent`, which must be private.
    """
    with plain_sqlite(database).connect() as connection:
        is_current = schema.revision_of(connection) == schema.latest_revision()
    if is_current:
        yield plain_sqlite(database)
        return
    with TemporaryDirectory(prefix="restoring-", dir=scratch_parent) as scratch:
        engine = plain_sqlite(shutil.copyfile(database, Path(scratch, database.name)), writing=True)
        schema.migrate(engine)
        yield engine


def _restore_rows(engine: Engine, source: Engine) -> int:
    """Copy every row from the backup into the empty database, in one transaction, and return how many."""
    with source.connect() as backup, engine.begin() as target:
        if engine.name == "sqlite":
            target.exec_driver_sql("BEGIN IMMEDIATE")
        _check_empty(target)
        copied = copy_rows(backup, target)
        if engine.name == "postgresql":
            target.exec_driver_sql("ANALYZE")
        return copied
