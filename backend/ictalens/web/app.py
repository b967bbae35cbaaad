"""Assembling the FastAPI app from its routers, middleware and background work."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, Depends, FastAPI
from fastapi.staticfiles import StaticFiles

from ictalens import __version__
from ictalens.access.accounts import admin_routes
from ictalens.access.accounts import routes as accounts
from ictalens.access.accounts.guard import GuardedRoute, allow, refuse_unguarded
from ictalens.clinic.evaluation import routes as evaluation
from ictalens.clinic.exports import routes as exports
from ictalens.clinic.ingest import resumable
from ictalens.clinic.ingest import routes as ingest
from ictalens.clinic.learning import routes as learning_routes
from ictalens.clinic.patients import routes as patients
from ictalens.clinic.recordings import montage_routes, signal_routes
from ictalens.clinic.recordings import routes as recordings
from ictalens.clinic.reports import routes as reports
from ictalens.clinic.review import routes as review
from ictalens.clinic.runs import routes as runs
from ictalens.clinic.runs import threshold_routes
from ictalens.clinic.similarity import routes as similarity
from ictalens.clinic.trends import routes as trends
from ictalens.clinic.worklist import routes as worklist_routes
from ictalens.core.bundled import bundled_folder
from ictalens.core.installation import Installation
from ictalens.integrations import lookup
from ictalens.integrations.fhir import routes as fhir
from ictalens.integrations.webhooks import routes as webhook_routes
from ictalens.integrations.webhooks.sending import sending_webhooks
from ictalens.operations.audit_search import routes as audit_search
from ictalens.operations.erasure import routes as erasure
from ictalens.web import (
    admin,
    demo,
    details,
    learning,
    monitoring,
    openapi,
    pages,
    plotly_js,
    statistics,
    webhooks,
    worklist,
)
from ictalens.web.headers import StandardHeaders
from ictalens.web.housekeeping import finish_upgrade, housekeeping
from ictalens.web.problems import HANDLERS
from ictalens.web.signal_limit import SignalLimit

root = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@root.get("/healthz")
@allow("anyone")
async def health() -> dict[str, str]:
    """Answer that the process is alive. `/readyz` says whether it can do its work."""
    return {"status": "ok"}


def create_app(installation: Installation) -> FastAPI:
    """Return the app that serves one installation's API, pages and static files."""

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        """Finish any upgrade, then run housekeeping and send webhooks for as long as the app serves."""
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
    app.add_middleware(SignalLimit)
    app.add_middleware(StandardHeaders)
    app.include_router(root)
    monitoring.monitor(app)
    for module in (accounts, ingest, resumable, recordings, signal_routes, runs, review, evaluation, exports):
        app.include_router(module.router)
    for module in (montage_routes, trends, threshold_routes, worklist_routes, patients, reports, worklist):
        app.include_router(module.router)
    for module in (learning_routes, similarity, learning, pages, details, statistics, plotly_js):
        app.include_router(module.router)
    for module in (admin_routes, audit_search, erasure, admin):
        app.include_router(module.router)
    for module in (lookup, fhir, webhook_routes, webhooks, openapi):
        app.include_router(module.router)
    if installation.settings.demo:
        app.include_router(demo.router)
    app.mount("/static", StaticFiles(directory=bundled_folder("frontend") / "static"))
    return app
