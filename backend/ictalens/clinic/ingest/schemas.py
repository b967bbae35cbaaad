"""The API's request and response bodies for uploading recordings and importing event lists."""

from datetime import datetime, time
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.review.schemas import EventOut
from ictalens.core.api import Body, Name
from ictalens.eeg.limits import MAX_FILES
from ictalens.eeg.lists.headings import CHOICES
from ictalens.eeg.lists.listing import Times
from ictalens.eeg.vocabulary import EventKind

_OfferNumbers = Annotated[str, Field(pattern=r"^(all|[0-9]{1,6}(, ?[0-9]{1,6})*)$")]


class OrderIn(Body):
    """Whose recording an upload is, how to read it, and which detector to run on it."""

    patient: Name = Field(description="The hospital's identifier; made if new.")
    order: Name | None = Field(None, description="The hospital's order or accession number.")
    detector: Name | None = Field(None, description="Run it with its defaults as soon as the recording is ready.")
    rate_hz: float | None = Field(None, gt=0, description="For plain columns of numbers: their sampling rate.")
    unit: Name | None = Field(None, description="For plain columns of numbers: nV, µV, mV or V.")


class BatchIn(OrderIn):
    """A request to file finished resumable uploads under one patient."""

    uploads: list[str] = Field(min_length=1, max_length=MAX_FILES, description="Ids of finished uploads.")


class FiledOut(RecordingOut):
    """The recording that an upload was filed as."""

    run: str | None = Field(description="The id of the run of the detector that was asked for.")
    already_filed: bool = Field(description="The patient had these files, so this is the earlier recording.")


class BatchItem(BaseModel):
    """A recording and its uploads; or uploads that were not filed, which are kept for another try."""

    uploads: list[str]
    recording: FiledOut | None = None
    error: str | None = None


class ListIn(Body):
    """Options for importing a list of events into a recording."""

    complete: bool = Field(False, description="The list has every seizure of this recording.")
    entry: Name | None = Field(None, description="In a list of many recordings, this one's name there.")
    times: Times | None = Field(
        None,
        description="Whether a time such as 1:02:03 is the time of day (`clock`) or time since the first sample "
        "(`elapsed`), or whether numbers with no unit count `samples`.",
    )
    clock_start: time | None = Field(None, description="The time of day at the first sample, if not the file's own.")
    columns: str = Field(
        "",
        max_length=1000,
        description=f"What each column holds, from the left, with commas between: {', '.join(CHOICES)}. "
        "Leave one empty to go by its heading, as in `,,type`.",
    )
    accept: _OfferNumbers | None = Field(
        None, description="The offers that are seizures: their numbers in the preview, as in `1,3`, or `all` the rest."
    )
    dismiss: _OfferNumbers | None = Field(None, description="The offers that are no seizures, in the same way.")


class ImportOut(BaseModel):
    """The result of importing a list of events."""

    id: str = Field(description="The id of the import, by which it can be taken back.")
    imported: int
    already_there: int
    withdrawn: int = Field(description="Rows whose event someone has withdrawn. They are not added again.")
    complete: bool = Field(description="Whether the recording's seizures are now known to be all listed.")
    warnings: list[str]
    items: list[EventOut] = Field(description="The new events.")


class PreviewRow(BaseModel):
    """One row of a list, and what importing the list would do with it."""

    kind: EventKind
    onset_s: float
    duration_s: float
    text: str
    channels: list[str]
    outcome: Literal["new", "already_there", "withdrawn"]
    offer: int | None = Field(description="If the row may be a seizure, its number for `accept` and `dismiss`.")
    offered_duration_s: float | None = Field(description="While that is undecided, the duration of that seizure.")


class ListColumnOut(BaseModel):
    """One column of a list."""

    heading: str = Field(description="Empty if the list has no header row.")
    role: str | None = Field(description="What the heading says that it holds, or null if that is not understood.")
    examples: list[str] = Field(description="Its first few cells.")


class ListColumns(BaseModel):
    """A list's columns, and what each can be said to hold."""

    columns: list[ListColumnOut] = Field(description="From the left. Empty for a list that is no table.")
    choices: list[str] = Field(description="The words that the option `columns` takes.")


class ImportPreview(BaseModel):
    """What importing a list of events would do."""

    new_seizures: int
    new_events: int = Field(description="How many events of any kind would be added, seizures included.")
    undecided: int = Field(description="How many of the list's offers would still await a decision.")
    complete: bool = Field(description="Whether the list would count as having every seizure.")
    warnings: list[str]
    rows: list[PreviewRow] = Field(description="The offers, the seizures, then the rest; at most 200.")


class ListImportOut(BaseModel):
    """A list of events that was imported into a recording."""

    id: str
    file_name: str
    author: str | None = Field(description="Null for `ictalens import`.")
    created_at: datetime
    events: int
    seizures: int
    taken_back: bool
