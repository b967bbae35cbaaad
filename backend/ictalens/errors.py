"""The errors that a user can act on. Their messages are shown unchanged, so each one names the cause."""

import errno
from collections.abc import Iterable, Mapping
from typing import Any

#: Disk space that is always left free, so that the database can still be written.
_RESERVE_BYTES = 16 * 10**6


class IctalensError(Exception):
    """The base class of every error whose message is meant for the user."""


class InputError(IctalensError, ValueError):
    """A value or a file that the user supplied is invalid."""


class UnreadableFileError(InputError):
    """A file cannot be read as an EEG recording."""


class CannotAnalyseError(InputError):
    """A detector cannot work on this recording. This must never be reported as "no detections"."""


class TooLargeError(InputError):
    """The input exceeds a stated size limit."""


class DiskFullError(IctalensError):
    """There is no room to store something. What was stored before is untouched."""

    def __init__(self, detail: str = "") -> None:
        super().__init__(f"The disk is full{detail}. Nothing stored was lost. Free some space, then try again.")

    @staticmethod
    def is_cause(error: OSError) -> bool:
        """Return whether an OS error means a full disk, a used-up quota or a file over the size limit."""
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

    @classmethod
    def check(cls, *, needed_bytes: int, free_bytes: int) -> None:
        """Raise this error if writing `needed_bytes` would leave the database too little free space."""
        if needed_bytes > free_bytes - _RESERVE_BYTES:
            needed_mb = (needed_bytes + _RESERVE_BYTES) / 1e6
            raise cls(f": this needs {needed_mb:,.1f} MB free, and there are {free_bytes / 1e6:,.1f}")


class NotFoundError(IctalensError):
    """Nothing exists with the requested id or name."""


class ConflictError(IctalensError):
    """The request is valid, but conflicts with the current state of what it would change."""


class NotSignedInError(IctalensError):
    """The caller has no valid sign-in or token."""


class ForbiddenError(IctalensError):
    """The caller is signed in, but is not allowed to do this."""


def describe_invalid(errors: Iterable[Mapping[str, Any]]) -> str:
    """Return pydantic's validation errors as one line that names each field and what is wrong with it."""
    parts = []
    for error in errors:
        field = ".".join(str(part) for part in error["loc"] if part not in ("body", "query", "path"))
        message = error["msg"].removeprefix("Value error, ")
        parts.append(f"{field}: {message}" if field else message)
    return "; ".join(parts)
