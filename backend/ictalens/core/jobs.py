"""Background jobs. A job is a database row, whose result is stored exactly once even if a worker or the broker fails.

A worker claims the row atomically, writes a heartbeat to it while it works, and stores its result in one transaction,
only if it still holds the claim. The server periodically requeues jobs whose heartbeat has stopped, and resends
messages that the broker has lost.
"""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

from sqlalchemy import ColumnElement, Update, select, text, true, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import Task
from ictalens.core.disk import remove_matching
from ictalens.core.installation import Installation, Transaction
from ictalens.core.logs import logging_with
from ictalens.core.tables import Id, Table, new_id
from ictalens.errors import DiskFullError, IctalensError

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
_HEARTBEAT_S = 0.5
_RESENT_AT_ONCE = 200
#: Progress reaches 1 only when the result is stored.
_MAX_UNFINISHED_PROGRESS = 0.99
_WORKER_DIED = f"The worker stopped {MOST_ATTEMPTS} times while on this, perhaps for lack of memory."
_DATABASE_FAILED = f"This was tried {MOST_ATTEMPTS} times, and the last time the database failed. Try it again."


class JobTable(Table):
    """The base of every table whose rows are jobs for a worker."""

    __abstract__ = True

    #: The Celery task that does this table's jobs.
    task: ClassVar[Task]
    #: The `status` of a row that waits for a worker, and of one being worked on.
    waiting: ClassVar[str]
    active: ClassVar[str]

    status: Mapped[str] = mapped_column(index=True)
    error: Mapped[str | None]
    progress: Mapped[float] = mapped_column(default=0.0)
    attempts: Mapped[int] = mapped_column(default=0)
    #: The token of the attempt that holds this job, if any does.
    claim: Mapped[Id | None]
    worker: Mapped[str | None]
    heartbeat_at: Mapped[datetime | None]

    @classmethod
    def can_start(cls) -> ColumnElement[bool]:
        """Return an SQL condition that must hold before a job may start. By default it always holds."""
        return true()

    @classmethod
    def is_waiting(cls) -> ColumnElement[bool]:
        """Return the SQL condition for jobs that a worker may claim."""
        return (cls.status == cls.waiting) & cls.claim.is_(None) & cls.can_start()

    @classmethod
    def is_claimed(cls) -> ColumnElement[bool]:
        """Return the SQL condition for jobs that a worker holds."""
        return (cls.status == cls.active) & cls.claim.is_not(None)

    @property
    def output_recording_id(self) -> str | None:
        """The id of the recording in whose folder this job writes files, if any. Their names contain the claim."""
        return None

    def on_end(self, db: Transaction) -> None:
        """React to the end of the job, in the transaction that stores its result or failure. By default do nothing."""


JobRow = TypeVar("JobRow", bound=JobTable)


def job_tables() -> list[type[JobTable]]:
    """Return the job tables: the direct subclasses of `JobTable` that have been imported."""
    return JobTable.__subclasses__()


class ClaimLostError(Exception):
    """The job was cancelled, or given to another worker."""


def worker_name(pid: int) -> str:
    """Return the name, `HOST:PID`, under which a process on this host is recorded in the database."""
    return f"{socket.gethostname()}:{pid}"


class Claim(Generic[JobRow]):
    """One worker's exclusive hold on a job, for one attempt."""

    def __init__(self, installation: Installation, table: type[JobRow], row_id: str) -> None:
        self.installation, self.table, self.row_id = installation, table, row_id
        #: Names this attempt's files, so that two attempts never write to the same one.
        self.token = new_id()
        self._progress = 0.0
        self._lost = False

    def report(self, progress: float) -> None:
        """Note progress from 0 to 1, between chunks of work. Raise `ClaimLostError` if the claim has been lost."""
        self._progress = progress
        if self._lost:
            raise ClaimLostError

    @contextmanager
    def finishing(
        self, status: str, *, undo: Callable[[], object] = lambda: None
    ) -> Iterator[tuple[Transaction, JobRow]]:
        """Open the one transaction that stores the job's result, and yield it with the job's row.

        Raise `ClaimLostError` if the claim has been lost. If the transaction is abandoned, for that or another reason,
        `undo` is called to remove the result's files.
        """
        self.installation.wait_for_database()
        with self.installation.transaction() as db:
            db.on_rollback.append(undo)
            if self.installation.engine.name == "postgresql":
                # If this host fails now, its lock must not keep the job from other workers.
                db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
            if not db.scalar(self._update(claim=None, status=status, progress=1.0)):
                raise ClaimLostError
            row = db.find(self.table, self.row_id)
            yield db, row
            row.on_end(db)

    def _update(self, **values: Any) -> Update:
        """Return an update of the job's row that matches only while this claim is held, and returns the row's id."""
        held = (self.table.id == self.row_id) & (self.table.claim == self.token)
        return update(self.table).where(held).values(**values).returning(self.table.id)

    def take(self) -> bool:
        """Claim the job if it is still waiting, and return whether that succeeded."""
        table = self.table
        with self.installation.transaction() as db:
            taken = db.scalar(
                update(table)
                .where(table.id == self.row_id, table.is_waiting())
                .values(status=table.active, claim=self.token, attempts=table.attempts + 1, progress=0.0)
                .values(worker=worker_name(os.getpid()), heartbeat_at=self.installation.clock())
                .returning(table.id)
            )
        return taken is not None

    def beat_until(self, done: threading.Event) -> None:
        """Write the heartbeat and progress to the job's row until `done` is set or the claim is lost."""
        # One statement that commits itself, so that a frozen worker holds no lock.
        engine = self.installation.engine.execution_options(isolation_level="AUTOCOMMIT")
        while not self._lost and not done.wait(_HEARTBEAT_S):
            beat = self._update(
                heartbeat_at=self.installation.clock(), progress=min(self._progress, _MAX_UNFINISHED_PROGRESS)
            )
            with suppress(OperationalError), engine.connect() as connection:
                self._lost = not connection.execute(beat).all()


