"""Types of the parameters that several detectors share."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ictalens.detectors.signal.background import SHORTEST_S

_LATEST_END_S = 1e9


def as_text(value: object) -> object:
    """Return an integer as text and anything else unchanged, so that the choice "50" can be given as a number."""
    return str(value) if type(value) is int else value


def _read_span(value: object) -> object:
    """Return a span written as text (`0-600`) or as a dict as a (start, end) pair; pass anything else through."""
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\[?\s*([\d.]+)\s*[-–,: ]\s*([\d.]+)\s*\]?", value.strip())):
            raise ValueError(f"{value!r} is no span; write start and end in seconds, such as 0-600")
        return match.groups()
    return (value.get("start_s"), value.get("end_s")) if isinstance(value, dict) else value


def _check_span(span: tuple[float, float] | None) -> tuple[float, float] | None:
    """Return a background span, or raise `ValueError` if it is out of range, reversed or too short."""
    if span and not 0 <= span[0] < span[1] <= _LATEST_END_S:
        raise ValueError("must start at 0 s or later, and end after it starts")
    if span and span[1] - span[0] < SHORTEST_S:
        raise ValueError(f"must be {SHORTEST_S} s or longer")
    return span


#: Start and end, in seconds, of seizure-free signal to calibrate on. None lets the detector choose.
BackgroundSpan = Annotated[tuple[float, float] | None, BeforeValidator(_read_span), AfterValidator(_check_span)]
Mains = Annotated[
    Literal["both", "50", "60", "none"],
    BeforeValidator(as_text),
    Field(title="Mains notch, Hz", description="The mains frequency to filter out."),
]
#: The frequencies to notch out for each choice of `Mains`.
NOTCHES_HZ: dict[str, tuple[float, ...]] = {"both": (50.0, 60.0), "50": (50.0,), "60": (60.0,), "none": ()}
