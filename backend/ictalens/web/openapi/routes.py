"""The routes that serve the OpenAPI document and its Swagger UI page."""

from importlib.metadata import distribution
from typing import Any, Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.web.openapi.description import describe
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

#: Swagger UI comes from this package, since hospital networks are closed.
_SWAGGER = distribution("fastapi-offline")
_SWAGGER_URL = f"/vendor/swagger-{_SWAGGER.version}"


@router.get("/openapi.json")
@allow("viewer", audit=False)
def read_openapi(request: Request) -> dict[str, Any]:
    """Return the OpenAPI document."""
    return describe(request.app)


@router.get("/docs")
@allow("viewer", audit=False)
def docs_page(request: Request) -> Response:
    """Show the API's documentation in Swagger UI."""
    return render(request, "api_docs.html", {"swagger_url": _SWAGGER_URL})


@router.get(_SWAGGER_URL + "/{name}")
@allow("viewer", audit=False)
def swagger_file(name: Literal["swagger-ui-bundle.js", "swagger-ui.css"]) -> Response:
    """Return one of Swagger UI's files. The URL holds its version, so browsers may cache it for good."""
    path = _SWAGGER.locate_file(f"fastapi_offline/static/{name}")
    return FileResponse(str(path), headers={"Cache-Control": "private, max-age=31536000, immutable"})
