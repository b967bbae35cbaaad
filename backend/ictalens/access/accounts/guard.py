"""The guard, which decides who may call a route.

Every route is closed unless it declares otherwise, and is checked before its body is read. Refusals are written to the
audit trail, and so are successful calls, except on a route that is open to anyone or declares `audit=False`.
"""

import hashlib
import hmac
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from fastapi.routing import APIRoute
from starlette.types import Message

from ictalens.access.accounts import credentials
from ictalens.access.accounts.service import Caller
from ictalens.access.accounts.tables import Credential, Role
from ictalens.access.audit.context import AuditContext, auditing
from ictalens.access.audit.requests import READING_METHODS, record_refusal, record_success
from ictalens.core.api import API_PREFIX, installation_of
from ictalens.core.idempotency import idempotent
from ictalens.errors import ForbiddenError, NotSignedInError, TooLargeError

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
Access = Role | Literal["anyone"]

CSRF_HEADER = "X-CSRF-Token"
_MAX_JSON_BYTES = 2**20
_LONGEST_ADDRESS = 64


class Rule(NamedTuple):
    """What `allow` declared about a route. The default admits nobody."""

    access: Access | None = None
    audit: bool = True
    #: Whether someone who has yet to replace a temporary password may call it.
    with_temporary_password: bool = False


class _TemporaryPasswordError(ForbiddenError):
    """The caller must replace their temporary password first."""


def allow(
    access: Access, *, audit: bool = True, with_temporary_password: bool = False
) -> Callable[[Endpoint], Endpoint]:
    """Declare the least role that may call a route. With no declaration, nobody may.

    `audit=False` is for a route that touches no patient and no other account. Its refusals are still recorded.
    """

    def declare(endpoint: Endpoint) -> Endpoint:
        endpoint.__dict__["rule"] = Rule(access, audit and access != "anyone", with_temporary_password)
        return endpoint

    return declare


def rule_of(endpoint: Callable[..., Any]) -> Rule:
    """Return the rule that a route's function declares, or one that admits nobody."""
    return getattr(endpoint, "rule", Rule())


def cookie_name(request: Request) -> str:
    """Return the name of the sign-in cookie.

    The demo has its own, since browsers share cookies between ports and it must not replace a real sign-in. With the
    `__Host-` prefix, no other host in the hospital's domain, and no web page without TLS, can plant one.
    """
    name = "ictalens_demo" if installation_of(request).settings.demo else "ictalens"
    return f"__Host-{name}" if request.url.scheme == "https" else name


def csrf_token(request: Request) -> str:
    """Return the token that a browser must send with each change, against cross-site request forgery (CSRF).

    It is derived from the sign-in's secret, which scripts cannot read and other sites do not have.
    """
    return hmac.new(request.cookies.get(cookie_name(request), "").encode(), b"csrf", hashlib.sha256).hexdigest()


def address_of(request: Request) -> str:
    """Return the client's network address. Behind a trusted proxy, it is the one that the proxy reports."""
    return "".join(filter(str.isprintable, request.client.host[:_LONGEST_ADDRESS])) if request.client else "unknown"


def _opens_web_page(request: Request) -> bool:
    """Return whether a request asks for an HTML page, outside the API."""
    return "text/html" in request.headers.get("accept", "") and not request.scope["path"].startswith(API_PREFIX)


def _is_activity(request: Request) -> bool:
    """Return whether a request shows that the person is still there, and so puts off the idle time-out.

    What a web page's scripts send may be polling, so it does not count, except an upload, which must not be cut off.
    """
    is_script = "referer" in request.headers or "sec-fetch-dest" in request.headers
    return not is_script or _opens_web_page(request) or request.scope["path"].startswith(f"{API_PREFIX}/uploads/")


def _identify(request: Request, context: AuditContext) -> Credential:
    """Return the request's active token or sign-in, or raise `NotSignedInError`.

    Its use is noted, which puts off a sign-in's idle time-out if the request counts as activity. Its owner is put in
    the audit context even if it has ended, so that the refusal can name them.
    """
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    # Other schemes may be a proxy's own.
    has_token = scheme.lower() == "bearer"
    installation = installation_of(request)
    with installation.transaction() as db:
        if has_token:
            credential = credentials.find(db, "token", token.strip())
        else:
            credential = credentials.find(db, "sign-in", request.cookies.get(cookie_name(request), ""))
        if credential is None:
            raise NotSignedInError(
                "That token is not valid."
                if has_token
                else "Not signed in. Sign in, or send `Authorization: Bearer TOKEN`."
            )
        context.via, context.user_id, context.credential_id = credential.kind, credential.user_id, credential.id
        context.since = credential.created_at
        if (status := credentials.status_of(credential, installation.settings)) != "active":
            raise NotSignedInError(f"That token is {status}." if has_token else "That sign-in has ended.")
        if has_token or _is_activity(request):
            credentials.note_use(credential, installation.settings)
    return credential


