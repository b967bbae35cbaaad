"""Failures that a person can act on. Their messages are shown as they are, so they name the cause."""

from collections.abc import Iterable, Mapping
from typing import Any


class IctalensError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(IctalensError, ValueError):
    """A value or a file is wrong."""


class UnreadableFileError(InputError):
    """A file is no recording that can be read."""


class CannotAnalyseError(InputError):
    """A detector cannot work on this recording. Never reported as "no detections"."""


class TooLargeError(InputError):
    """The input is past a stated limit."""


class NotFoundError(IctalensError):
    """There is nothing under that id or name."""


class ConflictError(IctalensError):
    """The request is valid, but not in the present state of things."""


class NotSignedInError(IctalensError):
    """The caller has no valid sign-in or token."""


class ForbiddenError(IctalensError):
    """The caller is known, and may not do this."""


def describe_invalid(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's errors as one line: each field, and what is wrong with it."""
    parts = []
    for error in errors:
        field = ".".join(str(part) for part in error["loc"] if part not in ("body", "query", "path"))
        message = error["msg"].removeprefix("Value error, ")
        parts.append(f"{field}: {message}" if field else message)
    return "; ".join(parts)
