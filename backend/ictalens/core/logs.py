"""The log: one JSON object a line on standard error, with ids and never a patient's details.

An exception's text may quote a file's name, a row or a header, and so may another library's message. So only their
kind and their place in the code are written. Our own messages are written whole, and must be made of ids.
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

_OURS = ("ictalens", "ictalens_workers")
#: Their messages are fixed texts, with what varies in the arguments.
_TEMPLATED = ("celery", "kombu", "uvicorn")
_ARGUMENT = r"%(\(\w+\))?[rsd]"
_MOST_CAUSES = 5
_context: ContextVar[dict[str, Any] | None] = ContextVar("log_context", default=None)


@contextmanager
def logging_with(**fields: Any) -> Iterator[None]:
    """Every line written within the block carries these fields."""
    token = _context.set((_context.get() or {}) | fields)
    try:
        yield
    finally:
        _context.reset(token)


def request_id() -> str | None:
    """Of the request that the present work is being done for."""
    return (_context.get() or {}).get("request_id")


class JsonLines(logging.Formatter):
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
    package = record.name.partition(".")[0]
    if package in _OURS:
        return record.getMessage()
    place = _place(record.pathname, record.lineno)
    if package in _TEMPLATED and record.args:
        return f"{re.sub(_ARGUMENT, '_', str(record.msg)).strip()} ({place})"
    return f"A message from {place}."


def _place(file: str, line: int | None) -> str:
    return f"{'/'.join(PurePath(file).parts[-3:])}:{line}"


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    for _ in range(_MOST_CAUSES):
        if error is None:
            return
        yield error
        error = error.__cause__ or error.__context__


def _describe(error: BaseException) -> dict[str, Any]:
    frames = traceback.walk_tb(error.__traceback__)
    stack = [f"{_place(frame.f_code.co_filename, line)} {frame.f_code.co_name}" for frame, line in frames]
    return {"type": type(error).__name__, "code": _code(error), "stack": stack}


def _code(error: BaseException) -> str | None:
    if isinstance(error, OSError):
        return errno.errorcode.get(error.errno or 0)
    if isinstance(error, DBAPIError):
        code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", None)
        # With no code it is about the connection, and no statement had a part in it.
        return code or (str(error.orig).partition("\n")[0] if isinstance(error, OperationalError) else None)
    return None


def start_logging(level: str | None) -> None:
    """By default every request and job is logged, except to a terminal, where they would bury the address."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel((level or ("warning" if sys.stderr.isatty() else "info")).upper())
    # Each of these would otherwise print the text that is withheld above.
    logging.raiseExceptions = False
    logging.captureWarnings(True)
    threading.excepthook = lambda failure: logger.error("A thread failed.", exc_info=failure.exc_value)
    sys.unraisablehook = lambda failure: logger.error("A clean-up failed.", exc_info=failure.exc_value)
    sys.excepthook = lambda _kind, error, _stack: logger.critical("The process failed.", exc_info=error)
