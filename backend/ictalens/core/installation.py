"""An installation (a database, a data folder and a broker), and transactions that span all three."""

import itertools
import logging
import re
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, ColumnElement, Engine, create_engine, event, func, literal, make_url, select, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import OperationalError, SQLAlchemyError
from sqlalchemy.orm import Session

from ictalens.core import schema
from ictalens.core.broker import Broker, Task
from ictalens.core.permissions import make_private
from ictalens.core.settings import Settings
from ictalens.core.tables import ID_LENGTH, Table, UtcTime, now
from ictalens.errors import NotFoundError

logger = logging.getLogger(__name__)

Row = TypeVar("Row", bound=Table)

#: Without these, a database host that stops responding is waited for a quarter of an hour or more.
#: Times are in seconds, except `tcp_user_timeout`, which is in milliseconds.
_POSTGRES_TIMEOUTS = {"connect_timeout": 10, "keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3}
_POSTGRES_TIMEOUTS |= {"tcp_user_timeout": 30_000}
_TRIES_PER_WARNING = 60


class Installation:
    """The database, data folder and broker that one set of settings points to."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.broker = Broker(settings)
        self.engine = engine_for(settings.external_database or sqlite_url(settings.store_dir / "ictalens.sqlite"))

    def folder(self, *parts: str) -> Path:
        """Return a folder within the data folder, creating it, private to its owner, if need be."""
        path = self.settings.data_dir
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for part in (*self.settings.store_dir.relative_to(path).parts, *parts):
            path /= part
            path.mkdir(mode=0o700, exist_ok=True)
        return path

    def migrate(self) -> None:
        """Create the data folder, make it private, and bring the database to the latest migration."""
        self.folder()
        make_private(self.settings.data_dir)
        schema.migrate(self.engine)

    def database_answers(self) -> bool:
        """Return whether the database can run a query."""
        try:
            with self.engine.connect() as connection:
                connection.execute(select(1))
        except SQLAlchemyError:
            return False
        return True

    def wait_for_database(self) -> None:
        """Block until the database accepts a connection.

        There is no time limit: a worker can do nothing without the database, and may be holding an hour's result.
        """
        for tries in itertools.count():
            try:
                self.engine.connect().close()
            except OperationalError as error:
                if tries % _TRIES_PER_WARNING == 0:
                    logger.warning("Waiting for the database.", exc_info=error)
                time.sleep(1)
            else:
                return

    def clock(self, offset_s: float = 0) -> ColumnElement[datetime]:
        """Return an SQL expression for the database's current time plus an offset.

        The database's clock is used because the clocks of two hosts need not agree. On SQLite, this host's time is
        fixed into the expression when it is built.
        """
        offset = timedelta(seconds=offset_s)
        if self.engine.name == "sqlite":
            return literal(now() + offset, UtcTime)
        return func.timezone("UTC", func.clock_timestamp() + offset, type_=UtcTime)

    @contextmanager
    def transaction(self) -> Iterator["Transaction"]:
        """Open a transaction, and commit it unless the block raises. Services never commit for themselves."""
        with Transaction(self) as db:
            try:
                yield db
                db.flush()
            except BaseException:
                db.abandon()
                raise
            # If the commit itself fails, it may have gone through: stray files are better than lost ones.
            db.commit()
        for follow_up in db.on_commit:
            follow_up()


class Transaction(Session):
    """A database session that also keeps files and broker messages in step with its commit or rollback."""

    def __init__(self, installation: Installation) -> None:
        super().__init__(installation.engine, expire_on_commit=False)
        self.installation = installation
        #: Called in order, after the commit.
        self.on_commit: list[Callable[[], object]] = []
        #: Called in reverse order by `abandon`, to undo what was done outside the database.
        self.on_rollback: list[Callable[[], object]] = []

    def abandon(self) -> None:
        """Undo everything so far: rows, files, and what was to follow the commit."""
        self.rollback()
        self.on_commit.clear()
        while self.on_rollback:
            self.on_rollback.pop()()

    def send(self, task: Task, row_id: str) -> None:
        """Queue a task for a row once the transaction has committed."""
        self.on_commit.append(lambda: self.installation.broker.send(task, row_id))

    def insert(self, row: Row) -> Row:
        """Add the row, and fill in its id and defaults."""
        self.add(row)
        self.flush()
        return row

    def insert_if_new(self, table: type[Table], **values: Any) -> None:
        """Insert a row unless one has the same unique value, even if another request is inserting it at this moment."""
        self.execute(self._insert_unless_there(table).values(**values))

    def insert_all_new(self, table: type[Table], rows: Sequence[dict[str, Any]]) -> None:
        """Insert several rows, skipping any whose unique value is already stored."""
        if rows:
            self.execute(self._insert_unless_there(table), rows)

    def _insert_unless_there(self, table: type[Table]) -> sqlite.Insert | postgresql.Insert:
        """Return this database's `INSERT ... ON CONFLICT DO NOTHING` statement for a table."""
        insert = sqlite.insert(table) if self.installation.engine.name == "sqlite" else postgresql.insert(table)
        return insert.on_conflict_do_nothing()

    def find(self, table: type[Row], row_id: str) -> Row:
        """Return the row with this id, or raise `NotFoundError`."""
        row = self.get(table, row_id) if re.fullmatch(rf"[0-9a-f]{{{ID_LENGTH}}}", row_id) else None
        if row is None:
            raise NotFoundError(f"There is no such {table.__name__.lower()}.")
        return row

    def lock(self, row: Table) -> None:
        """Lock a row until the transaction ends, and reload it. Raise `NotFoundError` if it has been deleted.

        The lock is an update that changes nothing, since that works on both SQLite and Postgres.
        """
        table = type(row)
        touch = update(table).where(table.id == row.id).values(created_at=table.created_at)
        if self.scalar(touch.returning(table.id)) is None:
            raise NotFoundError(f"That {table.__name__.lower()} has just been removed.")
        self.refresh(row)


def engine_for(url: str | URL) -> Engine:
    """Return an engine for a SQLite or Postgres URL. Timeouts given in a Postgres URL override ours."""
    url = make_url(url)
    # Parameters are patients' details, which must not reach a log through an error.
    options = {"hide_parameters": True, "pool_size": 20, "max_overflow": 30}
    if url.get_backend_name() != "sqlite":
        timeouts = {name: value for name, value in _POSTGRES_TIMEOUTS.items() if name not in url.query}
        return create_engine(url, pool_pre_ping=True, connect_args=timeouts, **options)
    engine = create_engine(url, **options)
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def sqlite_url(path: Path) -> URL:
    """Return the URL of a SQLite database file."""
    return URL.create("sqlite", database=str(path))


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    """Make a new SQLite connection wait for locks, write durably, enforce foreign keys and wipe deleted rows."""
    for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
    connection.execute("PRAGMA secure_delete = ON")  # or an erased patient's rows would linger in free pages
