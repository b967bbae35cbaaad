"""Taking an erased patient's files off the disk, and their rows out of SQLite's log."""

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
_WATCHED_FOR = timedelta(minutes=10)
_CHECKPOINT_PATIENCE_MS = 2000


def schedule_deletion(db: Transaction, paths: Iterable[Path]) -> None:
    """They go once the transaction has been committed."""
    installation = db.installation
    remnants = [PendingDeletion(path=str(path.relative_to(installation.settings.store_dir))) for path in paths]
    db.add_all(remnants)

    def clear() -> None:
        _remove(installation, remnants)
        _empty_log(installation)

    db.on_commit.append(clear)


def run_pending_deletions(db: Transaction) -> None:
    """For the housekeeping round. What cannot be removed stays listed, and is tried again."""
    gone = _remove(db.installation, db.scalars(select(PendingDeletion)).all())
    if finished := [each for each in gone if now() - each.created_at > _WATCHED_FOR]:
        for remnant in finished:
            db.delete(remnant)
        db.on_commit.append(lambda: _empty_log(db.installation))


def still_there(db: Transaction) -> list[str]:
    paths = db.scalars(select(PendingDeletion.path).order_by(PendingDeletion.path))
    return [path for path in paths if (db.installation.settings.store_dir / path).exists()]


def _remove(installation: Installation, remnants: Collection[PendingDeletion]) -> list[PendingDeletion]:
    gone = []
    for remnant in remnants:
        path = installation.settings.store_dir / remnant.path
        try:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            logger.warning("%s is erased, and cannot be removed yet: %s.", remnant.path, error.strerror)
        else:
            gone.append(remnant)
    return gone


def _empty_log(installation: Installation) -> None:
    """SQLite overwrites deleted rows, but its write-ahead log has the pages as they were."""
    if installation.engine.name == "sqlite":
        with installation.engine.connect() as connection:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {_CHECKPOINT_PATIENCE_MS}")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
            connection.invalidate()  # no one else is to inherit its impatience
