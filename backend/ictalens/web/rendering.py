"""Rendering pages with Jinja, and the filters that format values on them."""

from collections.abc import Mapping
from datetime import datetime
from functools import cache, partial
from typing import Any

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, FileSystemLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from ictalens.access.accounts.guard import csrf_token
from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.core.api import installation_of
from ictalens.core.bundled import bundled_folder
from ictalens.eeg import clock
from ictalens.web import plotly_js
from ictalens.web.monitoring import lacks_worker
from ictalens.words import counted

_MINUTES_FROM_S = 120
#: From here up, tenths would round to 10.0 or more.
_TENTHS_BELOW_S = 9.95
#: Keeps a share such as 0.29, which is 28.999... percent in floating point, from being rounded down to 28%.
_ROUNDING_SLACK = 1e-6


def _length(seconds: float | None) -> str:
    """Format a duration briefly, such as `45.5 s`, `20 min` or `3 h 05 min`."""
    if seconds is None:
        return "–"
    if seconds < _MINUTES_FROM_S:
        return f"{seconds:.4g} s"
    minutes = round(seconds / 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min"


def _exact_length(seconds: float) -> str:
    """Format a duration to the second, such as `1 min 14 s`, or to a tenth if it is under 10 s."""
    if seconds < _TENTHS_BELOW_S:
        return f"{round(seconds, 1):g} s"
    minutes, rest_s = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min {rest_s} s"
    return f"{minutes} min {rest_s} s" if minutes else f"{rest_s} s"


def _moment(time_s: float, start_time: datetime | None, *, time_zone: str | None) -> str:
    """Format a time in a recording by the site's clocks or, if it has no start time, as `+H:MM:SS` elapsed."""
    if start_time:
        return clock.wall_text(start_time, time_s, time_zone)
    return f"+{int(time_s) // 3600}:{int(time_s) // 60 % 60:02}:{int(time_s) % 60:02}"


def _clock(recording: RecordingOut, *, time_zone: str | None) -> dict[str, Any]:
    """Return what `traces/clock.js` needs to show a recording's times, whatever the browser knows of time zones."""
    start = recording.start_time
    stretches = clock.clock_stretches(start, recording.duration_s or 0, time_zone) if start else []
    return {
        "start_time": start.isoformat() if start else None,
        "stretches": [stretch._asdict() for stretch in stretches],
    }


@pass_context
def _instant(context: Context, time: datetime) -> str:
    """Format a timestamp in the installation's time zone."""
    return f"{time.astimezone(context['zone']):%Y-%m-%d %H:%M:%S %Z}"


def _share(share: float) -> str:
    """Format a fraction as a percentage, rounded down so that 100% means all of it."""
    return "under 1%" if 0 < share < 0.01 else f"{int(100 * share + _ROUNDING_SLACK)}%"


@cache
def _templates(time_zone: str | None) -> Environment:
    """Return the templates for a site's time zone. Filters are bound to it, since imported macros see no context."""
    templates = Environment(
        loader=FileSystemLoader(bundled_folder("frontend") / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["length"] = _length
    templates.filters["exact_length"] = _exact_length
    templates.filters["moment"] = partial(_moment, time_zone=time_zone)
    templates.filters["clock"] = partial(_clock, time_zone=time_zone)
    templates.filters["instant"] = _instant
    templates.filters["counted"] = counted
    templates.filters["share"] = _share
    templates.filters["words"] = lambda name: "ECG" if name == "ecg" else name.replace("_", " ")
    return templates


def render(request: Request, template: str, values: Mapping[str, Any], *, status: int = 200) -> HTMLResponse:
    """Render a template with `values` and with what every page needs, such as the caller (`me`) and the CSRF token."""
    settings = installation_of(request).settings
    page = (
        _templates(settings.zone_name)
        .get_template(template)
        .render(
            values,
            me=getattr(request.state, "caller", None),
            csrf_token=csrf_token(request),
            demo=settings.demo,
            lacks_worker=lambda: lacks_worker(request),
            zone=settings.zone,
            path=request.url.path,
            plotly_url=plotly_js.URL,
        )
    )
    return HTMLResponse(page, status)
