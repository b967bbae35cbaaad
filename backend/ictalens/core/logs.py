"""The log: one JSON object a line on standard error, with ids and never a patient's details.

An exception's text may quote a file's name, a row or a header, and so may another library's message. So for an
exception only its type, code and stack are written, and for a library's message only its place in the code and any
fixed text. Our own messages are written whole, and must be made of ids.
"""

import errno
import json
import logging
import re
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Any

from sqlalchemy.exc import DBAPIError, OperationalError

logger = logging.getLogger(__name__)

_OUR_PACKAGES = ("ictalens", "ictalens_workers")
#: These libraries' messages are fixed texts, with what varies in the arguments, so the text is safe to log.
_TEMPLATED_PACKAGES = ("celery", "kombu", "uvicorn")
_PLACEHOLDER = r"%(\(\w+\))?[rsd]"
_MOST_CAUSES = 5
_context: ContextVar[dict[str, Any] | None] = ContextVar("log_context", default=None)


@contextmanager
def logging_with(**fields: Any) -> Iterator[None]:
    """Add these fields to every line that is logged within the block."""
    token = _context.set((_context.get() or {}) | fields)
    try:
        yield
    finally:
        _context.reset(token)


def request_id() -> str | None:
    """Return the id of the request that the current work is being done for, if any."""
    return (_context.get() or {}).get("request_id")


class JsonLines(logging.Formatter):
    """Formats a record as one line of JSON, leaving out any text that could hold a patient's details."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _message(record),
            "pid": record.process,
            **(_context.get() or {}),
        }
        if record.exc_info and record.exc_info[1]:
            line["errors"] = [_describe(error) for error in _with_causes(record.exc_info[1])]
        return json.dumps({name: value for name, value in line.items() if value is not None}, default=str)


def _message(record: logging.LogRecord) -> str:
    """Return as much of a record's message as is safe to log."""
    package = record.name.partition(".")[0]
    if package in _OUR_PACKAGES:
        return record.getMessage()
    place = _place(record.pathname, record.lineno)
    if package in _TEMPLATED_PACKAGES and record.args:
        return f"{re.sub(_PLACEHOLDER, '_', str(record.msg)).strip()} ({place})"
    return f"A message from {place}."


def _place(file: str, line: int | None) -> str:
    """Return a place in the code as the last three parts of the file's path, and the line number."""
    return f"{'/'.join(PurePath(file).parts[-3:])}:{line}"


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and then the chain of errors that led to it, up to `_MOST_CAUSES` in all."""
    for _ in range(_MOST_CAUSES):
        if error is None:
            return
        yield error
        error = error.__cause__ or error.__context__


def _describe(error: BaseException) -> dict[str, Any]:
    """Return an error's type, code and stack, without its text."""
    frames = traceback.walk_tb(error.__traceback__)
    stack = [f"{_place(frame.f_code.co_filename, line)} {frame.f_code.co_name}" for frame, line in frames]
    return {"type": type(error).__name__, "code": _code(error), "stack": stack}


def _code(error: BaseException) -> str | None:
    """Return an operating-system or database error's code, or the first line of a failure to connect."""
    if isinstance(error, OSError):
        return errno.errorcode.get(error.errno or 0)
    if isinstance(error, DBAPIError):
        code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", None)
        # With no code, the error is about the connection, so its text cannot quote a statement.
        return code or (str(error.orig).partition("\n")[0] if isinstance(error, OperationalError) else None)
    return None


def start_logging(level: str | None) -> None:
    """Send all logging, warnings and uncaught exceptions to standard error as JSON lines.

    The default level is `info`, which logs every request and job. On a terminal it is `warning`, so that those lines do
    not bury the server's address.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _OUR_PACKAGES:
        logging.getLogger(name).setLevel((level or ("warning" if sys.stderr.isatty() else "info")).upper())
    # Each of these would otherwise print the text that is withheld above.
    logging.raiseExceptions = False
    logging.captureWarnings(True)
    threading.excepthook = lambda failure: logger.error("A thread failed.", exc_info=failure.exc_value)
    sys.unraisablehook = lambda failure: logger.error("A clean-up failed.", exc_info=failure.exc_value)
    sys.excepthook = lambda _type, error, _stack: logger.critical("The process failed.", exc_info=error)
