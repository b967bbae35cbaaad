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
from ictalens.operations.checking import Fault, Findings, Progress, examine, inventory_now
from ictalens.operations.inventory import Stored
from ictalens.operations.rows import copy_rows, occupied_tables


class Restored(NamedTuple):
    made_at: datetime
    rows: int
    files: int
    #: Of the files that were left out.
    faults: list[Fault]


class DamagedBackupError(InputError):
    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(
            f"{len(faults)} file(s) of the backup are missing or damaged, so nothing was restored. "
            "Use another backup, or --despite-damage to restore all the rest."
        )
        self.faults = faults


def check_backup(folder: Path, *, quick: bool = False, progress: Progress = iter) -> Findings:
    with locked(folder, writing=False):
        files = list(inventory_now(plain_sqlite(_database_in(folder))).files.values())
        return Findings(
            len(files), [fault for each in progress(files) if (fault := examine(folder, each, quick=quick))]
        )


def _database_in(folder: Path) -> Path:
    manifest = Manifest.read(folder)
    if fault := examine(folder, Stored(manifest.database, manifest.database_sha256)):
        raise InputError(f"The backup's database, {folder / fault.path}, is {fault.kind}. Use another backup.")
    return folder / manifest.database


def restore(
    installation: Installation, folder: Path, *, despite_damage: bool = False, progress: Progress = iter
) -> Restored:
    """Files first, then all rows in one transaction: an interrupted restore is simply run again.

    A file that is already in place is kept, so moving to Postgres needs no second copy of the data folder.
    """
    root = installation.folder()
    with installation.engine.connect() as connection:
        _check_empty(connection)
    with locked(folder, writing=False), _up_to_date(_database_in(folder), root) as source:
        inventory = inventory_now(source)
        lacking = [each for each in progress(list(inventory.files.values())) if examine(root, each)]
        faults = [fault for each in progress(lacking) if (fault := examine(folder, each))]
        if faults and not despite_damage:
            raise DamagedBackupError(faults)
        damaged = {fault.path for fault in faults}
        for stored in progress([each for each in lacking if each.path not in damaged]):
            if fault := copy_file(stored, folder, root):
                raise DamagedBackupError([fault])
        for upload in inventory.uploads:
            if not (root / upload).exists():
                copy_file(Stored(upload, None), folder, root)
        rows = _fill(installation.engine, source)
        return Restored(Manifest.read(folder).made_at, rows, len(inventory.files) - len(faults), faults)


def _check_empty(connection: Connection) -> None:
    if occupied := occupied_tables(connection):
        raise ConflictError(
            f"This installation is not empty: it has {', '.join(occupied[:5])}. Nothing was changed. "
            "Point ICTALENS_DATA_DIR, or ICTALENS_DATABASE_URL, at a new one."
        )


@contextmanager
def _up_to_date(database: Path, private: Path) -> Iterator[Engine]:
    """The rows of an earlier release's backup are migrated in a copy."""
    with plain_sqlite(database).connect() as connection:
        is_current = schema.revision_of(connection) == schema.latest_revision()
    if is_current:
        yield plain_sqlite(database)
        return
    with TemporaryDirectory(prefix="restoring-", dir=private) as scratch:
        engine = plain_sqlite(shutil.copyfile(database, Path(scratch, database.name)), writing=True)
        schema.migrate(engine)
        yield engine


def _fill(engine: Engine, source: Engine) -> int:
    with source.connect() as rows, engine.begin() as target:
        if engine.name == "sqlite":
            target.exec_driver_sql("BEGIN IMMEDIATE")
        _check_empty(target)
        copied = copy_rows(rows, target)
        if engine.name == "postgresql":
            target.exec_driver_sql("ANALYZE")
        return copied
