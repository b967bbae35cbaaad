"""The API's request and response bodies for recordings, montages and signal."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, Field, field_validator

from ictalens.core.api import Body, Name
from ictalens.eeg.electrodes import ChannelKind
from ictalens.eeg.facts import RecordingFacts
from ictalens.eeg.limits import MAX_CHANNELS

_MOST_TRACES = 256


class PatientOut(BaseModel):
    """A patient, by our own id and by the hospital's identifier."""

    id: str
    identifier: str = Field(description="The hospital's identifier.")


class FileOut(BaseModel):
    """One of a recording's original files."""

    name: str
    size_bytes: int
    sha256: str


class RecordingOut(RecordingFacts):
    """A stored recording: what its files contain, whose it is, and whether it is ready to read."""

    id: str
    status: Literal["processing", "ready", "failed"]
    error: str | None
    patient: str = Field(description="Our own id of the patient.")
    patient_identifier: str
    order: str | None = Field(None, description="The hospital's order or accession number.")
    files: list[FileOut]
    complete: Literal["list", "read"] | None = Field(
        description="Why all its seizures are known, if so: a complete `list`, or it was `read` in full."
    )
    misread: bool = Field(False, description="Whether its files now read differently from what is stored.")
    replaced_by: str | None = Field(None, description="The recording as which its files have been read again.")
    replaces: str | None = Field(None, description="The misread recording of which this is a second reading.")
    created_at: datetime


class Move(Body):
    """A request to reassign a recording to another patient."""

    patient: Name = Field(description="The hospital's identifier of the right patient, who is created if unknown.")


class OrderChange(Body):
    """A request to set or remove a recording's order number."""

    order: Name | None = Field(description="The hospital's order or accession number. Null removes it.")


class ChannelCorrection(Body):
    """Corrections to what a file says about one channel. Fields that are left out stay as they are."""

    kind: ChannelKind | None = None
    electrode: Name | None = Field(None, description="Such as `F7`, or `F7-T7` if bipolar. Null removes it.")
    unit: Name | None = Field(None, description="The unit of the numbers in the file: nV, µV, mV or V.")


class ChannelsCorrection(Body):
    """The same correction for several channels. Fields that are left out stay as they are."""

    channels: list[int] = Field(min_length=1, max_length=MAX_CHANNELS, description="Counted from 0, in file order.")
    role: Literal["scalp", "intracranial", "ecg", "eog", "emg", "other"] | None = None
    bad: bool | None = Field(None, description="A bad channel is left out of montages and analyses.")
    unit: Name | None = Field(None, description="The unit of the numbers in the file: nV, µV, mV or V.")


class IntracranialIn(Body):
    """A statement of whether a recording is intracranial EEG or scalp EEG."""

    intracranial: bool


class Completeness(Body):
    """A reviewer's statement of whether a recording was read in full, with every seizure marked."""

    read_in_full: bool


class TraceLabel(BaseModel):
    """The description of one trace of a montage."""

    label: str
    rate_hz: float
    kind: ChannelKind
    unit: str
    side: Literal["left", "right", "midline"] | None
    chain: int
    electrodes: list[str] = Field(description="The electrodes that it records from, leaving out a common reference.")


class OwnMontageIn(Body):
    """A montage to save, as chains of traces. The traces of a chain are drawn together."""

    name: Name
    chains: list[Annotated[list[Name], Field(min_length=1)]] = Field(
        min_length=1, description="Each trace is a channel's label, or a pair such as `F7-T7` or `F7-avg`."
    )
    recording: str | None = Field(
        None, description="If given, the montage is refused unless this recording can form it."
    )

    @field_validator("chains")
    @classmethod
    def _not_too_long(cls, chains: list[list[str]]) -> list[list[str]]:
        if sum(map(len, chains)) > _MOST_TRACES:
            raise ValueError(f"may hold at most {_MOST_TRACES} traces")
        return chains


class OwnMontageOut(BaseModel):
    """A montage that a reader has saved."""

    id: str
    name: str
    chains: list[list[str]]


class MontageOut(BaseModel):
    """A montage, with the traces that it forms on one recording."""

    name: str = Field(description="What to give as `montage`. For a reader's own, its id.")
    title: str
    own: bool
    traces: list[TraceLabel]


class SignalChannel(TraceLabel):
    """One trace with its samples."""

    start_s: float = Field(description="The time of the first value.")
    values: list[float | None] = Field(description="Null where nothing was recorded.")


class SignalOut(BaseModel):
    """A window of signal in one montage."""

    channels: list[SignalChannel]
