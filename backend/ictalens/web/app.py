"""Putting the app together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, Depends, FastAPI
from fastapi.staticfiles import StaticFiles

from ictalens import __version__
from ictalens.accounts import admin_routes
from ictalens.accounts import routes as accounts
from ictalens.accounts.guard import GuardedRoute, allow, refuse_unguarded
from ictalens.core.bundled import bundled_folder
from ictalens.core.installation import Installation
from ictalens.evaluation import routes as evaluation
from ictalens.exports import routes as exports
from ictalens.intake import resumable
from ictalens.intake import routes as intake
from ictalens.integrations import lookup
from ictalens.integrations.fhir import routes as fhir
from ictalens.integrations.webhooks import routes as webhook_routes
from ictalens.integrations.webhooks.sending import sending_webhooks
from ictalens.overview import routes as overview
from ictalens.privacy import routes as privacy
from ictalens.reading import routes as reading
from ictalens.recordings import montage_routes, signal_routes
from ictalens.recordings import routes as recordings
from ictalens.resemblance import routes as resemblance
from ictalens.review import routes as review
from ictalens.runs import routes as runs
from ictalens.training import routes as training
from ictalens.web import admin, details, learning, monitoring, openapi, pages, plotly_js, statistics, webhooks, worklist
from ictalens.web.headers import StandardHeaders
from ictalens.web.housekeeping import finish_upgrade, housekeeping
from ictalens.web.problems import HANDLERS
from ictalens.web.turns import PagesTakeTurns

root = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@root.get("/healthz")
@allow("anyone")
async def health() -> dict[str, str]:
    return {"status": "ok"}


def create_app(installation: Installation) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        finish_upgrade(installation)
        with housekeeping(installation):
            async with sending_webhooks(installation):
                yield

    app = FastAPI(
        title="Ictalens",
        version=__version__,
        openapi_url=None,
        lifespan=lifespan,
        dependencies=[Depends(refuse_unguarded)],
        exception_handlers=HANDLERS,
    )
    app.state.installation = installation
    app.add_middleware(PagesTakeTurns)
    app.add_middleware(StandardHeaders)
    app.include_router(root)
    monitoring.monitor(app)
    for module in (accounts, intake, resumable, recordings, signal_routes, runs, review, evaluation, exports):
        app.include_router(module.router)
    for module in (montage_routes, overview, reading, worklist):
        app.include_router(module.router)
    for module in (training, resemblance, learning, pages, details, statistics, plotly_js):
        app.include_router(module.router)
    for module in (admin_routes, privacy, admin):
        app.include_router(module.router)
    for module in (lookup, fhir, webhook_routes, webhooks, openapi):
        app.include_router(module.router)
    app.mount("/static", StaticFiles(directory=bundled_folder("frontend") / "static"))
    return app
