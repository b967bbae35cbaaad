"""The statistics pages."""

from ictalens.web.statistics.pages import router

__all__ = ["router"]
