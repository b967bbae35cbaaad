"""Making a backup while the server runs, or bringing one up to date.

The rows are copied first, from one snapshot. Files are written before the rows that name them and never change, so
every file of that snapshot can be copied afterwards. If one is deleted meanwhile, the rows are copied again.
"""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection, select

from ictalens import __version__
from ictalens.core import schema
from ictalens.core.disk import flush_to_disk, sha256_of
from ictalens.core.installation import Installation
from ictalens.core.tables import new_id, now
from ictalens.errors import ConflictError, InputError
from ictalens.operations.backup_folder import ALTERED, LOCK, MANIFEST, Manifest, copy_file, locked, plain_sqlite
from ictalens.operations.checking import Fault, Progress, examine, inventory_now
from ictalens.operations.inventory import FOLDERS, Inventory, StoredFile, files_in, take_inventory
from ictalens.operations.rows import copy_rows, snapshot, tables_of

_MOST_ROUNDS = 5
_LINEAGE_ROWS = 20


class BackedUp(NamedTuple):
    """What a backup holds after `back_up`: counts of rows and files, and any faults."""

    rows: int
    #: How many files the database names, including those with a fault.
    files: int
    #: How many of the files the backup did not have before.
    new_files: int
    #: One for each file that the backup has no intact copy of.
    faults: list[Fault]


def back_up(installation: Installation, folder: Path, *, progress: Progress = iter) -> BackedUp:
    """Back up an installation into a folder, copying only the files that the folder lacks.

    What the installation no longer has is deleted from the backup too. The database is copied at the migration that it
    has, so the release that made it can restore it.
    """
    root, folder = installation.settings.store_dir, folder.resolve()
    _prepare(folder, root)
    with locked(folder, writing=True):
        files_before = files_in(folder)
        for _ in range(_MOST_ROUNDS):
            manifest, inventory, rows = _copy_database(installation, folder)
            lacking = [stored for stored in inventory.files.values() if examine(folder, stored, quick=True)]
            faults = [fault for stored in progress(lacking) if (fault := copy_file(stored, root, folder))]
            # A faulty file that the database no longer names was deleted meanwhile, which calls for another round.
            if not faults or {fault.path for fault in faults} <= inventory_now(installation.engine).files.keys():
                break
        manifest.write(folder)
        _prune(folder, manifest, inventory, faults)
        new_files = (files_in(folder) - files_before) & inventory.files.keys()
        return BackedUp(rows, len(inventory.files), len(new_files), faults)


def _prepare(folder: Path, root: Path) -> None:
    """Create the backup folder and make it private. Raise if it is in the data folder, or holds something else."""
    if folder.is_relative_to(root):
        raise InputError("A backup inside the data folder would be lost with it. Choose a folder on another disk.")
    if folder.is_file():
        raise InputError(f"{folder} is a file, and a backup is a folder.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    names = {path.name for path in folder.iterdir()} - {"lost+found"}
    if names and names.isdisjoint({LOCK, MANIFEST}):
        raise ConflictError(f"{folder} is neither empty nor a backup. Choose a new folder.")
    with suppress(PermissionError):  # a network share may not let its clients change permissions
        folder.chmod(0o700)


def _copy_database(installation: Installation, folder: Path) -> tuple[Manifest, Inventory, int]:
    """Copy a snapshot of the database, and the unfinished uploads, into the backup folder.

    Return the manifest (not yet written), the files that the snapshot names, and the number of rows. Raise
    `ConflictError` if the folder holds the backup of another installation.
    """
    path = folder / f"database-{new_id()}.sqlite"
    with snapshot(installation.engine) as source:
        made_at, revision, lineage = now(), schema.revision_of(source), _lineage(source)
        earlier = Manifest.read(folder).lineage if (folder / MANIFEST).exists() else []
        if earlier and set(earlier).isdisjoint(lineage):
            raise ConflictError(
                f"{folder} holds the backup of another installation, which this would replace. "
                "Check ICTALENS_DATA_DIR and ICTALENS_DATABASE_URL, or choose a new folder."
            )
        inventory = take_inventory(source)
        # Uploads go first, as they may be filed and vanish at any moment. A partial one can be resumed after a restore.
        for upload in inventory.uploads:
            copy_file(StoredFile(upload, None), installation.settings.store_dir, folder)
        engine = plain_sqlite(path, writing=True)
        try:
            schema.migrate(engine, revision)
            with engine.begin() as target:
                rows = copy_rows(source, target)
        except BaseException:
            path.unlink(missing_ok=True)
            raise
    flush_to_disk(path, folder)
    manifest = Manifest(
        release=__version__, made_at=made_at, database=path.name, database_sha256=sha256_of(path), lineage=lineage
    )
    return manifest, inventory, rows


def _lineage(connection: Connection) -> list[str]:
    """Return the ids of the first users and patients, by which a later backup recognises the same installation."""
    tables = tables_of(connection)
    id_columns = [tables[name].c.id for name in ("users", "patients")]
    return [
        row_id for key in id_columns for row_id in connection.scalars(select(key).order_by(key).limit(_LINEAGE_ROWS))
    ]


def _prune(folder: Path, manifest: Manifest, inventory: Inventory, faults: list[Fault]) -> None:
    """Remove older database copies, and files that are no longer named, so that erased data leaves the backup too."""
    kept = {*inventory.files, *inventory.uploads, *(fault.path + ALTERED for fault in faults)}
    for path in files_in(folder) - kept:
        (folder / path).unlink()
    for database in set(folder.glob("database-*.sqlite*")) - {folder / manifest.database}:
        database.unlink()
    for name in FOLDERS:
        for inner in sorted((folder / name).glob("**/"), reverse=True):
            if not any(inner.iterdir()):
                inner.rmdir()
