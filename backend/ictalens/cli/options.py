"""Options that several commands share, and the installation that they work on."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.core.installation import Installation

Demo = Annotated[bool, typer.Option("--demo", help="Use the demo's own store.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Rate = Annotated[float | None, typer.Option("--rate", "--rate-hz", help="Sampling rate of plain text columns, in Hz.")]
Unit = Annotated[str | None, typer.Option(help="Unit of plain text columns: nV, uV, mV or V.")]


def open_installation(*, demo: bool = False) -> "Installation":
    """With its database brought up to date."""
    from sqlalchemy.exc import OperationalError

    from ictalens.core.installation import Installation
    from ictalens.core.settings import Settings

    os.umask(0o077)
    installation = Installation(Settings.load(demo=demo))
    try:
        installation.migrate()
    except OperationalError as error:
        raise InputError(f"The database cannot be opened: {str(error.orig).splitlines()[0]}") from None
    return installation
