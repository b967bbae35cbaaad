"""Parameters that several detectors have."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ictalens.detectors.signal.background import SHORTEST_S


def as_text(value: object) -> object:
    """Lets a choice such as "50" be given as the number 50."""
    return str(value) if type(value) is int else value


def _read_span(value: object) -> object:
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\[?\s*([\d.]+)\s*[-–,: ]\s*([\d.]+)\s*\]?", value.strip())):
            raise ValueError(f"{value!r} is no span; write start and end in seconds, such as 0-600")
        return match.groups()
    return (value.get("start_s"), value.get("end_s")) if isinstance(value, dict) else value


def _check_span(span: tuple[float, float] | None) -> tuple[float, float] | None:
    if span and not 0 <= span[0] < span[1] <= 1e9:
        raise ValueError("must start at 0 s or later, and end after it starts")
    if span and span[1] - span[0] < SHORTEST_S:
        raise ValueError(f"must be {SHORTEST_S} s or longer")
    return span


BackgroundSpan = Annotated[tuple[float, float] | None, BeforeValidator(_read_span), AfterValidator(_check_span)]
Mains = Annotated[
    Literal["both", "50", "60", "none"],
    BeforeValidator(as_text),
    Field(title="Mains notch, Hz", description="The mains frequency to filter out."),
]
NOTCHES_HZ: dict[str, tuple[float, ...]] = {"both": (50.0, 60.0), "50": (50.0,), "60": (60.0,), "none": ()}
