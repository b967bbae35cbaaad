"""Failures that a person can act on. Their messages are shown as they are, so they name the cause."""

import errno
from collections.abc import Iterable, Mapping
from typing import Any

_RESERVE_BYTES = 16 * 10**6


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


class DiskFullError(IctalensError):
    """There is no room to store something. What was stored before is untouched."""

    def __init__(self, detail: str = "") -> None:
        super().__init__(f"The disk is full{detail}. Nothing stored was lost. Free some space, then try again.")

    @staticmethod
    def is_cause(error: OSError) -> bool:
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

    @classmethod
    def check(cls, *, needed_bytes: int, free_bytes: int) -> None:
        """Refuse early, leaving the database some room."""
        if needed_bytes > free_bytes - _RESERVE_BYTES:
            needed_mb = (needed_bytes + _RESERVE_BYTES) / 1e6
            raise cls(f": this needs {needed_mb:,.1f} MB free, and there are {free_bytes / 1e6:,.1f}")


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
