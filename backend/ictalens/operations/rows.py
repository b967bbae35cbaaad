"""Copying every row from one database to another, of either kind.

Tables and columns are read from the databases themselves. So a new table needs no word here, and a database that is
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
    """All that is read through it is of one moment, and no writer waits for it."""
    with engine.connect() as connection:
        if engine.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
        else:
            connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
        yield connection


def tables_of(connection: Connection) -> dict[str, TableClause]:
    return {
        name: table(name, *(column(each["name"], each["type"]) for each in columns))
        for (_, name), columns in sorted(inspect(connection).get_multi_columns().items())
        if name not in _NOT_COPIED
    }


def occupied_tables(connection: Connection) -> list[str]:
    return [name for name, each in tables_of(connection).items() if connection.execute(select(each).limit(1)).first()]


def copy_rows(source: Connection, target: Connection) -> int:
    """Into empty tables of the same migration. Returns how many; the caller commits."""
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
    # JSON goes as its text, which keeps its numbers' digits, and `null` apart from no value.
    is_json = {each.name: isinstance(each.type, JSON) for each in copy.c}
    read = [cast(original.c[name], Text).label(name) if is_json[name] else original.c[name] for name in is_json]
    written = table(copy.name, *(column(each.name, None if is_json[each.name] else each.type) for each in copy.c))
    copied = 0
    with source.execute(select(*read).execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        for rows in result.mappings().partitions():
            target.execute(insert(written), [dict(row) for row in rows])
            copied += len(rows)
    return copied


@contextmanager
def _references_checked_last(connection: Connection) -> Iterator[None]:
    """So that no order of tables or rows is needed, and two tables may refer to each other."""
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
    name = connection.dialect.identifier_preparer.quote(copy.name)
    for each in copy.c:
        if each.type.python_type is int:
            connection.execute(select(func.setval(func.pg_get_serial_sequence(name, each.name), func.max(each))))
