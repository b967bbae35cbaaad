"""Runs the migrations in one transaction, one process at a time."""

from importlib import import_module

from alembic import context

from ictalens.core.installation import Installation
from ictalens.core.settings import Settings
from ictalens.core.tables import Table

_POSTGRES_LOCK = 0x1C7A1E25

engine = context.config.attributes.get("engine")
if engine is None:  # the `alembic` command, which may be asked to compare the database with every model
    import_module("ictalens.web.app")
    engine = Installation(Settings.load()).engine
with engine.connect() as connection:
    if engine.name == "sqlite":
        # Altering a table there means copying and dropping it, which would cascade.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_POSTGRES_LOCK})")
    context.configure(connection=connection, target_metadata=Table.metadata, render_as_batch=True)
    context.run_migrations()
    connection.commit()
    connection.invalidate()
