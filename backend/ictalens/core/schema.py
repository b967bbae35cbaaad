"""Finding which migration a database is at, and migrating it."""

from sqlalchemy import Connection, Engine, inspect, text

from ictalens.core.bundled import bundled_folder
from ictalens.errors import InputError

VERSION_TABLE = "alembic_version"


def revisions() -> list[str]:
    """Return the revisions of all migrations, oldest first.

    They are read from the files' names, since importing Alembic would add a third of a second to every command.
    """
    return sorted(path.name.partition("_")[0] for path in bundled_folder("migrations").glob("versions/[0-9]*.py"))


def latest_revision() -> str:
    """Return the revision of this release's last migration."""
    return revisions()[-1]


def revision_of(connection: Connection) -> str | None:
    """Return a database's revision, or None if it has no tables yet. Raise `InputError` if it is a later release's."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision not in (None, *revisions()):
        raise InputError(f"The database is from a later release of Ictalens than this one (migration {revision}).")
    return revision


def migrate(engine: Engine, revision: str | None = None) -> None:
    """Upgrade a database to a revision, by default the latest."""
    revision = revision or latest_revision()
    with engine.connect() as connection:
        if revision_of(connection) == revision:
            return

    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"engine": engine})
    config.set_main_option("script_location", str(bundled_folder("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)
