"""The summary of a recording that the API and `ictalens inspect` both show."""

from datetime import datetime
from typing import Self

from pydantic import BaseModel, Field

from ictalens.eeg.description import Channel, Description
from ictalens.eeg.montages import missing_electrodes
from ictalens.eeg.roles import is_intracranial
from ictalens.spans import Span


class SpanFacts(BaseModel):
    """A span of time, in seconds from the recording's first sample."""

    start_s: float
    end_s: float

    @classmethod
    def of(cls, span: Span) -> Self:
        """Return the span with its ends rounded to hide floating-point error."""
        return cls(start_s=round(span[0], 7), end_s=round(span[1], 7))


class RecordingFacts(BaseModel):
    """A summary of a recording: its format, timing and channels, and any problems in reading it."""

    format: str | None = None
    start_time: datetime | None = Field(None, description="The local wall clock at the first sample.")
    duration_s: float | None = Field(None, description="The time from the first sample to the last, gaps included.")
    gaps: list[SpanFacts] = []
    channels: list[Channel] = Field([], description="The channels, in the order of the file.")
    missing_electrodes: list[str] = Field([], description="The 10-20 electrodes that a scalp recording lacks.")
    amplifier_filters: list[str] = Field(
        [], description="Each set of filters that the file states for its EEG, in words."
    )
    intracranial: bool = Field(False, description="Whether it is analysed as intracranial EEG rather than scalp EEG.")
    warnings: list[str] = Field([], description="Every repair, guess and doubt that arose in reading the file.")
    simulated: bool = False


def facts_of(description: Description) -> RecordingFacts:
    """Return the summary that users are shown of a recording with this description."""
    eeg_filters = (channel.filters for channel in description.channels if channel.kind == "eeg")
    return RecordingFacts(
        format=description.format,
        start_time=description.start_time,
        duration_s=round(description.duration_s, 7),
        gaps=[SpanFacts.of(gap) for gap in description.gaps],
        channels=list(description.channels),
        missing_electrodes=missing_electrodes(description.channels),
        amplifier_filters=list(filter(None, dict.fromkeys(str(each or "") for each in eeg_filters))),
        intracranial=is_intracranial(description.channels),
        warnings=list(description.warnings),
        simulated=description.simulated,
    )
