"""Copying every row from one database to another, each of which may be SQLite or Postgres.

Tables and columns are read from the databases themselves. So a new table needs no change here, and a database that is
still at an earlier migration is copied as it is.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import JSON, Connection, Engine, TableClause, Text, cast, column, func, insert, inspect, select, table
from sqlalchemy.exc import DataError, IntegrityError

from ictalens.core.heartbeats import Worker
from ictalens.core.schema import VERSION_TABLE
from ictalens.errors import InputError

#: These describe one database and what is connected to it, and would be untrue of another.
_NOT_COPIED = (VERSION_TABLE, Worker.__tablename__)
#: Few, since one row may hold a model or a day's trends.
_ROWS_AT_ONCE = 200


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """Yield a connection that sees the database as it was at one moment, without making any writer wait."""
    with engine.connect() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        yield connection


def tables_of(connection: Connection) -> dict[str, TableClause]:
    """Return by name the tables that the database really has, except those that are never copied."""
    return {
        name: table(name, *(column(reflected["name"], reflected["type"]) for reflected in columns))
        for (_, name), columns in sorted(inspect(connection).get_multi_columns().items())
        if name not in _NOT_COPIED
    }


def occupied_tables(connection: Connection) -> list[str]:
    """Return the names of the tables in `tables_of` that have any rows."""
    return [
        name for name, clause in tables_of(connection).items() if connection.execute(select(clause).limit(1)).first()
    ]


def copy_rows(source: Connection, target: Connection) -> int:
    """Copy every row into empty tables of the same migration, and return how many. The caller commits."""
    originals, copied = tables_of(source), 0
    with _references_checked_last(target):
        for name, copy in tables_of(target).items():
            if name not in originals or set(originals[name].c.keys()) != set(copy.c.keys()):
                raise InputError(f"The table {name} is not as the migrations make it, so it cannot be copied whole.")
            try:
                copied += _copy_table(source, originals[name], target, copy)
            except (DataError, IntegrityError) as error:
                cause = str(error.orig).partition("\n")[0]
                raise InputError(f"A row of the table {name} does not fit this database: {cause}") from None
            if target.dialect.name == "postgresql":
                _advance_sequences(target, copy)
    return copied


def _copy_table(source: Connection, original: TableClause, target: Connection, copy: TableClause) -> int:
    """Copy one table's rows in batches, and return how many."""
    # JSON is copied as text, which keeps its numbers' digits, and keeps JSON's `null` apart from SQL's NULL.
    is_json = {field.name: isinstance(field.type, JSON) for field in copy.c}
    read = [cast(original.c[name], Text).label(name) if is_json[name] else original.c[name] for name in is_json]
    written = table(copy.name, *(column(field.name, None if is_json[field.name] else field.type) for field in copy.c))
    copied = 0
    with source.execute(select(*read).execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        for rows in result.mappings().partitions():
            target.execute(insert(written), [dict(row) for row in rows])
            copied += len(rows)
    return copied


@contextmanager
def _references_checked_last(connection: Connection) -> Iterator[None]:
    """Put off foreign-key checks until all that the block inserts is in place.

    Tables and rows can then be copied in any order, and two tables may refer to each other.
    """
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA defer_foreign_keys = ON")
        yield
        return
    quote = connection.dialect.identifier_preparer.quote
    alterations = [
        f"ALTER TABLE {quote(name)} ALTER CONSTRAINT {quote(str(key['name']))}"
        for (_, name), keys in inspect(connection).get_multi_foreign_keys().items()
        for key in keys
        if not key["options"].get("deferrable")
    ]
    for alteration in alterations:
        connection.exec_driver_sql(f"{alteration} DEFERRABLE INITIALLY DEFERRED")
    yield
    connection.exec_driver_sql("SET CONSTRAINTS ALL IMMEDIATE")
    for alteration in alterations:
        connection.exec_driver_sql(f"{alteration} NOT DEFERRABLE")


def _advance_sequences(connection: Connection, copy: TableClause) -> None:
    """Move each Postgres sequence of a table up to the largest value copied, so that new rows do not collide."""
    name = connection.dialect.identifier_preparer.quote(copy.name)
    for field in copy.c:
        if field.type.python_type is int:
            connection.execute(select(func.setval(func.pg_get_serial_sequence(name, field.name), func.max(field))))
