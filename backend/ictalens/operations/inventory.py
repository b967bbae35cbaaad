"""The files that a database names, as paths within the data folder.

Besides the originals, any column called `NAME_file` names a file in the folder of its row's recording, and
`NAME_sha256` beside it gives the digest. A new table that keeps to that is backed up and checked with no word here.
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from sqlalchemy import Connection, TableClause, null, select

from ictalens.errors import InputError
from ictalens.operations.rows import tables_of

FOLDERS = ("recordings", "incoming")


class Stored(NamedTuple):
    """A file that never changes."""

    path: str
    sha256: str | None
    size_bytes: int | None = None


class Inventory(NamedTuple):
    files: dict[str, Stored]
    #: Of resumable uploads, which still grow, and go once they are filed.
    uploads: set[str]
    #: Of the jobs under way, whose files have these in their names.
    claims: set[str]

    def accounts_for(self, path: str) -> bool:
        return path in self.files or path in self.uploads or any(claim in path for claim in self.claims)


def take_inventory(connection: Connection) -> Inventory:
    tables = tables_of(connection)
    files: dict[str, Stored] = {}
    for stored in (*_originals(connection, tables["recordings"]), *_derived(connection, tables)):
        # Rows may share a file, and not each of them need know its digest.
        if stored.path not in files or files[stored.path].sha256 is None:
            files[stored.path] = stored
    uploads = {_within("incoming", f"upload-{each}") for each in connection.scalars(select(tables["uploads"].c.id))}
    claims = {
        claim
        for each in tables.values()
        if "claim" in each.c
        for claim in connection.scalars(select(each.c.claim).where(each.c.claim.is_not(None)))
    }
    return Inventory(files, uploads, claims)


def _originals(connection: Connection, recordings: TableClause) -> Iterator[Stored]:
    for recording_id, files in connection.execute(select(recordings.c.id, recordings.c.files)):
        for number, file in enumerate(files):
            yield Stored(_within("recordings", recording_id, f"original-{number}"), file["sha256"], file["size_bytes"])


def _derived(connection: Connection, tables: dict[str, TableClause]) -> Iterator[Stored]:
    for name, each in tables.items():
        owner = each.c.get("id" if name == "recordings" else "recording_id")
        for file in each.c:
            if owner is not None and file.name.endswith("_file"):
                digest = each.c.get(f"{file.name.removesuffix('_file')}_sha256", null())
                for row in connection.execute(select(owner, file, digest).where(file.is_not(None))):
                    yield Stored(_within("recordings", row[0], row[1]), row[2])


def _within(*parts: str) -> str:
    """A backup may have come from anywhere, and must not have files read or written outside the folder."""
    path = PurePosixPath(*parts)
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"The database names a file outside the data folder: {path}")
    return str(path)


def files_in(root: Path) -> set[str]:
    return {
        path.relative_to(root).as_posix() for name in FOLDERS for path in (root / name).rglob("*") if not path.is_dir()
    }
