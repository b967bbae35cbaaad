"""Work that a worker does on a row, exactly once, whatever the broker or the worker gets up to.

A worker claims the row atomically, beats a heart in it, and writes its result in one transaction only if it
still holds the claim. A sweep gives silent jobs to another worker, and sends again what the broker lost.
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
_WORKER_DIED = f"The worker stopped {MOST_ATTEMPTS} times while on this, perhaps for lack of memory."
_DATABASE_FAILED = f"This was tried {MOST_ATTEMPTS} times, and the last time the database failed. Try it again."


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

    @classmethod
    def is_waiting(cls) -> ColumnElement[bool]:
        return (cls.status == cls.waiting) & cls.claim.is_(None) & cls.can_start()

    @classmethod
    def is_claimed(cls) -> ColumnElement[bool]:
        return (cls.status == cls.active) & cls.claim.is_not(None)

    @property
    def writes_to(self) -> str | None:
        """The recording in whose folder an attempt writes files, with its claim in their names."""
        return None

    def on_end(self, db: Transaction) -> None:
        """Called in the transaction that stores the job's result, or its failure."""


JobRow = TypeVar("JobRow", bound=JobTable)


def job_tables() -> list[type[JobTable]]:
    return JobTable.__subclasses__()


class ClaimLostError(Exception):
    """The job was cancelled, or given to another worker."""


def worker_name(pid: int) -> str:
    return f"{socket.gethostname()}:{pid}"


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
        self.installation.wait_for_database()
        with self.installation.transaction() as db:
            db.on_rollback.append(undo)
            if self.installation.engine.name == "postgresql":
                # If this host goes dark now, its lock must not keep the job from the others.
                db.execute(text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
            if not db.scalar(self._update(claim=None, status=status, progress=1.0)):
                raise ClaimLostError
            row = db.find(self.table, self.row_id)
            yield db, row
            row.on_end(db)

    def _update(self, **values: Any) -> Update:
        held = (self.table.id == self.row_id) & (self.table.claim == self.token)
        return update(self.table).where(held).values(**values).returning(self.table.id)

    def take(self) -> bool:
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
        # One statement that commits itself, so that a frozen worker holds no lock.
        engine = self.installation.engine.execution_options(isolation_level="AUTOCOMMIT")
        while not self._lost and not done.wait(_HEARTBEAT_S):
            beat = self._update(heartbeat_at=self.installation.clock(), progress=min(self._progress, 0.99))
            with suppress(OperationalError), engine.connect() as connection:
                self._lost = not connection.execute(beat).all()


def perform(
    installation: Installation, table: type[JobRow], row_id: str, work: Callable[[Claim[JobRow]], None]
) -> None:
    """Do the row's job if it still waits. While the database is away, the job waits for it."""
    installation.wait_for_database()
    claim = Claim(installation, table, row_id)
    if not claim.take():
        return
    done, began = threading.Event(), time.monotonic()
    heart = threading.Thread(target=claim.beat_until, args=[done], daemon=True)
    heart.start()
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
            heart.join()
        with logging_with(outcome=outcome, duration_s=round(time.monotonic() - began, 3)):
            logger.info("Job ended.")


def _attempt(claim: Claim[JobRow], work: Callable[[Claim[JobRow]], None]) -> str:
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
    if isinstance(error, IctalensError):
        return str(error)
    if isinstance(error, OSError) and DiskFullError.is_cause(error):
        return str(DiskFullError())
    logger.error("%s failed.", row_id, exc_info=error)
    return f"An internal error ({type(error).__name__}) stopped this. The worker's log has the details, under {row_id}."


def fail(db: Transaction, table: type[JobTable], which: ColumnElement[bool], reason: str) -> None:
    failing = update(table).where(which).values(status="failed", error=reason, claim=None)
    for row in db.scalars(failing.returning(table)).all():
        row.on_end(db)


def _take_back(db: Transaction, table: type[JobTable], which: ColumnElement[bool], *, reason: str | None) -> None:
    """End these attempts and remove their files. With no `reason` to fail for, the attempt does not count."""
    # Looking first keeps an idle server from writing to its database every few seconds.
    for row_id, token in db.execute(select(table.id, table.claim).where(table.is_claimed(), which)).all():
        still = update(table).where(table.id == row_id, table.claim == token, which)
        if not db.scalar(still.values(claim=None).returning(table.id).execution_options(synchronize_session=False)):
            continue
        row = db.find(table, row_id)
        db.refresh(row)
        if reason and row.attempts >= MOST_ATTEMPTS:
            row.status, row.error, row.progress = "failed", reason, 0.0
            row.on_end(db)
        else:
            row.status, row.attempts, row.progress = table.waiting, row.attempts - (reason is None), 0.0
            db.send(table.task, row_id)
        if row.writes_to:
            folder = db.installation.settings.store_dir / "recordings" / row.writes_to
            db.on_commit.append(partial(remove_matching, folder, f"*{token}*"))
        with logging_with(job=table.__tablename__, job_id=row_id, status=row.status, attempts=row.attempts):
            logger.log(logging.WARNING if reason else logging.INFO, "Job taken back from its worker.")


def requeue_stale(db: Transaction, table: type[JobTable]) -> None:
    silent_since = db.installation.clock(-db.installation.settings.stale_after_s)
    _take_back(db, table, table.heartbeat_at < silent_since, reason=_WORKER_DIED)


def release(db: Transaction, pid: int, *, died: bool) -> None:
    """Put back the job of a process on this host that has ended. If it was stopped on purpose, that does not count."""
    for table in job_tables():
        _take_back(db, table, table.worker == worker_name(pid), reason=_WORKER_DIED if died else None)


def resend_lost(db: Transaction, table: type[JobTable]) -> None:
    """If more rows wait than the broker has messages, some were lost. A message too many does no harm."""
    waiting = db.scalars(select(table.id).where(table.is_waiting()).order_by(table.id).limit(_RESENT_AT_ONCE)).all()
    if waiting and (messages := db.installation.broker.backlog(table.task)) is not None and messages < len(waiting):
        for row_id in waiting:
            db.send(table.task, row_id)
