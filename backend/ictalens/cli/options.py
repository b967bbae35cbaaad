"""Options that several commands share, and the installation that they work on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.core.installation import Installation
    from ictalens.eeg.formats.sources import Hints

#: Files that a command creates can be read only by their owner.
PRIVATE_UMASK = 0o077

Demo = Annotated[bool, typer.Option("--demo", help="Work on the demo's data instead of the real data.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Rate = Annotated[float | None, typer.Option("--rate", "--rate-hz", help="Sampling rate of plain text columns, in Hz.")]
Unit = Annotated[str | None, typer.Option(help="Unit of plain text columns: nV, uV, mV or V.")]


@contextmanager
def explaining_database() -> Iterator[None]:
    """Turn a database error in the block into an `InputError` of one line."""
    from sqlalchemy.exc import DatabaseError

    try:
        yield
    except DatabaseError as error:
        raise InputError(f"The database cannot be used: {str(error.orig).splitlines()[0]}") from None


def hints_for(rate_hz: float | None, unit: str | None) -> "Hints":
    """Return the stated rate and unit, with the site's time zone."""
    from ictalens.core.settings import Settings
    from ictalens.eeg.formats.sources import Hints

    return Hints(rate_hz, unit, Settings.load().zone_name)


def open_installation(*, demo: bool = False) -> "Installation":
    """Return the installation that the settings name, creating or migrating its database as needed."""
    from ictalens.core.installation import Installation
    from ictalens.core.settings import Settings

    os.umask(PRIVATE_UMASK)
    installation = Installation(Settings.load(demo=demo))
    with explaining_database():
        installation.migrate()
    return installation
