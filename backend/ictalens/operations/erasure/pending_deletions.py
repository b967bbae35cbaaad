"""Removing an erased patient's files from the disk, and their rows from SQLite's write-ahead log."""

import logging
import shutil
from collections.abc import Collection, Iterable
from datetime import timedelta
from pathlib import Path

from sqlalchemy import select

from ictalens.core.installation import Installation, Transaction
from ictalens.core.tables import now
from ictalens.operations.erasure.tables import PendingDeletion

logger = logging.getLogger(__name__)

#: A worker that was in mid-job may write for a moment longer, so the same paths are cleared again for this long.
_REPEATED_FOR = timedelta(minutes=10)
_CHECKPOINT_TIMEOUT_MS = 2000


def schedule_deletion(db: Transaction, paths: Iterable[Path]) -> None:
    """Schedule files and folders for deletion after the transaction commits."""
    installation = db.installation
    deletions = [PendingDeletion(path=str(path.relative_to(installation.settings.store_dir))) for path in paths]
    db.add_all(deletions)

    def clear() -> None:
        _remove(installation, deletions)
        _truncate_write_ahead_log(installation)

    db.on_commit.append(clear)


def run_pending_deletions(db: Transaction) -> None:
    """Remove every scheduled path again, as part of the server's periodic housekeeping.

    A path leaves the list once it is gone and `_REPEATED_FOR` has passed. What cannot be removed stays listed.
    """
    removed = _remove(db.installation, db.scalars(select(PendingDeletion)).all())
    if finished := [deletion for deletion in removed if now() - deletion.created_at > _REPEATED_FOR]:
        for deletion in finished:
            db.delete(deletion)
        db.on_commit.append(lambda: _truncate_write_ahead_log(db.installation))


def undeleted_paths(db: Transaction) -> list[str]:
    """Return the paths that are scheduled for deletion and still exist."""
    paths = db.scalars(select(PendingDeletion.path).order_by(PendingDeletion.path))
    return [path for path in paths if (db.installation.settings.store_dir / path).exists()]


def _remove(installation: Installation, deletions: Collection[PendingDeletion]) -> list[PendingDeletion]:
    """Remove each path from the disk, and return the deletions that succeeded or had nothing left to remove."""
    removed = []
    for deletion in deletions:
        path = installation.settings.store_dir / deletion.path
        try:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            logger.warning("%s is erased, and cannot be removed yet: %s.", deletion.path, error.strerror)
        else:
            removed.append(deletion)
    return removed


def _truncate_write_ahead_log(installation: Installation) -> None:
    """Empty SQLite's write-ahead log, which still holds old copies of deleted rows. On Postgres do nothing.

    If other connections keep the log busy for `_CHECKPOINT_TIMEOUT_MS`, give up without an error.
    """
    if installation.engine.name == "sqlite":
        with installation.engine.connect() as connection:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_CHECKPOINT_TIMEOUT_MS}")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
            connection.invalidate()  # so that the pool does not reuse it with this short timeout
