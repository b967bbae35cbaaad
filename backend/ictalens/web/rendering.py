"""Jinja, and how values are shown on pages."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from ictalens.access.accounts.guard import csrf_token
from ictalens.core.api import installation_of
from ictalens.core.bundled import bundled_folder
from ictalens.web import plotly_js
from ictalens.web.monitoring import lacks_worker
from ictalens.words import counted


def _length(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    if seconds < 120:
        return f"{seconds:.4g} s"
    minutes = round(seconds / 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min"


def _exact_length(seconds: float) -> str:
    """To the second, as a seizure's length is given."""
    if seconds < 9.95:
        return f"{round(seconds, 1):g} s"
    minutes, rest_s = divmod(round(seconds), 60)
    parts = (f"{minutes // 60} h" * (minutes >= 60), f"{minutes % 60} min" * (minutes > 0), f"{rest_s} s")
    return " ".join(filter(None, parts))


def _moment(time_s: float, start_time: datetime | None) -> str:
    """On the recording's own clock; without one, the time since its first sample."""
    if start_time:
        return f"{start_time + timedelta(seconds=time_s):%Y-%m-%d %H:%M:%S}"
    return f"+{int(time_s) // 3600}:{int(time_s) // 60 % 60:02}:{int(time_s) % 60:02}"


@pass_context
def _instant(context: Context, time: datetime) -> str:
    """In the site's zone."""
    return f"{time.astimezone(context['zone']):%Y-%m-%d %H:%M:%S %Z}"


def _share(share: float) -> str:
    """Rounded down, so that 100% means all of it."""
    return "under 1%" if 0 < share < 0.01 else f"{int(100 * share + 1e-6)}%"


_templates = Environment(
    loader=FileSystemLoader(bundled_folder("frontend") / "templates"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters["length"] = _length
_templates.filters["exact_length"] = _exact_length
_templates.filters["moment"] = _moment
_templates.filters["instant"] = _instant
_templates.filters["counted"] = counted
_templates.filters["share"] = _share
_templates.filters["words"] = lambda name: "ECG" if name == "ecg" else name.replace("_", " ")


def render(request: Request, template: str, values: Mapping[str, Any], *, status: int = 200) -> HTMLResponse:
    page = _templates.get_template(template).render(
        values,
        me=getattr(request.state, "caller", None),
        csrf_token=csrf_token(request),
        demo=installation_of(request).settings.demo,
        lacks_worker=lambda: lacks_worker(request),
        zone=installation_of(request).settings.zone,
        path=request.url.path,
        plotly_url=plotly_js.URL,
    )
    return HTMLResponse(page, status)
