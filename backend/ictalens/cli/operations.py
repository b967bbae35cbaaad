"""`ictalens backup`, `restore`, `check` and `status`."""

import json
import os
import socket
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from ictalens.cli.options import AsJson, Demo, explaining_database, open_installation
from ictalens.cli.output import complain, printable
from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.access.audit.tables import Action
    from ictalens.core.installation import Installation
    from ictalens.operations.checking import Fault

Item = TypeVar("Item")


def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder, or an earlier backup to bring up to date.")],
    demo: Demo = False,
) -> None:
    """Copy the database and every stored file, while serving or not."""
    from ictalens.operations.backup import back_up

    with _as_it_is(demo) as installation:
        _note(installation, "export", "Back up the whole installation")
        done = back_up(installation, folder, progress=_progress)
    print(
        f"Backed up {done.rows:,} rows and {done.files:,} files ({done.new_files:,} new) to {printable(str(folder))}."
    )
    _fail_for(done.faults, "in the data folder, and the backup has no true copy")


def restore(
    folder: Annotated[Path, typer.Argument(help="What `ictalens backup` wrote.")],
    despite_damage: Annotated[bool, typer.Option("--despite-damage", help="Leave out files that are damaged.")] = False,
    demo: Demo = False,
) -> None:
    """Fill an empty installation from a backup, on either database."""
    from ictalens.operations import restore
    from ictalens.operations.backup_folder import Manifest

    Manifest.read(folder)
    installation = open_installation(demo=demo)
    try:
        with explaining_database():
            done = restore.restore(installation, folder, despite_damage=despite_damage, progress=_progress)
    except restore.DamagedBackupError as error:
        for fault in error.faults:
            complain(_line(fault))
        raise
    _note(installation, "change", f"Restore the backup of {done.made_at:%Y-%m-%d %H:%M:%S} UTC")
    print(f"Restored {done.rows:,} rows and {done.files:,} files, as of {done.made_at:%Y-%m-%d %H:%M:%S} UTC.")
    _fail_for(done.faults, "in the backup, and were left out")


def check(
    backup: Annotated[Path | None, typer.Option(help="Check this backup instead.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Go by names and sizes, and read no file.")] = False,
    as_json: AsJson = False,
    demo: Demo = False,
) -> None:
    """Find missing, altered and orphaned files. Changes nothing; the exit status is 1 if there are any."""
    from ictalens.operations import checking, restore

    if backup:
        found = restore.check_backup(backup, quick=quick, progress=_progress)
    else:
        with _as_it_is(demo) as installation:
            found = checking.check(installation, quick=quick, progress=_progress)
    if as_json:
        print(json.dumps({"files": found.files, "faults": [fault._asdict() for fault in found.faults]}, indent=2))
    else:
        summary = f"Checked {found.files:,} files{' by name and size' * quick}: {len(found.faults) or 'no'} fault(s)."
        print(*map(_line, found.faults), summary, sep="\n")
    raise typer.Exit(bool(found.faults))


def status(
    here: Annotated[bool, typer.Option("--here", help="Only a worker on this host will do.")] = False,
    demo: Demo = False,
) -> None:
    """The checks of /readyz, and the live workers. The exit status is 1 if a check fails."""
    from ictalens.core.heartbeats import live_workers
    from ictalens.core.installation import Installation
    from ictalens.core.settings import Settings
    from ictalens.operations.readiness import Readiness

    installation = Installation(Settings.load(demo=demo))
    checks, lines = Readiness(installation).checks(), []
    if checks["worker"]:
        with explaining_database(), installation.transaction() as db:
            workers = live_workers(db)
        lines = [f"{each.name}: release {each.release}, {each.processes} analyses at once" for each in workers]
        checks["worker"] = any(not here or each.name.rpartition(":")[0] == socket.gethostname() for each in workers)
    print(*(f"{name}: {'ok' if passed else 'FAILED'}" for name, passed in checks.items()), *lines, sep="\n")
    raise typer.Exit(not all(checks.values()))


@contextmanager
def _as_it_is(demo: bool) -> Iterator["Installation"]:
    """Neither made nor migrated: a wrong setting must not pass for an empty installation with nothing amiss."""
    from ictalens.core.installation import Installation
    from ictalens.core.schema import revision_of
    from ictalens.core.settings import Settings

    os.umask(0o077)
    installation = Installation(Settings.load(demo=demo))
    url = installation.engine.url
    nothing = InputError(f"There is no installation at {url.database}. Set ICTALENS_DATA_DIR or ICTALENS_DATABASE_URL.")
    if installation.engine.name == "sqlite" and not Path(str(url.database)).exists():
        raise nothing
    with explaining_database():
        with installation.engine.connect() as connection:
            if revision_of(connection) is None:
                raise nothing
        yield installation


def _note(installation: "Installation", action: "Action", what: str) -> None:
    """In the audit trail, if it can be written: a full disk or an older database must not stand in a backup's way."""
    from sqlalchemy.exc import DatabaseError

    from ictalens.access.audit.trail import AuditEvent, record

    try:
        with installation.transaction() as db:
            record(db, AuditEvent(action, what))
    except DatabaseError:
        complain("This could not be entered in the audit trail.")


def _progress(items: Sequence[Item]) -> Iterable[Item]:
    from rich.console import Console
    from rich.progress import track

    return track(items, "Files", console=Console(stderr=True), transient=True) if sys.stderr.isatty() else items


def _line(fault: "Fault") -> str:
    return printable(f"{fault.kind}: {fault.path}{f' ({fault.detail})' * bool(fault.detail)}")


def _fail_for(faults: Sequence["Fault"], where: str) -> None:
    for fault in faults:
        complain(_line(fault))
    if faults:
        raise InputError(f"{len(faults)} file(s) are missing or damaged {where}.")
