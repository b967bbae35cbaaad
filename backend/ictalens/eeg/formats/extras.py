"""Importing the libraries that only some formats need, each of which is installed as an extra."""

from importlib import import_module
from typing import Any

from ictalens.errors import UnreadableFileError


def import_extra(module: str, *, extra: str, format_name: str) -> Any:
    """Return a reader's library. If it is not installed, raise an `UnreadableFileError` that names its extra."""
    try:
        return import_module(module)
    except ImportError:
        raise UnreadableFileError(
            f"Reading {format_name} needs the extra `{extra}`, which is not installed. "
            f"Install it with `pip install 'ictalens[{extra}]'`, or export the recording as EDF+."
        ) from None
