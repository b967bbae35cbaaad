"""The base class of every table, and the ids, times and sequence numbers that rows share."""

import secrets
import time
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, DateTime, Dialect, Double, MetaData, String, Text, TypeDecorator, func, select
from sqlalchemy.orm import DeclarativeBase, Mapped, MappedColumn, mapped_column

#: An id is 14 hexadecimal digits of microseconds since 1970, then 12 random ones.
ID_LENGTH = 26
_ID_TIME_DIGITS = 14
Id = Annotated[str, ID_LENGTH]


def new_id() -> str:
    """Return a random id that sorts by this host's clock.

    That order is good enough for lists. To know which row is the latest, use a `sequence_in` column.
    """
    return f"{time.time_ns() // 1000:0{_ID_TIME_DIGITS}x}{secrets.token_hex(6)}"


def id_age_s(row_id: str) -> float:
    """Return how many seconds ago an id was made."""
    return time.time() - int(row_id[:_ID_TIME_DIGITS], 16) / 1e6


def now() -> datetime:
    """Return the current time in UTC, by this host's clock."""
    return datetime.now(UTC)


def sequence_in(owner: str) -> MappedColumn[int]:
    """Declare a `sequence` column that numbers, from 1, the rows with the same value of the foreign key `owner`.

    Inserting a row locks the one that `owner` names, so that no two get the same number. Insert one at a time.
    """

    def next_number(context: Any) -> int:
        """Lock the owning row, and return one more than the highest number among its rows."""
        columns, owner_id = context.current_column.table.c, context.get_current_parameters()[owner]
        owners = next(iter(columns[owner].foreign_keys)).column.table
        context.connection.execute(owners.update().filter_by(id=owner_id).values(created_at=owners.c.created_at))
        last = select(func.max(columns.sequence)).where(columns[owner] == owner_id)
        return (context.connection.scalar(last) or 0) + 1

    return mapped_column(default=next_number)


class UtcTime(TypeDecorator[datetime]):
    """An instant, stored as UTC. SQLite keeps no time zone, so neither database is given one."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.astimezone(UTC).replace(tzinfo=None) if value else None

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value.replace(tzinfo=UTC) if value else None


class Table(DeclarativeBase):
    """The base of every table. It gives each row an `id` and a `created_at`."""

    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        # Byte order, whatever the database's language: Danish sorts "aa" after "z".
        Id: String(ID_LENGTH).with_variant(String(ID_LENGTH, collation="C"), "postgresql"),
        str: Text,
        float: Double,
        datetime: UtcTime,
        dict[str, Any]: JSON(none_as_null=True),
        list[Any]: JSON(none_as_null=True),
    }

    id: Mapped[Id] = mapped_column(primary_key=True, default=new_id, sort_order=-2)
    created_at: Mapped[datetime] = mapped_column(default=now, sort_order=-1)
