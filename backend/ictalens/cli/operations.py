"""The commands `ictalens backup`, `restore`, `check` and `status`."""

import json
import os
import socket
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from ictalens.cli.options import PRIVATE_UMASK, AsJson, Demo, explaining_database, open_installation
from ictalens.cli.output import print_error, printable
from ictalens.errors import InputError
from ictalens.words import counted

if TYPE_CHECKING:
    from ictalens.access.audit.tables import Action
    from ictalens.core.installation import Installation
    from ictalens.operations.checking import Fault

Item = TypeVar("Item")


def backup(
    folder: Annotated[Path, typer.Argument(help="A new folder, or an earlier backup to bring up to date.")],
    demo: Demo = False,
) -> None:
    """Back up the database and every stored file. The server may keep running."""
    from ictalens.operations.backup import back_up

    with _existing_installation(demo) as installation:
        _audit(installation, "export", "Back up the whole installation")
        result = back_up(installation, folder, progress=_progress)
    files = f"{_files(result.files)} ({result.new_files:,} new)"
    print(f"Backed up {result.rows:,} rows and {files} to {printable(str(folder))}.")
    _raise_for_faults(result.faults, "in the data folder, and not correctly backed up")


def restore(
    folder: Annotated[Path, typer.Argument(help="A folder written by `ictalens backup`.")],
    despite_damage: Annotated[
        bool, typer.Option("--despite-damage", help="Restore even if files are damaged, leaving those out.")
    ] = False,
    demo: Demo = False,
) -> None:
    """Restore a backup into an empty installation, on SQLite or PostgreSQL."""
    from ictalens.operations import restore
    from ictalens.operations.backup_folder import Manifest

    Manifest.read(folder)
    installation = open_installation(demo=demo)
    try:
        with explaining_database():
            result = restore.restore(installation, folder, despite_damage=despite_damage, progress=_progress)
    except restore.DamagedBackupError as error:
        for fault in error.faults:
            print_error(_describe(fault))
        raise
    _audit(installation, "change", f"Restore the backup of {result.made_at:%Y-%m-%d %H:%M:%S} UTC")
    print(f"Restored {result.rows:,} rows and {_files(result.files)}, as of {result.made_at:%Y-%m-%d %H:%M:%S} UTC.")
    _raise_for_faults(result.faults, "in the backup, and not restored")


def check(
    backup: Annotated[Path | None, typer.Option(help="Check this backup folder instead of the installation.")] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Check only the files' names and sizes, not their content.")
    ] = False,
    as_json: AsJson = False,
    demo: Demo = False,
) -> None:
    """Look for missing, altered and orphaned files, changing nothing. The exit status is 1 if there are any."""
    from ictalens.operations import checking, restore

    if backup:
        result = restore.check_backup(backup, quick=quick, progress=_progress)
    else:
        with _existing_installation(demo) as installation:
            result = checking.check(installation, quick=quick, progress=_progress)
    if as_json:
        print(json.dumps({"files": result.files, "faults": [fault._asdict() for fault in result.faults]}, indent=2))
    else:
        method = " by name and size" if quick else ""
        faults = counted(len(result.faults), "fault", "faults") if result.faults else "no faults"
        summary = f"Checked {_files(result.files)}{method}: {faults}."
        print(*map(_describe, result.faults), summary, sep="\n")
    raise typer.Exit(bool(result.faults))


def status(
    here: Annotated[
        bool, typer.Option("--here", help="Pass the worker check only if a worker runs on this host.")
    ] = False,
    demo: Demo = False,
) -> None:
    """Show the readiness checks of /readyz and the live workers. The exit status is 1 if a check fails."""
    from ictalens.core.heartbeats import live_workers
    from ictalens.core.installation import Installation
    from ictalens.core.settings import Settings
    from ictalens.operations.readiness import Readiness

    installation = Installation(Settings.load(demo=demo))
    checks, lines = Readiness(installation).checks(), []
    if checks["worker"]:
        with explaining_database(), installation.transaction() as db:
            workers = live_workers(db)
        lines = [
            f"{worker.name}: release {worker.release}, {counted(worker.processes, 'analysis', 'analyses')} at once"
            for worker in workers
        ]
        hosts = {worker.name.rpartition(":")[0] for worker in workers}
        checks["worker"] = socket.gethostname() in hosts if here else bool(hosts)
    print(*(f"{name}: {'ok' if passed else 'FAILED'}" for name, passed in checks.items()), *lines, sep="\n")
    raise typer.Exit(not all(checks.values()))


@contextmanager
def _existing_installation(demo: bool) -> Iterator["Installation"]:
    """Open the installation without creating or migrating it. Raise `InputError` if there is none.

    Otherwise a wrong setting would create an empty installation, which would pass every check.
    """
    from ictalens.core.installation import Installation
    from ictalens.core.schema import revision_of
    from ictalens.core.settings import Settings

    os.umask(PRIVATE_UMASK)
    installation = Installation(Settings.load(demo=demo))
    url = installation.engine.url
    not_found = InputError(
        f"There is no installation at {url.database}. Set ICTALENS_DATA_DIR or ICTALENS_DATABASE_URL."
    )
    if installation.engine.name == "sqlite" and not Path(str(url.database)).exists():
        raise not_found
    with explaining_database():
        with installation.engine.connect() as connection:
            if revision_of(connection) is None:
                raise not_found
        yield installation


def _audit(installation: "Installation", action: "Action", what: str) -> None:
    """Record an audit event, or print a warning if that fails: a full disk or an old schema must not stop a backup."""
    from sqlalchemy.exc import DatabaseError

    from ictalens.access.audit.trail import AuditEvent, record_instead_of_route

    try:
        with installation.transaction() as db:
            record_instead_of_route(db, AuditEvent(action, what))
    except DatabaseError:
        print_error("This could not be entered in the audit trail.")


def _progress(items: Sequence[Item]) -> Iterable[Item]:
    """Return the items, with a progress bar over them if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    return track(items, "Files", console=Console(stderr=True), transient=True) if sys.stderr.isatty() else items


def _describe(fault: "Fault") -> str:
    """Return one line that names a fault's kind and its file."""
    detail = f" ({fault.detail})" if fault.detail else ""
    return printable(f"{fault.kind}: {fault.path}{detail}")


def _files(count: int) -> str:
    """Return a count of files, such as `1 file` or `1,200 files`."""
    return "1 file" if count == 1 else f"{count:,} files"


def _raise_for_faults(faults: Sequence["Fault"], where: str) -> None:
    """Print each fault, and raise `InputError` if there are any. `where` ends the error's sentence."""
    for fault in faults:
        print_error(_describe(fault))
    if faults:
        raise InputError(f"{counted(len(faults), 'file is', 'files are')} missing or damaged {where}.")
