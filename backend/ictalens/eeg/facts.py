"""What people are told about a recording, by the API and by `ictalens inspect` alike."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from ictalens.eeg.description import Channel, Description
from ictalens.eeg.montages import missing_electrodes
from ictalens.spans import Span


class SpanFacts(BaseModel):
    start_s: float
    end_s: float

    @classmethod
    def of(cls, span: Span) -> Self:
        return cls(start_s=round(span[0], 7), end_s=round(span[1], 7))


class RecordingFacts(BaseModel):
    format: str | None = None
    start_time: datetime | None = Field(None, description="The local wall clock at the first sample.")
    duration_s: float | None = Field(None, description="First sample to last, gaps included.")
    gaps: list[SpanFacts] = []
    channels: list[Channel] = Field([], description="In file order.")
    missing_electrodes: list[str] = Field([], description="Those of the 10-20 system that a scalp recording lacks.")
    warnings: list[str] = Field([], description="Every repair, guess and doubt.")
    simulated: bool = False


def facts_of(description: Description) -> RecordingFacts:
    return RecordingFacts(
        format=description.format,
        start_time=description.start_time,
        duration_s=round(description.duration_s, 7),
        gaps=[SpanFacts.of(gap) for gap in description.gaps],
        channels=list(description.channels),
        missing_electrodes=missing_electrodes(description.channels),
        warnings=list(description.warnings),
        simulated=description.simulated,
    )
