"""Work that a worker does on a row, exactly once, whatever the broker or the worker gets up to.

A worker claims the row atomically, beats a heart in it, and writes its result in one transaction only if it
still holds the claim. A sweep gives silent jobs to another worker, and sends again what the broker lost.
"""

import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any, ClassVar, Generic, TypeVar

from sqlalchemy import ColumnElement, select, true, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import Task
from ictalens.core.installation import Installation, Transaction
from ictalens.core.tables import Id, Table, new_id, now
from ictalens.errors import DiskFullError, IctalensError

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
_HEARTBEAT_S = 0.5
_RESENT_AT_ONCE = 200


class JobTable(Table):
    __abstract__ = True

    task: ClassVar[Task]
    #: The `status` of a row that waits for a worker, and of one being worked on.
    waiting: ClassVar[str]
    active: ClassVar[str]

    status: Mapped[str] = mapped_column(index=True)
    error: Mapped[str | None]
    progress: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    claim: Mapped[Id | None]
    worker: Mapped[str | None]
    heartbeat_at: Mapped[datetime | None]

    @classmethod
    def can_start(cls) -> ColumnElement[bool]:
        return true()

    def on_end(self, db: Transaction) -> None:
        """Called in the transaction that stores the job's result, or its failure."""


JobRow = TypeVar("JobRow", bound=JobTable)


class ClaimLostError(Exception):
    """The job was cancelled, or given to another worker."""


def worker_name(main_pid: int) -> str:
    return f"{socket.gethostname()}:{main_pid}"


class Claim(Generic[JobRow]):
    def __init__(self, installation: Installation, table: type[JobRow], row_id: str) -> None:
        self.installation, self.table, self.row_id = installation, table, row_id
        #: Names this attempt's files, so that two attempts never write to the same one.
        self.token = new_id()
        self._progress = 0.0
        self._lost = False

    def report(self, progress: float) -> None:
        """Call between chunks of work. Raises if the work is no longer wanted."""
        self._progress = progress
        if self._lost:
            raise ClaimLostError

    @contextmanager
    def finishing(
        self, status: str, *, undo: Callable[[], object] = lambda: None
    ) -> Iterator[tuple[Transaction, JobRow]]:
        """The one transaction that stores the result. If it is not stored, `undo` removes its files."""
        with self.installation.transaction() as db:
            db.on_rollback.append(undo)
            if not self._update(db, claim=None, status=status, progress=1.0):
                raise ClaimLostError
            row = db.find(self.table, self.row_id)
            yield db, row
            row.on_end(db)

    def _update(self, db: Transaction, **values: Any) -> bool:
        held = (self.table.id == self.row_id) & (self.table.claim == self.token)
        return db.scalar(update(self.table).where(held).values(**values).returning(self.table.id)) is not None

    def take(self) -> bool:
        table = self.table
        with self.installation.transaction() as db:
            taken = db.scalar(
                update(table)
                .where(table.id == self.row_id, _is_waiting(table))
                .values(status=table.active, claim=self.token, attempts=table.attempts + 1, heartbeat_at=now())
                .values(worker=worker_name(os.getppid()), progress=0.0)
                .returning(table.id)
            )
        return taken is not None

    def beat_until(self, done: threading.Event) -> None:
        while not self._lost and not done.wait(_HEARTBEAT_S):
            with suppress(OperationalError), self.installation.transaction() as db:
                self._lost = not self._update(db, heartbeat_at=now(), progress=min(self._progress, 0.99))


def perform(
    installation: Installation, table: type[JobRow], row_id: str, work: Callable[[Claim[JobRow]], None]
) -> None:
    """Do the row's job if it still waits. If the database goes away, the sweep will have it done again."""
    claim = Claim(installation, table, row_id)
    if not claim.take():
        return
    done = threading.Event()
    heart = threading.Thread(target=claim.beat_until, args=[done], daemon=True)
    heart.start()
    try:
        work(claim)
    except ClaimLostError:
        logger.info("%s is no longer this worker's.", row_id)
    except OperationalError:
        raise
    except Exception as error:  # noqa: BLE001 - whatever it was, the row must say so
        with suppress(ClaimLostError), claim.finishing("failed") as (_, row):
            row.error, row.progress = _explain(error, row_id), 0.0
    finally:
        done.set()
        heart.join()


def _explain(error: Exception, row_id: str) -> str:
    if isinstance(error, IctalensError):
        return str(error)
    if isinstance(error, OSError) and DiskFullError.is_cause(error):
        return str(DiskFullError())
    logger.error("%s failed.", row_id, exc_info=error)
    return f"An internal error ({type(error).__name__}) stopped this. The worker's log has the details, under {row_id}."


def _is_waiting(table: type[JobTable]) -> ColumnElement[bool]:
    return (table.status == table.waiting) & table.claim.is_(None) & table.can_start()


def requeue_stale(db: Transaction, table: type[JobTable]) -> None:
    silent_since = now() - timedelta(seconds=db.installation.settings.stale_after_s)
    stale = (table.status == table.active) & table.claim.is_not(None) & (table.heartbeat_at < silent_since)
    # Looking first keeps an idle server from writing to its database every few seconds.
    if db.scalar(select(table.id).where(stale).limit(1)):
        reason = f"The worker stopped {MOST_ATTEMPTS} times while on this, perhaps for lack of memory."
        worn_out = stale & (table.attempts >= MOST_ATTEMPTS)
        fail(db, table, worn_out, reason)
        db.execute(update(table).where(stale).values(status=table.waiting, claim=None, progress=0.0))


def fail(db: Transaction, table: type[JobTable], which: ColumnElement[bool], reason: str) -> None:
    failing = update(table).where(which).values(status="failed", error=reason, claim=None)
    for row in db.scalars(failing.returning(table)).all():
        row.on_end(db)


def resend_lost(db: Transaction, table: type[JobTable]) -> None:
    """Rows that wait while the broker's queue is empty have no message."""
    waiting = db.scalars(select(table.id).where(_is_waiting(table)).order_by(table.id).limit(_RESENT_AT_ONCE)).all()
    if waiting and db.installation.broker.is_idle(table.task):
        for row_id in waiting:
            db.send(table.task, row_id)


def release(db: Transaction, table: type[JobTable], worker: str) -> None:
    """Put back the jobs of a worker that was stopped on purpose. That attempt does not count."""
    held = table.claim.is_not(None) & (table.worker == worker)
    db.execute(update(table).where(held).values(status=table.waiting, claim=None, attempts=table.attempts - 1))
