"""Serving plotly.js from the installed `plotly` package, since hospital networks cannot reach a CDN."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Header, Response

from ictalens.access.accounts.guard import GuardedRoute, allow

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_PLOTLY = distribution("plotly")
URL = f"/vendor/plotly-{_PLOTLY.version}.min.js"
_GZIP_LEVEL = 6


@cache
def _compressed() -> bytes:
    """Return plotly.js compressed with gzip."""
    return gzip.compress(Path(str(_PLOTLY.locate_file("plotly/package_data/plotly.min.js"))).read_bytes(), _GZIP_LEVEL)


@router.get(URL)
@allow("viewer", audit=False)
def plotly_js(accept_encoding: Annotated[str, Header()] = "") -> Response:
    """Return plotly.js. Its URL holds its version, so browsers may cache it for good."""
    headers = {"Cache-Control": "private, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    if "gzip" in accept_encoding:
        return Response(_compressed(), media_type="text/javascript", headers=headers | {"Content-Encoding": "gzip"})
    return Response(gzip.decompress(_compressed()), media_type="text/javascript", headers=headers)
