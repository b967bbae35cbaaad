"""One installation: its database, data folder and broker, and transactions over all three."""

import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Engine, create_engine, event, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from ictalens.core.broker import Broker, Task
from ictalens.core.bundled import bundled_folder
from ictalens.core.settings import Settings
from ictalens.core.tables import ID_LENGTH, Table
from ictalens.errors import InputError, NotFoundError

Row = TypeVar("Row", bound=Table)


class Installation:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.broker = Broker(settings)
        self.engine = _engine(settings)

    def folder(self, *parts: str) -> Path:
        """A folder in the data folder, made if need be, and private to its owner."""
        path = self.settings.data_dir
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for part in (*self.settings.store_dir.relative_to(path).parts, *parts):
            path /= part
            path.mkdir(mode=0o700, exist_ok=True)
        return path

    def migrate(self) -> None:
        from alembic import command
        from alembic.config import Config
        from alembic.util import CommandError

        self.folder()
        config = Config(attributes={"engine": self.engine})
        config.set_main_option("script_location", str(bundled_folder("migrations")).replace("%", "%%"))
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            raise InputError(f"The database is from a later release of Ictalens than this one. {error}") from None

    @contextmanager
    def transaction(self) -> Iterator["Transaction"]:
        """Commits if the block ends well. Services never commit."""
        with Transaction(self) as db:
            try:
                yield db
                db.flush()
            except BaseException:
                db.rollback()
                for undo in reversed(db.on_rollback):
                    undo()
                raise
            # If the commit itself fails, it may have gone through: stray files are better than lost ones.
            db.commit()
        for follow_up in db.on_commit:
            follow_up()


class Transaction(Session):
    def __init__(self, installation: Installation) -> None:
        super().__init__(installation.engine, expire_on_commit=False)
        self.installation = installation
        self.on_commit: list[Callable[[], object]] = []
        self.on_rollback: list[Callable[[], object]] = []

    def send(self, task: Task, row_id: str) -> None:
        self.on_commit.append(lambda: self.installation.broker.send(task, row_id))

    def insert(self, row: Row) -> Row:
        """Add the row, and fill in its id and defaults."""
        self.add(row)
        self.flush()
        return row

    def insert_if_new(self, table: type[Table], **values: Any) -> None:
        """Safe against another request inserting the same unique value at the same moment."""
        dialect = sqlite if self.installation.engine.name == "sqlite" else postgresql
        self.execute(dialect.insert(table).values(**values).on_conflict_do_nothing())

    def find(self, table: type[Row], row_id: str) -> Row:
        row = self.get(table, row_id) if re.fullmatch(rf"[0-9a-f]{{{ID_LENGTH}}}", row_id) else None
        if row is None:
            raise NotFoundError(f"There is no such {table.__name__.lower()}.")
        return row

    def lock(self, row: Table) -> None:
        """Wait for others who change this row, and read it afresh. An update locks on both databases."""
        table = type(row)
        self.execute(update(table).where(table.id == row.id).values(created_at=table.created_at))
        self.refresh(row)


def _engine(settings: Settings) -> Engine:
    url = settings.external_database or URL.create("sqlite", database=str(settings.store_dir / "ictalens.sqlite"))
    # Parameters are patients' details, which must not reach a log through an error.
    engine = create_engine(url, hide_parameters=True, pool_pre_ping=True, max_overflow=45)
    if engine.name == "sqlite":
        event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
