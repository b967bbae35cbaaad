"""Comparing the files in a data folder with what the database says of them."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from sqlalchemy import Engine

from ictalens.core.disk import sha256_of
from ictalens.core.installation import Installation
from ictalens.core.tables import ID_LENGTH, id_age_s
from ictalens.operations.inventory import Inventory, StoredFile, files_in, take_inventory
from ictalens.operations.rows import snapshot

#: Wraps the iteration over files, for example to show a progress bar.
Progress = Callable[[Sequence[StoredFile]], Iterable[StoredFile]]

#: How long to wait for the commit of a recording that is being filed, that is, stored under its patient.
_FILING_WAIT_S = 5
#: A file from an upload form, or a recording's id, that is younger than this may belong to an upload in progress.
_IN_PROGRESS_S = 3600
_ID = re.compile(rf"[0-9a-f]{{{ID_LENGTH}}}")


class Fault(NamedTuple):
    """Something wrong with a file. An orphaned file is one that the database does not account for."""

    kind: Literal["missing", "altered", "unreadable", "orphaned"]
    path: str
    detail: str = ""


class CheckResult(NamedTuple):
    """The result of a check: how many files were examined, and the faults among them or in the folder."""

    files: int
    faults: list[Fault]


def examine(root: Path, stored: StoredFile, *, quick: bool = False) -> Fault | None:
    """Return what is wrong with a stored file under `root`, or None. `quick` skips the digest."""
    path = root / stored.path
    try:
        size_bytes = path.stat().st_size
        if stored.size_bytes not in (None, size_bytes):
            return Fault("altered", stored.path, f"{size_bytes:,} bytes, not {stored.size_bytes:,}")
        if stored.sha256 and not quick and sha256_of(path) != stored.sha256:
            return Fault("altered", stored.path, "its SHA-256 is not the recorded one")
    except OSError as error:
        return fault_of(stored, error)
    return None


def fault_of(stored: StoredFile, error: OSError) -> Fault:
    """Return the fault, missing or unreadable, that an error in reading a file amounts to."""
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return Fault("missing", stored.path)
    return Fault("unreadable", stored.path, error.strerror or "")


def inventory_now(engine: Engine) -> Inventory:
    """Return the inventory of a fresh snapshot of the database."""
    with snapshot(engine) as connection:
        return take_inventory(connection)


def check(installation: Installation, *, quick: bool = False, progress: Progress = iter) -> CheckResult:
    """Find missing, altered, unreadable and orphaned files, and damage to a SQLite database, changing nothing.

    Files come and go while the server runs, so each suspect is looked up in the database a second time. `quick` skips
    the digests and the check of the database.
    """
    root = installation.settings.store_dir
    present = files_in(root)
    before = inventory_now(installation.engine)
    files = list(before.files.values())
    faults = [fault for stored in progress(files) if (fault := examine(root, stored, quick=quick))]
    orphans = [path for path in sorted(present) if not before.accounts_for(path) and not _is_arriving(root, path)]
    if any(map(_may_be_being_filed, orphans)):
        time.sleep(_FILING_WAIT_S)
    after = inventory_now(installation.engine) if faults or orphans else before
    faults = [fault for fault in faults if fault.path in after.files]
    faults += [Fault("orphaned", path) for path in orphans if not after.accounts_for(path) and _exists(root / path)]
    return CheckResult(len(before.files), [*_damage_to_database(installation.engine, quick=quick), *faults])


def _exists(path: Path) -> bool:
    """Return whether a path exists, counting a broken symbolic link."""
    return path.is_symlink() or path.exists()


def _is_arriving(root: Path, path: str) -> bool:
    """Return whether a file is part of a form upload in progress, which has no row until all of it has arrived."""
    with suppress(FileNotFoundError):
        return path.startswith("incoming/form-") and time.time() - (root / path).stat().st_mtime < _IN_PROGRESS_S
    return False


def _may_be_being_filed(path: str) -> bool:
    """Return whether a path is a new recording's original, which is put in place before its row is committed."""
    folder, _, name = path.removeprefix("recordings/").partition("/")
    return name.startswith("original-") and bool(_ID.fullmatch(folder)) and 0 <= id_age_s(folder) < _IN_PROGRESS_S


def _damage_to_database(engine: Engine, *, quick: bool) -> list[Fault]:
    """Return the faults that SQLite's integrity and foreign-key checks find. Postgres has its own tools."""
    if engine.name != "sqlite" or quick:
        return []
    with engine.connect() as connection:
        complaints = [
            line for line in connection.exec_driver_sql("PRAGMA integrity_check(1)").scalars() if line != "ok"
        ]
        dangling = sorted(set(connection.exec_driver_sql("PRAGMA foreign_key_check").scalars()))
    complaints += [f"a row of {name} refers to one that is not there" for name in dangling]
    return [Fault("altered", Path(str(engine.url.database)).name, complaint) for complaint in complaints]
