"""The inventory: the files that a database names, as paths within the data folder.

Besides the original recordings, any column called `NAME_file` names a file in the folder of its row's recording, and
`NAME_sha256` beside it gives the digest. A new table that keeps to that is backed up and checked with no change here.
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sqlalchemy import Connection, TableClause, null, select

from ictalens.errors import InputError
from ictalens.operations.rows import tables_of

#: The subfolders of the data folder that hold stored files and uploads.
FOLDERS = ("recordings", "incoming")


class StoredFile(NamedTuple):
    """A stored file, which never changes: its path within the data folder, and its digest and size if known."""

    path: str
    sha256: str | None
    size_bytes: int | None = None


class Inventory(NamedTuple):
    """Everything in the data folder that the database accounts for."""

    files: dict[str, StoredFile]
    #: The paths of resumable uploads, which still grow, and go once they are filed.
    uploads: set[str]
    #: The claim tokens of the jobs under way, whose files have these in their names.
    claims: set[str]

    def accounts_for(self, path: str) -> bool:
        """Return whether a path is a stored file, an upload, or the work of a job that is under way."""
        return path in self.files or path in self.uploads or any(claim in path for claim in self.claims)


def take_inventory(connection: Connection) -> Inventory:
    """Read from the database which files should be in the data folder."""
    tables = tables_of(connection)
    files: dict[str, StoredFile] = {}
    for stored in (*_originals(connection, tables["recordings"]), *_derived(connection, tables)):
        # Rows may share a file, and not all of them need hold its digest.
        if stored.path not in files or files[stored.path].sha256 is None:
            files[stored.path] = stored
    upload_ids = connection.scalars(select(tables["uploads"].c.id))
    uploads = {_safe_path("incoming", f"upload-{upload_id}") for upload_id in upload_ids}
    claims = {
        claim
        for table in tables.values()
        if "claim" in table.c
        for claim in connection.scalars(select(table.c.claim).where(table.c.claim.is_not(None)))
    }
    return Inventory(files, uploads, claims)


def _originals(connection: Connection, recordings: TableClause) -> Iterator[StoredFile]:
    """Yield the files of every recording as they were received."""
    for recording_id, files in connection.execute(select(recordings.c.id, recordings.c.files)):
        for number, file in enumerate(files):
            yield StoredFile(
                _safe_path("recordings", recording_id, f"original-{number}"), file["sha256"], file["size_bytes"]
            )


def _derived(connection: Connection, tables: dict[str, TableClause]) -> Iterator[StoredFile]:
    """Yield the files that any `NAME_file` column names."""
    for name, table in tables.items():
        owner = table.c.get("id" if name == "recordings" else "recording_id")
        for column in table.c:
            if owner is not None and column.name.endswith("_file"):
                digest = table.c.get(f"{column.name.removesuffix('_file')}_sha256", null())
                for recording_id, file_name, sha256 in connection.execute(
                    select(owner, column, digest).where(column.is_not(None))
                ):
                    yield StoredFile(_safe_path("recordings", recording_id, file_name), sha256)


def _safe_path(*parts: str) -> str:
    """Join parts into a relative path, or raise `InputError` if it could lead outside the data folder.

    A backup may have come from anywhere, and must not cause files to be read or written elsewhere.
    """
    path = PurePosixPath(*parts)
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"The database names a file outside the data folder: {path}")
    return str(path)


def files_in(root: Path) -> set[str]:
    """Return the relative paths of the files that are really in the `FOLDERS` of a data or backup folder."""
    return {
        path.relative_to(root).as_posix() for name in FOLDERS for path in (root / name).rglob("*") if not path.is_dir()
    }
