"""Turning exceptions into responses: RFC 9457 problem details, a FHIR OperationOutcome, or an error page."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, Self
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import BaseModel, Field
from sqlalchemy.exc import IntegrityError, OperationalError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from ictalens import errors
from ictalens.core.api import API_PREFIX
from ictalens.integrations.fhir import elements as fhir
from ictalens.web.headers import standard_headers
from ictalens.web.rendering import render

logger = logging.getLogger(__name__)

PROBLEM_TYPE = "application/problem+json"
_STATUSES = {
    errors.TooLargeError: 413,
    errors.InputError: 422,
    errors.NotFoundError: 404,
    errors.ConflictError: 409,
    errors.NotSignedInError: 401,
    errors.ForbiddenError: 403,
    errors.DiskFullError: 507,
}
# SQLSTATE codes.
_POSTGRES_DISK_FULL = "53100"
_POSTGRES_FOREIGN_KEY_VIOLATION = "23503"


class Problem(BaseModel):
    """An error, as RFC 9457 problem details."""

    type: str
    title: str
    status: int
    detail: str = Field(description="The cause, in words that can be shown to a person.")

    @classmethod
    def of(cls, status: int, detail: str) -> Self:
        """Return the problem for an HTTP status, replacing any character of `detail` that UTF-8 cannot encode."""
        detail = detail.encode(errors="replace").decode()
        return cls(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail)


def _error_response(request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an error in the form that the caller expects: FHIR, a web page, or problem details.

    A browser that is not signed in is redirected to the sign-in page instead.
    """
    path, problem = request.url.path, Problem.of(status, detail)
    headers = headers or ({"WWW-Authenticate": "Bearer"} if status == 401 else None)
    if path.startswith(fhir.ROOT):
        status = 400 if status == 422 else status  # in FHIR, 422 is for a resource that breaks a rule
        return JSONResponse(fhir.outcome(status, problem.detail), status, headers, media_type=fhir.MEDIA_TYPE)
    if not path.startswith(API_PREFIX) and "text/html" in request.headers.get("accept", ""):
        if status == 401:
            here = f"{path}?{request.url.query}".removesuffix("?")
            return RedirectResponse(f"/sign-in?{urlencode({'next': here})}", 303)
        return render(request, "problem.html", dict(problem), status=status)
    return JSONResponse(problem.model_dump(), status, headers, media_type=PROBLEM_TYPE)


def _handle_ictalens_error(request: Request, error: errors.IctalensError) -> Response:
    """Answer one of our own errors with its message, and the status for its class."""
    status = next(code for error_class, code in _STATUSES.items() if isinstance(error, error_class))
    return _error_response(request, status, str(error))


def _handle_storage_error(request: Request, error: OSError | OperationalError) -> Response:
    """Answer a failure of the database or the data folder: 507 if the disk is full, otherwise 503."""
    if isinstance(error, OperationalError):
        is_full = "disk is full" in str(error.orig) or getattr(error.orig, "sqlstate", "") == _POSTGRES_DISK_FULL
    else:
        is_full = errors.DiskFullError.is_cause(error)
    if is_full:
        return _handle_ictalens_error(request, errors.DiskFullError())
    logger.error("Storage failed.", exc_info=error)
    if isinstance(error, FileNotFoundError):
        return _error_response(
            request, 503, "A stored file is missing. An administrator can see which with `ictalens check`."
        )
    store = "database" if isinstance(error, OperationalError) else "data folder"
    return _error_response(
        request, 503, f"The {store} cannot be used just now. Try again; the server's log has the details."
    )


def _handle_missing_parent(request: Request, error: IntegrityError) -> Response:
    """Answer a foreign key violation with 409, and raise any other integrity error again.

    It happens, for example, when a patient is erased while a run on their recording is being requested.
    """
    if "FOREIGN KEY" not in str(error.orig) and getattr(error.orig, "sqlstate", "") != _POSTGRES_FOREIGN_KEY_VIOLATION:
        raise error
    return _error_response(request, 409, "What this belongs to has just been removed, so nothing was stored.")


def _handle_unexpected(request: Request, _error: Exception) -> Response:
    """Answer any other exception with 500, revealing nothing about it."""
    response = _error_response(request, 500, "An internal error. The server's log has the details.")
    response.headers.update(standard_headers(request.scope))  # this answer passes through no middleware
    return response


#: The app's exception handlers, by the class of exception.
HANDLERS: dict[Any, Any] = {
    errors.IctalensError: _handle_ictalens_error,
    RequestValidationError: lambda request, error: _error_response(
        request, 422, errors.describe_invalid(error.errors())
    ),
    HTTPException: lambda request, error: _error_response(request, error.status_code, error.detail, error.headers),
    ClientDisconnect: lambda request, _error: _error_response(request, 400, "The connection was dropped."),
    IntegrityError: _handle_missing_parent,
    OSError: _handle_storage_error,
    OperationalError: _handle_storage_error,
    Exception: _handle_unexpected,
}
