"""Who may call a route. Every route is closed unless it says otherwise, and is checked before its body is read."""

import hashlib
import hmac
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal, TypeVar

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message

from ictalens.accounts.service import Caller, identify
from ictalens.accounts.tables import Role
from ictalens.core.api import API_PREFIX, installation_of
from ictalens.errors import ForbiddenError, NotSignedInError, TooLargeError

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
Access = Role | Literal["anyone"]

CSRF_HEADER = "X-CSRF-Token"
_READING = ("GET", "HEAD", "OPTIONS")
_MAX_JSON_BYTES = 2**20


def allow(access: Access) -> Callable[[Endpoint], Endpoint]:
    """Declare the least role that may call a route. With no declaration, nobody may."""

    def declare(endpoint: Endpoint) -> Endpoint:
        endpoint.__dict__["access"] = access
        return endpoint

    return declare


def cookie_name(request: Request) -> str:
    """Browsers share cookies between ports, so the demo's must not replace a real sign-in."""
    return "ictalens_demo" if installation_of(request).settings.demo else "ictalens"


def csrf_token(request: Request) -> str:
    """Derived from the sign-in's secret, which scripts cannot read and other sites do not have."""
    return hmac.new(request.cookies.get(cookie_name(request), "").encode(), b"csrf", hashlib.sha256).hexdigest()


def _admit(request: Request, access: Access | None) -> Caller | None:
    changes = request.method not in _READING
    if changes and request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise ForbiddenError("Changes cannot be made from another site's page.")
    if access == "anyone":
        return None
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    # Other schemes may be a proxy's own.
    has_token = scheme.lower() == "bearer"
    with installation_of(request).transaction() as db:
        if has_token:
            caller = identify(db, "token", token.strip())
        else:
            caller = identify(db, "sign-in", request.cookies.get(cookie_name(request), ""))
    if caller is None:
        raise NotSignedInError(
            "That token is not valid." if has_token else "Sign in, or send `Authorization: Bearer TOKEN`."
        )
    offered = request.headers.get(CSRF_HEADER, "").encode()
    if changes and not has_token and not hmac.compare_digest(offered, csrf_token(request).encode()):
        raise ForbiddenError(f"The {CSRF_HEADER} header is missing or out of date. Reload the page.")
    if access is None:
        raise ForbiddenError("This route does not declare who may call it.")
    if not caller.may(access):
        raise ForbiddenError(f"This needs the role {access}; yours is {caller.role}.")
    return caller


class GuardedRoute(APIRoute):
    """FastAPI reads the body before it runs dependencies, so the guard cannot be one."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def guarded(request: Request) -> Response:
            request.state.caller = await run_in_threadpool(_admit, request, getattr(self.endpoint, "access", None))
            return await handle(await _buffered(request) if self.body_field else request)

        return guarded


async def _buffered(request: Request) -> Request:
    """The request with its JSON body read, up to a limit. Uploads declare no body, and stream their own."""
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > _MAX_JSON_BYTES:
            raise TooLargeError(f"A request's JSON may be at most {_MAX_JSON_BYTES:,} bytes.")

    async def replay() -> Message:
        return {"type": "http.request", "body": bytes(body)}

    return Request(request.scope, replay)


def refuse_unguarded(request: Request) -> None:
    """A dependency of the whole app, which closes any route that was added to a plain router."""
    if not hasattr(request.state, "caller"):
        raise ForbiddenError("This route is not guarded, so it is closed.")


def api_router(tag: str) -> APIRouter:
    return APIRouter(prefix=API_PREFIX, tags=[tag], route_class=GuardedRoute)


def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


Me = Annotated[Caller, Depends(_caller)]
