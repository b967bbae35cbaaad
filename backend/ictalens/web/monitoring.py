"""What operators watch: readiness, metrics, and a line in the log for each request."""

import logging
import re
import time
import uuid
from contextlib import suppress
from http import HTTPMethod

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from sqlalchemy.exc import OperationalError
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import Message, Receive, Scope, Send

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.core.api import installation_of
from ictalens.core.heartbeats import live_workers
from ictalens.core.logs import logging_with
from ictalens.core.tables import ID_LENGTH
from ictalens.operations.metrics import Metrics
from ictalens.operations.readiness import Readiness

logger = logging.getLogger(__name__)

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_REQUEST_ID = "X-Request-ID"
#: A caller's id is kept only in a form that has no room for a name: a UUID, or the 32 digits that nginx makes.
_CALLERS_ID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}", re.IGNORECASE)
_OUR_ID = re.compile(rf"[0-9a-f]{{{ID_LENGTH}}}")
_ROUTINE = ("/healthz", "/readyz", "/metrics", "/static")


@router.get("/readyz")
@allow("anyone")
def ready(request: Request) -> Response:
    checks = request.app.state.readiness.checks()
    is_ready = all(checks.values())
    return JSONResponse({"status": "ok" if is_ready else "unready", "checks": checks}, 200 if is_ready else 503)


@router.get("/metrics")
@allow("viewer", audit=False)
def metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def monitor(app: FastAPI) -> None:
    app.state.readiness = Readiness(app.state.installation)
    app.state.metrics = Metrics(app.state.installation, app.state.readiness)
    app.include_router(router)


def lacks_worker(request: Request) -> bool:
    """For the banner. The page may itself be about a database that does not answer."""
    with suppress(OperationalError), installation_of(request).transaction() as db:
        return not live_workers(db)
    return False


class Monitored:
    """Around the whole app, so that it also sees the answer to an error that nothing else handled.

    A request is named by its route's pattern and our own ids. Its path and query are whatever the caller typed.
    """

    def __init__(self, app: FastAPI) -> None:
        self._app = app
        self.metrics: Metrics = app.state.metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get(_REQUEST_ID, "")
        request_id = offered if _CALLERS_ID.fullmatch(offered) else uuid.uuid4().hex
        status, began = 500, time.perf_counter()

        async def with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message)[_REQUEST_ID] = request_id
            await send(message)

        with logging_with(request_id=request_id):
            try:
                await self._app(scope, receive, with_id)
            except Exception:
                logger.exception("A request failed.")
            finally:
                self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, duration_s: float) -> None:
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "OTHER"
        route = "/static" if scope["path"].startswith("/static/") else getattr(scope.get("route"), "path", "unknown")
        self.metrics.count_request(method, route, status, duration_s)
        ids = {name: value for name, value in scope.get("path_params", {}).items() if _OUR_ID.fullmatch(str(value))}
        with logging_with(
            method=method,
            route=route,
            ids=ids or None,
            status=status,
            duration_s=round(duration_s, 4),
            user=getattr(scope.get("state", {}).get("caller"), "id", None),
        ):
            logger.log(logging.DEBUG if route in _ROUTINE and status != 500 else logging.INFO, "Request answered.")
