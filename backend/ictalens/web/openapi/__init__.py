"""The API's description, and the page that shows it."""

from ictalens.web.openapi.routes import router

__all__ = ["router"]