def _admit(request: Request, rule: Rule, context: AuditContext) -> Caller | None:
    """Return the caller if the rule admits them, or None for a route that is open to anyone.

    Otherwise raise `NotSignedInError` or `ForbiddenError`. A change sent from another site's page is always refused.
    The credential and the caller are also stored in `request.state`.
    """
    is_change = request.method not in READING_METHODS
    if is_change and request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise ForbiddenError("Changes cannot be made from another site's page.")
    if rule.access == "anyone":
        return None
    credential = request.state.credential = _identify(request, context)
    user, is_browser = credential.user, credential.kind == "sign-in"
    offered = request.headers.get(CSRF_HEADER, "").encode()
    if is_change and is_browser and not hmac.compare_digest(offered, csrf_token(request).encode()):
        raise ForbiddenError(f"The {CSRF_HEADER} header is missing or out of date. Reload the page.")
    theme = (user.preferences or {}).get("theme", "system")
    caller = Caller(
        user.id, user.name, credentials.role_of(credential), theme, is_browser and bool(user.temporary_until)
    )
    request.state.caller = caller  # for the page that explains a refusal
    if rule.access is None:
        raise ForbiddenError("This route does not declare who may call it.")
    if caller.must_change_password and not rule.with_temporary_password:
        raise _TemporaryPasswordError("Choose a password of your own first.")
    if not caller.may(rule.access):
        raise ForbiddenError(f"This needs the role {rule.access}; yours is {caller.role}.")
    return caller


class GuardedRoute(APIRoute):
    """A route that checks its caller first, honours `Idempotency-Key`, and audits the outcome.

    FastAPI reads the body before it runs dependencies, so the guard cannot be a dependency.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        holds_secrets = rule_of(self.endpoint).access == "admin" or "accounts" in self.tags
        handle = idempotent(self, super().get_route_handler(), confidential=holds_secrets)
        what = self.summary or self.name.replace("_", " ").strip().capitalize()

        async def guarded(request: Request) -> Response:
            """Admit the caller, run the route, and record its result or the refusal in the audit trail."""
            rule = rule_of(self.endpoint)
            is_admitted = False
            context = AuditContext(via=None, address=address_of(request), route=f"{request.method} {self.path}")
            with auditing(context):
                try:
                    request.state.caller = await run_in_threadpool(_admit, request, rule, context)
                    is_admitted = True
                    response = await handle(await _buffered(request) if self.body_field else request)
                except (NotSignedInError, ForbiddenError) as refusal:
                    if isinstance(refusal, _TemporaryPasswordError) and _opens_web_page(request):
                        return RedirectResponse("/account", 303)
                    # Only the guard's own reasons are sure to quote nothing of a patient.
                    reason = "refused" if is_admitted else str(refusal).partition(". ")[0].rstrip(".")
                    await run_in_threadpool(record_refusal, request, context, f"{what}: {reason}")
                    raise
                if rule.audit:
                    # Not from the common pool, all of whose threads may be waiting for this request's locks.
                    own_thread = CapacityLimiter(1)
                    await to_thread.run_sync(record_success, request, response, context, what, limiter=own_thread)
            return response

        return guarded


async def _buffered(request: Request) -> Request:
    """Return the request with its JSON body read, or raise `TooLargeError`.

    Uploads do not come through here: they declare no body, and stream their own.
    """
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > _MAX_JSON_BYTES:
            raise TooLargeError(f"A request's JSON may be at most {_MAX_JSON_BYTES:,} bytes.")

    async def replay() -> Message:
        return {"type": "http.request", "body": bytes(body)}

    return Request(request.scope, replay)


async def refuse_unguarded(request: Request) -> None:
    """Refuse a request that did not pass the guard.

    This is a dependency of the whole app, so it closes any route that was added to a plain router.
    """
    if not hasattr(request.state, "caller"):
        raise ForbiddenError("This route is not guarded, so it is closed.")


def api_router(tag: str) -> APIRouter:
    """Return a router for guarded API routes with this OpenAPI tag."""
    return APIRouter(prefix=API_PREFIX, tags=[tag], route_class=GuardedRoute)


async def _caller(request: Request) -> Caller:
    """Return the caller whom the guard admitted."""
    caller: Caller = request.state.caller
    return caller


async def _credential(request: Request) -> Credential:
    """Return the sign-in or token that the guard accepted."""
    credential: Credential = request.state.credential
    return credential


#: The user who is making the request.
Me = Annotated[Caller, Depends(_caller)]
#: The sign-in or token that the request came with, as it was when the request was let in.
CurrentCredential = Annotated[Credential, Depends(_credential)]
