"""Errors as RFC 9457 problem details; as FHIR's OperationOutcome; or as a page where a person asked for one."""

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
_POSTGRES_DISK_FULL = "53100"
_POSTGRES_NO_PARENT = "23503"


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str = Field(description="Names the cause, in words fit to show a person.")

    @classmethod
    def of(cls, status: int, detail: str) -> Self:
        detail = detail.encode(errors="replace").decode()
        return cls(type="about:blank", title=HTTPStatus(status).phrase, status=status, detail=detail)


def _problem(request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    path, problem = request.url.path, Problem.of(status, detail)
    headers = headers or ({"WWW-Authenticate": "Bearer"} if status == 401 else None)
    if path.startswith(fhir.ROOT):
        status = 400 if status == 422 else status  # there, 422 is for a resource that breaks a rule
        return JSONResponse(fhir.outcome(status, problem.detail), status, headers, media_type=fhir.MEDIA_TYPE)
    if not path.startswith(API_PREFIX) and "text/html" in request.headers.get("accept", ""):
        if status == 401:
            here = f"{path}?{request.url.query}".removesuffix("?")
            return RedirectResponse(f"/sign-in?{urlencode({'next': here})}", 303)
        return render(request, "problem.html", dict(problem), status=status)
    return JSONResponse(problem.model_dump(), status, headers, media_type=PROBLEM_TYPE)


def _ours(request: Request, error: errors.IctalensError) -> Response:
    return _problem(request, next(code for kind, code in _STATUSES.items() if isinstance(error, kind)), str(error))


def _storage(request: Request, error: OSError | OperationalError) -> Response:
    if isinstance(error, OperationalError):
        is_full = "disk is full" in str(error.orig) or getattr(error.orig, "sqlstate", "") == _POSTGRES_DISK_FULL
    else:
        is_full = errors.DiskFullError.is_cause(error)
    if is_full:
        return _ours(request, errors.DiskFullError())
    logger.error("Storage failed.", exc_info=error)
    if isinstance(error, FileNotFoundError):
        return _problem(request, 503, "A stored file is missing. An administrator can see which with `ictalens check`.")
    what = "database" if isinstance(error, OperationalError) else "data folder"
    return _problem(request, 503, f"The {what} cannot be used just now. Try again; the server's log has the details.")


def _orphaned(request: Request, error: IntegrityError) -> Response:
    """As when a patient is erased while a run on them is being asked for."""
    if "FOREIGN KEY" not in str(error.orig) and getattr(error.orig, "sqlstate", "") != _POSTGRES_NO_PARENT:
        raise error
    return _problem(request, 409, "What this belongs to has just been removed, so nothing was stored.")


def _unexpected(request: Request, _error: Exception) -> Response:
    response = _problem(request, 500, "An internal error. The server's log has the details.")
    response.headers.update(standard_headers(request.scope))  # this answer passes through no middleware
    return response


HANDLERS: dict[Any, Any] = {
    errors.IctalensError: _ours,
    RequestValidationError: lambda request, error: _problem(request, 422, errors.describe_invalid(error.errors())),
    HTTPException: lambda request, error: _problem(request, error.status_code, error.detail, error.headers),
    ClientDisconnect: lambda request, _error: _problem(request, 400, "The connection was dropped."),
    IntegrityError: _orphaned,
    OSError: _storage,
    OperationalError: _storage,
    Exception: _unexpected,
}