def perform(
    installation: Installation, table: type[JobRow], row_id: str, work: Callable[[Claim[JobRow]], None]
) -> None:
    """Claim a job if it is still waiting, and call `work` on it while a thread keeps up the heartbeat.

    `work` must store its result through `Claim.finishing`; an error that it raises marks the job as failed. If the
    database is down, wait for it. A job that a database failure interrupts is requeued, up to `MOST_ATTEMPTS` attempts.
    """
    installation.wait_for_database()
    claim = Claim(installation, table, row_id)
    if not claim.take():
        return
    done, began = threading.Event(), time.monotonic()
    heartbeat = threading.Thread(target=claim.beat_until, args=[done], daemon=True)
    heartbeat.start()
    with logging_with(job=table.__tablename__, job_id=row_id):
        logger.info("Job started.")
        try:
            outcome = _attempt(claim, work)
        except ClaimLostError:
            outcome = "withdrawn"
        except OperationalError:
            logger.exception("The database failed during a job.")
            installation.wait_for_database()
            with installation.transaction() as db:
                _take_back(db, table, table.claim == claim.token, reason=_DATABASE_FAILED)
            outcome = "interrupted"
        finally:
            done.set()
            heartbeat.join()
        with logging_with(outcome=outcome, duration_s=round(time.monotonic() - began, 3)):
            logger.info("Job ended.")


def _attempt(claim: Claim[JobRow], work: Callable[[Claim[JobRow]], None]) -> str:
    """Call `work`, and return "done", or "failed" after storing its error. Re-raise a lost claim or database error."""
    try:
        work(claim)
    except (ClaimLostError, OperationalError):
        raise
    except Exception as error:  # noqa: BLE001 - whatever it was, the row must say so
        with claim.finishing("failed") as (_, row):
            row.error, row.progress = _explain(error, row.id), 0.0
        return "failed"
    return "done"


def _explain(error: Exception, row_id: str) -> str:
    """Return an error's message for the user. An unexpected error is logged, and only its type is shown."""
    if isinstance(error, IctalensError):
        return str(error)
    if isinstance(error, OSError) and DiskFullError.is_cause(error):
        return str(DiskFullError())
    logger.error("%s failed.", row_id, exc_info=error)
    return f"An internal error ({type(error).__name__}) stopped this. The worker's log has the details, under {row_id}."


def fail(db: Transaction, table: type[JobTable], which: ColumnElement[bool], reason: str) -> None:
    """Mark the matching jobs as failed, withdraw any claim on them, and call each one's `on_end`."""
    failing = update(table).where(which).values(status="failed", error=reason, claim=None)
    for row in db.scalars(failing.returning(table)).all():
        row.on_end(db)


def _take_back(db: Transaction, table: type[JobTable], condition: ColumnElement[bool], *, reason: str | None) -> None:
    """Withdraw the claims on the matching jobs, requeue the jobs, and remove the files of those attempts.

    A job that has used up its attempts fails instead, with `reason` as its error. With no `reason`, the attempt is not
    counted and the job is always requeued.
    """
    # Looking first keeps an idle server from writing to its database every few seconds.
    for row_id, token in db.execute(select(table.id, table.claim).where(table.is_claimed(), condition)).all():
        if_held = update(table).where(table.id == row_id, table.claim == token, condition)
        if not db.scalar(if_held.values(claim=None).returning(table.id).execution_options(synchronize_session=False)):
            continue
        row = db.find(table, row_id)
        db.refresh(row)
        if reason and row.attempts >= MOST_ATTEMPTS:
            row.status, row.error, row.progress = "failed", reason, 0.0
            row.on_end(db)
        else:
            row.status, row.progress = table.waiting, 0.0
            if reason is None:
                row.attempts -= 1
            db.send(table.task, row_id)
        if row.output_recording_id:
            folder = db.installation.settings.store_dir / "recordings" / row.output_recording_id
            db.on_commit.append(partial(remove_matching, folder, f"*{token}*"))
        with logging_with(job=table.__tablename__, job_id=row_id, status=row.status, attempts=row.attempts):
            logger.log(logging.WARNING if reason else logging.INFO, "Job taken back from its worker.")


def requeue_stale(db: Transaction, table: type[JobTable]) -> None:
    """Take back the jobs that have had no heartbeat for `stale_after_s`."""
    silent_since = db.installation.clock(-db.installation.settings.stale_after_s)
    _take_back(db, table, table.heartbeat_at < silent_since, reason=_WORKER_DIED)


def release(db: Transaction, pid: int, *, died: bool) -> None:
    """Take back the job of a process on this host that has ended. The attempt counts only if the process `died`."""
    for table in job_tables():
        _take_back(db, table, table.worker == worker_name(pid), reason=_WORKER_DIED if died else None)


def resend_lost(db: Transaction, table: type[JobTable]) -> None:
    """Queue the oldest waiting jobs again, at most `_RESENT_AT_ONCE`, if those outnumber the broker's messages.

    A duplicate message does no harm. A longer backlog is caught up on as the broker's queue shrinks.
    """
    waiting = db.scalars(select(table.id).where(table.is_waiting()).order_by(table.id).limit(_RESENT_AT_ONCE)).all()
    if waiting and (messages := db.installation.broker.backlog(table.task)) is not None and messages < len(waiting):
        for row_id in waiting:
            db.send(table.task, row_id)
