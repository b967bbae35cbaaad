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
#: Requested so often that they are logged only at debug level, unless they end in an internal error.
_QUIET_ROUTES = ("/healthz", "/readyz", "/metrics", "/static")


@router.get("/readyz")
@allow("anyone")
def ready(request: Request) -> Response:
    """Report each readiness check, with status 503 if any fails."""
    checks = request.app.state.readiness.checks()
    is_ready = all(checks.values())
    return JSONResponse({"status": "ok" if is_ready else "unready", "checks": checks}, 200 if is_ready else 503)


@router.get("/metrics")
@allow("viewer", audit=False)
def metrics(request: Request) -> Response:
    """Return the metrics in Prometheus's text format."""
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_PLAIN_0_0_4)


def monitor(app: FastAPI) -> None:
    """Give the app its readiness checks and metrics, and the routes that serve them."""
    app.state.readiness = Readiness(app.state.installation)
    app.state.metrics = Metrics(app.state.installation, app.state.readiness)
    app.include_router(router)


def lacks_worker(request: Request) -> bool:
    """Return whether no worker is alive, for the banner that says so.

    Return False if the database is unreachable, since the page being rendered may be the one that reports that.
    """
    with suppress(OperationalError), installation_of(request).transaction() as db:
        return not live_workers(db)
    return False


class Monitored:
    """A wrapper that gives each request an id, counts it in the metrics, and logs it.

    It wraps the whole app, so that it also sees the response to an unhandled error. Such an error is logged here, and
    not raised further.
    """

    def __init__(self, app: FastAPI) -> None:
        self._app = app
        self.metrics: Metrics = app.state.metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        callers_id = Headers(scope=scope).get(_REQUEST_ID, "")
        request_id = callers_id if _CALLERS_ID.fullmatch(callers_id) else uuid.uuid4().hex
        status, started = 500, time.perf_counter()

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
                self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, duration_s: float) -> None:
        """Count and log a finished request.

        It is named by its route's pattern and our own ids. Its path and query are whatever the caller typed, and could
        name a patient.
        """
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
            logger.log(logging.DEBUG if route in _QUIET_ROUTES and status != 500 else logging.INFO, "Request answered.")
