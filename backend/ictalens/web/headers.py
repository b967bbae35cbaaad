"""The security and caching headers that every response carries."""

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ictalens.clinic.ingest.resumable import TUS_VERSION, UPLOADS

_ALWAYS = {
    # Plotly styles its SVG inline.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    # The guard tells a page's scripts from other callers by their Referer.
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Permissions-Policy": "camera=(), geolocation=(), microphone=(), payment=(), usb=()",
}
#: Browsers heed these only over TLS.
_OVER_TLS = {"Strict-Transport-Security": "max-age=31536000", "Cross-Origin-Opener-Policy": "same-origin"}


def standard_headers(scope: Scope) -> dict[str, str]:
    """Return the headers for the response to this request."""
    # Patients' data stays out of the browser's disk cache; scripts are checked for a new release.
    headers = _ALWAYS | {"Cache-Control": "no-cache" if scope["path"].startswith("/static/") else "no-store"}
    if scope["scheme"] == "https":
        headers |= _OVER_TLS
    if scope["path"].startswith(UPLOADS):
        headers["Tus-Resumable"] = TUS_VERSION
    return headers


def is_behind_untrusted_proxy(request: Request) -> bool:
    """Return whether a proxy reports HTTPS but is not believed, because `FORWARDED_ALLOW_IPS` does not list it."""
    return request.headers.get("x-forwarded-proto") == "https" and request.url.scheme != "https"


class StandardHeaders:
    """Middleware that adds the standard headers to a response, except those that its route has already set."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in standard_headers(scope).items():
                    headers.setdefault(name, value)
            await send(message)

        await self._app(scope, receive, with_headers)
