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
from ictalens.operations.inventory import Inventory, Stored, files_in, take_inventory
from ictalens.operations.rows import snapshot

#: Goes through files, and may show how far it has come.
Progress = Callable[[Sequence[Stored]], Iterable[Stored]]

_FILING_S = 5
_QUIET_FORM_S = 3600
_ID = re.compile(rf"[0-9a-f]{{{ID_LENGTH}}}")


class Fault(NamedTuple):
    kind: Literal["missing", "altered", "unreadable", "orphaned"]
    path: str
    detail: str = ""


class Findings(NamedTuple):
    files: int
    faults: list[Fault]


def examine(root: Path, stored: Stored, *, quick: bool = False) -> Fault | None:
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


def fault_of(stored: Stored, error: OSError) -> Fault:
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return Fault("missing", stored.path)
    return Fault("unreadable", stored.path, error.strerror or "")


def inventory_now(engine: Engine) -> Inventory:
    with snapshot(engine) as connection:
        return take_inventory(connection)


def check(installation: Installation, *, quick: bool = False, progress: Progress = iter) -> Findings:
    """Changes nothing. While serving, files come and go, so each suspect is put to the database a second time."""
    root = installation.settings.store_dir
    present = files_in(root)
    before = inventory_now(installation.engine)
    faults = [fault for each in progress(list(before.files.values())) if (fault := examine(root, each, quick=quick))]
    strays = [path for path in sorted(present) if not before.accounts_for(path) and not _is_arriving(root, path)]
    if any(map(_may_be_being_filed, strays)):
        time.sleep(_FILING_S)
    after = inventory_now(installation.engine) if faults or strays else before
    faults = [fault for fault in faults if fault.path in after.files]
    faults += [Fault("orphaned", path) for path in strays if not after.accounts_for(path) and _exists(root / path)]
    return Findings(len(before.files), [*_damage_to_database(installation.engine, quick=quick), *faults])


def _exists(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def _is_arriving(root: Path, path: str) -> bool:
    """The files of a form have no row until all of it is here."""
    with suppress(FileNotFoundError):
        return path.startswith("incoming/form-") and time.time() - (root / path).stat().st_mtime < _QUIET_FORM_S
    return False


def _may_be_being_filed(path: str) -> bool:
    """Originals are put in place before their row is committed."""
    folder, _, name = path.removeprefix("recordings/").partition("/")
    return name.startswith("original-") and bool(_ID.fullmatch(folder)) and 0 <= id_age_s(folder) < _QUIET_FORM_S


def _damage_to_database(engine: Engine, *, quick: bool) -> list[Fault]:
    """SQLite's database is one more file in the folder. Postgres has its own tools."""
    if engine.name != "sqlite" or quick:
        return []
    with engine.connect() as connection:
        complaints = [
            each for each in connection.exec_driver_sql("PRAGMA integrity_check(1)").scalars() if each != "ok"
        ]
        dangling = sorted(set(connection.exec_driver_sql("PRAGMA foreign_key_check").scalars()))
    complaints += [f"a row of {name} refers to one that is not there" for name in dangling]
    return [Fault("altered", Path(str(engine.url.database)).name, complaint) for complaint in complaints]
