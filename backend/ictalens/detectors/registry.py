"""The installed detectors: every entry point in the group `ictalens.detectors`, from any package."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.detectors.contract import Detector

DEFAULT_DETECTOR = "auto"


@cache
def _entry_points() -> dict[str, EntryPoint]:
    """Return the installed detectors' entry points by name."""
    return {entry.name: entry for entry in entry_points(group="ictalens.detectors")}


def detector_names() -> list[str]:
    """Return the names of the installed detectors, the default first."""
    return sorted(_entry_points(), key=lambda name: (name != DEFAULT_DETECTOR, name))


def detector_class(name: str) -> "type[Detector[Any]]":
    """Import and return the detector of that name, or raise `InputError` listing those installed."""
    if name not in _entry_points():
        raise InputError(f"There is no detector {name!r}. Choose from: {', '.join(detector_names())}.")
    detector: type[Detector[Any]] = _entry_points()[name].load()
    return detector
