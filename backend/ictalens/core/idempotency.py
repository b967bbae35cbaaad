"""The `Idempotency-Key` header, which makes a POST to the API safe to retry. Searches and signing in ignore it.

The key is stored in the request's own transaction, so no crash can leave the work stored without it. Two requests with
one key may both do the work; the second then cannot store the key, and is rolled back.
"""

import hashlib
import json
import re
from collections.abc import Callable, Coroutine
from contextlib import nullcontext
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request, Response
from fastapi.routing import APIRoute
from python_multipart.multipart import parse_options_header
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from starlette.types import Message

from ictalens.core.api import API_PREFIX, installation_of
from ictalens.core.replays import Replay
from ictalens.errors import ConflictError, IctalensError, InputError

Handler = Callable[[Request], Coroutine[Any, Any, Response]]
Result = TypeVar("Result")

KEY_HEADER = "Idempotency-Key"
REPLAYED_HEADER = "Idempotent-Replayed"
KEY_PATTERN = r"^[ -~]{1,255}$"
#: A request that begins a resumable upload has no body, so these are what tell one from another.
_HASHED_HEADERS = ("upload-length", "upload-metadata")
_REPLAYED_HEADERS = ("content-type", "location")


def takes_key(method: str, path: str) -> bool:
    """Return whether requests with this method and path honour the `Idempotency-Key` header."""
    return method == "POST" and path.startswith(API_PREFIX) and not path.endswith(("search", "/sign-in"))


class _Fingerprint:
    """A hash of a request, taken as its body streams past. A form's boundary is left out: it differs on each try."""

    def __init__(self, request: Request, key: str, *, with_body: bool) -> None:
        identity = [key, request.url.path, request.url.query, *map(request.headers.get, _HASHED_HEADERS)]
        self._hash = hashlib.sha256(json.dumps(identity).encode())
        self._receive, self._unhashed, self._is_complete = request.receive, b"", not with_body
        boundary = parse_options_header(request.headers.get("content-type"))[1].get(b"boundary")
        self._delimiter = b"--" + boundary if boundary else None

    async def receive(self) -> Message:
        """Return the request's next ASGI message, and take its part of the body into the fingerprint."""
        message = await self._receive()
        if not self._is_complete:
            self._is_complete = not message.get("more_body")
            self._unhashed += message.get("body", b"")
            if self._delimiter:
                *parts, rest = self._unhashed.split(self._delimiter)
                # The next piece may complete a delimiter that begins in these last bytes.
                cut = max(len(rest) - len(self._delimiter), 0)
                self._hash.update(b"--".join([*parts, rest[:cut]]))
                self._unhashed = rest[cut:]
        return message

    async def digest(self) -> str:
        """Read whatever is left of the body, and return the hash of the whole request."""
        while not self._is_complete:
            await self.receive()
        if not self._delimiter:
            self._unhashed = _canonical(self._unhashed)
        whole = self._hash.copy()
        whole.update(self._unhashed)
        return whole.hexdigest()


def _canonical(body: bytes) -> bytes:
    """Return a JSON body with uniform spacing and key order, and any other body unchanged."""
    try:
        return json.dumps(json.loads(body), sort_keys=True).encode()
    except (ValueError, RecursionError):
        return body


def idempotent(route: APIRoute, handle: Handler, *, confidential: bool) -> Handler:
    """Wrap a route's handler so that a repeated key gets the first response again, and the work is not repeated.

    For a `confidential` route, whose request or response may hold a secret, the request's body is not hashed and the
    response's body is not kept. A repeat is then refused with `ConflictError`.
    """

    async def handle_once(request: Request) -> Response:
        """Return the stored response for the request's key, or run the handler and store its response."""
        key = request.headers.get(KEY_HEADER)
        if key is None or not takes_key(request.method, request.url.path):
            return await handle(request)
        if not re.fullmatch(KEY_PATTERN, key):
            raise InputError(f"{KEY_HEADER} must be 1 to 255 printable ASCII characters, such as a UUID.")
        is_form = request.headers.get("content-type", "").lower().startswith("multipart/")
        has_body = bool(route.body_field or (is_form and "requestBody" in (route.openapi_extra or {})))
        fingerprint = _Fingerprint(request, key, with_body=has_body and not confidential)
        user_id = request.state.caller.id
        key_hash = hashlib.sha256(f"{user_id} {key}".encode()).hexdigest()

        async def roll_back_and_replay() -> Response | None:
            """Undo this request's work, and return the stored response for its key, if there is one."""
            earlier = await _in_own_thread(_roll_back_and_find_replay, request, key_hash)
            return _replay_response(earlier, await fingerprint.digest()) if earlier else None

        if answer := await roll_back_and_replay():
            return answer
        try:
            response = await handle(Request(request.scope, fingerprint.receive))
        except IctalensError:
            if answer := await roll_back_and_replay():  # a request with the same key got there first, causing the error
                return answer
            raise
        replay = Replay(user_id=user_id, key_hash=key_hash, request_hash=await fingerprint.digest())
        replay.status, replay.body = response.status_code, None if confidential else bytes(response.body).decode()
        replay.headers = {name: response.headers[name] for name in _REPLAYED_HEADERS if name in response.headers}
        if await _in_own_thread(_store, request, replay):
            return response
        if answer := await roll_back_and_replay():
            return answer
        raise ConflictError(f"Another request with this {KEY_HEADER} is under way. Try again.")

    return handle_once


async def _in_own_thread(function: Callable[..., Result], *arguments: object) -> Result:
    """Call a function outside the common thread pool, whose threads may all be waiting for this request's locks."""
    return await to_thread.run_sync(function, *arguments, limiter=CapacityLimiter(1))


def _roll_back_and_find_replay(request: Request, key_hash: str) -> Replay | None:
    """Undo what this request has done so far, and return what is stored under its key, if anything."""
    if abandoned := getattr(request.state, "db", None):
        abandoned.abandon()
    with installation_of(request).transaction() as db:
        return db.scalar(select(Replay).filter_by(key_hash=key_hash))


def _store(request: Request, replay: Replay) -> bool:
    """Store a response under its key, and return False if the key is already taken.

    The route's transaction, if it has one, is still open here: it is committed once the handler has returned.
    """
    db = getattr(request.state, "db", None)
    try:
        with nullcontext(db) if db else installation_of(request).transaction() as db:
            db.insert(replay)
    except IntegrityError:
        return False
    return True


def _replay_response(earlier: Replay, request_hash: str) -> Response:
    """Rebuild a stored response. Raise if its key was used for another request, or if its body was not kept."""
    if earlier.request_hash != request_hash:
        raise InputError(f"This {KEY_HEADER} was used for another request. Give each request a key of its own.")
    if earlier.body is None:
        raise ConflictError(
            f"A request with this {KEY_HEADER} was carried out. Its answer is not kept; nothing was repeated."
        )
    return Response(earlier.body, earlier.status, earlier.headers | {REPLAYED_HEADER: "true"})
