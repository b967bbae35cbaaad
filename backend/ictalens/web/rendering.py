"""Jinja, and how values are shown on pages."""

from collections.abc import Mapping
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ictalens.accounts.guard import csrf_token
from ictalens.core.api import installation_of
from ictalens.core.bundled import bundled_folder
from ictalens.web import plotly_js


def _length(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 120:
        return f"{seconds:.4g} s"
    minutes = round(seconds / 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min"


_templates = Environment(
    loader=FileSystemLoader(bundled_folder("frontend") / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["length"] = _length
_templates.filters["words"] = lambda name: name.replace("_", " ")


def render(request: Request, template: str, values: Mapping[str, Any], *, status: int = 200) -> HTMLResponse:
    page = _templates.get_template(template).render(
        values,
        me=getattr(request.state, "caller", None),
        csrf_token=csrf_token(request),
        demo=installation_of(request).settings.demo,
        path=request.url.path,
        plotly_url=plotly_js.URL,
    )
    return HTMLResponse(page, status)
