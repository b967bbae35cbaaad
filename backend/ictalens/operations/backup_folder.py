"""A backup on disk: a folder with the rows in one SQLite file, and the stored files under their usual paths.

`backup.json` names that SQLite file and is replaced last, so the folder holds one whole backup at every moment. A
stored file gets its name only once its digest is found right, and no file is ever written over in place.
"""

import fcntl
import hashlib
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Annotated, BinaryIO, Self

from pydantic import BaseModel, StringConstraints, ValidationError
from sqlalchemy import Engine, NullPool, create_engine

from ictalens.core.disk import flush_to_disk
from ictalens.errors import ConflictError, DiskFullError, InputError
from ictalens.operations.checking import Fault, fault_of
from ictalens.operations.inventory import StoredFile

MANIFEST, LOCK = "backup.json", "backup.lock"
#: The suffix of a copy whose source was altered or could not be read to its end.
ALTERED = ".altered"
_BLOCK_BYTES = 2**20


class Manifest(BaseModel):
    """The contents of `backup.json`: when and by which release the backup was made, and which file has its rows."""

    release: str
    made_at: datetime
    database: Annotated[str, StringConstraints(pattern=r"^database-[0-9a-f]+\.sqlite$")]
    database_sha256: str
    #: The ids of the installation's first accounts and patients, by which a later backup recognises it.
    lineage: list[str]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read a backup folder's manifest, or raise `InputError` if it is missing or damaged."""
        try:
            return cls.model_validate_json((folder / MANIFEST).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            unfinished = (folder / LOCK).exists()
            why = "its first backup was never finished" if unfinished else f"it has no {MANIFEST}"
            raise InputError(f"{folder} is no backup: {why}.") from None
        except ValidationError:
            raise InputError(f"{folder / MANIFEST} is damaged.") from None

    def write(self, folder: Path) -> None:
        """Replace a backup folder's manifest atomically, and flush it to the disk."""
        draft = folder / f"{MANIFEST}.partial"
        draft.write_text(self.model_dump_json(indent=2) + "\n")
        flush_to_disk(draft)
        draft.replace(folder / MANIFEST)
        flush_to_disk(folder)


@contextmanager
def locked(folder: Path, *, writing: bool) -> Iterator[None]:
    """Lock a backup folder, exclusively to write or shared to read. Raise `ConflictError` if it is in use.

    A folder with no lock file is read without a lock.
    """
    if not writing and not (folder / LOCK).is_file():
        yield
        return
    with (folder / LOCK).open("a" if writing else "r") as lock:
        try:
            fcntl.flock(lock, (fcntl.LOCK_EX if writing else fcntl.LOCK_SH) | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConflictError(f"Another command is using the backup in {folder}. Wait for it to end.") from None
        yield


def plain_sqlite(path: Path, *, writing: bool = False) -> Engine:
    """Return an engine for a SQLite file with no write-ahead log, as a network share or a read-only disk needs."""
    uri = f"{path.resolve().as_uri()}?{'mode=rwc' if writing else 'mode=ro&immutable=1'}"
    return create_engine(
        "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), poolclass=NullPool, hide_parameters=True
    )


def copy_file(stored: StoredFile, source: Path, target: Path) -> Fault | None:
    """Copy a stored file from the folder `source` to the folder `target`, checking its digest.

    A problem with the source is returned as a fault; a problem with the target is raised. An altered file is better
    than none, so its copy is kept, with the suffix `ALTERED` so that nothing takes it for the intact one.
    """
    try:
        original = (source / stored.path).open("rb")
    except OSError as error:
        return fault_of(stored, error)
    path = target / stored.path
    draft = path.with_name(f"{path.name}.partial")
    with original:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        DiskFullError.check(needed_bytes=original.seek(0, os.SEEK_END), free_bytes=shutil.disk_usage(path.parent).free)
        original.seek(0)
        try:
            with draft.open("wb") as copy:
                fault = _copy_and_verify(stored, original, copy)
            flush_to_disk(draft)
            draft.replace(path.with_name(path.name + ALTERED) if fault else path)
        finally:
            draft.unlink(missing_ok=True)
    flush_to_disk(*(target / folder for folder in Path(stored.path).parents))
    return fault


def _copy_and_verify(stored: StoredFile, original: BinaryIO, copy: BinaryIO) -> Fault | None:
    """Copy an open file block by block, and return a fault if it cannot be read or its digest is wrong."""
    digest = hashlib.sha256()
    while True:
        try:
            block = original.read(_BLOCK_BYTES)
        except OSError as error:
            return fault_of(stored, error)
        if not block:
            break
        digest.update(block)
        copy.write(block)
    is_intact = stored.sha256 in (None, digest.hexdigest())
    return None if is_intact else Fault("altered", stored.path, "its SHA-256 is not the recorded one")
