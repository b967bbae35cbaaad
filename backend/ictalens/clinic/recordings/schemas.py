from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, field_validator

from ictalens.core.api import Body, Name
from ictalens.eeg.electrodes import ChannelKind
from ictalens.eeg.facts import RecordingFacts

_MOST_TRACES = 256


class PatientOut(BaseModel):
    id: str
    identifier: str = Field(description="The hospital's identifier.")


class FileOut(BaseModel):
    name: str
    size_bytes: int
    sha256: str


class RecordingOut(RecordingFacts):
    id: str
    status: Literal["processing", "ready", "failed"]
    error: str | None
    patient: str = Field(description="Our own id of the patient.")
    patient_identifier: str
    order: str | None = Field(None, description="The hospital's order or accession number.")
    files: list[FileOut]
    complete: Literal["list", "read"] | None = Field(description="Why every seizure in it is known, if it is.")
    created_at: datetime


class Move(Body):
    patient: Name = Field(description="The hospital's identifier of the right patient; made if new.")


class OrderChange(Body):
    order: Name | None = Field(description="The hospital's order or accession number. Null removes it.")


class ChannelCorrection(Body):
    kind: ChannelKind | None = None
    electrode: Name | None = Field(None, description="Such as `F7`, or `F7-T7` if bipolar. Null removes it.")
    unit: Name | None = Field(None, description="The unit of the numbers in the file: nV, µV, mV or V.")


class Completeness(Body):
    read_in_full: bool


class TraceLabel(BaseModel):
    label: str
    rate_hz: float
    kind: ChannelKind
    unit: str
    side: Literal["left", "right", "midline"] | None
    chain: int
    electrodes: list[str] = Field(description="Where it looks, leaving out a common reference.")


class OwnMontageIn(Body):
    name: Name
    chains: list[Annotated[list[Name], Field(min_length=1)]] = Field(
        min_length=1, description="Each trace is a channel's label, or a pair such as `F7-T7` or `F7-avg`."
    )
    recording: str | None = Field(None, description="If given, the montage is refused unless this one can form it.")

    @field_validator("chains")
    @classmethod
    def _not_too_long(cls, chains: list[list[str]]) -> list[list[str]]:
        if sum(map(len, chains)) > _MOST_TRACES:
            raise ValueError(f"may hold at most {_MOST_TRACES} traces")
        return chains


class OwnMontageOut(BaseModel):
    id: str
    name: str
    chains: list[list[str]]


class MontageOut(BaseModel):
    name: str = Field(description="What to give as `montage`. For a reader's own, its id.")
    title: str
    own: bool
    traces: list[TraceLabel]


class SignalChannel(TraceLabel):
    start_s: float = Field(description="The time of the first value.")
    values: list[float | None] = Field(description="Null where nothing was recorded.")


class SignalOut(BaseModel):
    channels: list[SignalChannel]
