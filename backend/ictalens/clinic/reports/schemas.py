"""The API's models for reports, conclusions, signatures and viewed spans."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.review.schemas import SeizureOut
from ictalens.core.api import Body, Prose
from ictalens.eeg.facts import SpanFacts

ReportStatus = Literal["unsigned", "signed", "amended"]
OpenKind = Literal[
    "corrected",
    "not_read",
    "not_analysed",
    "analysing",
    "undecided_note",
    "unjudged",
    "unseen",
    "dropped",
    "dispute",
    "contradiction",
    "technologist_only",
    "automatic_end",
    "no_end",
]


class SeenSpan(Body):
    """A span that was on screen, in seconds from the recording's first sample."""

    start_s: float
    end_s: float


class SeenIn(Body):
    """Spans to add to what you have viewed."""

    spans: list[SeenSpan]


class SeenOut(BaseModel):
    """What you have viewed of a recording."""

    spans: list[SpanFacts]
    share: float = Field(description="The viewed share of the recorded time, from 0 to 1.")


class ConclusionIn(Body):
    """A new revision of a report's conclusion."""

    text: Prose
    revision: int | None = Field(
        None, description="The revision that you last read, or 0. If there is a later one, nothing is saved."
    )


class ConclusionOut(BaseModel):
    """One revision of a report's conclusion."""

    text: str
    revision: int
    author: str
    created_at: datetime


class SignatureIn(Body):
    """A request to sign a report."""

    version: str = Field(description="The `version` of the report that you read. If it has changed, nothing is signed.")


class ReportedSeizure(SeizureOut):
    """A seizure in a report."""

    found_by: list[str] = Field(description="Detectors with a detection on it that readers did not judge false.")


class Burden(BaseModel):
    """Seizure burden: how much of the recorded time was spent in seizures."""

    recorded_s: float = Field(description="The recorded time, without gaps.")
    seizure_s: float
    longest_s: float
    worst_hour_s: float | None = Field(
        description="The most seizure time in any hour. Null if under an hour was recorded."
    )


class ReportedRun(BaseModel):
    """A detector's run, as a report lists it."""

    id: str
    detector: str
    version: str
    threshold: float | None
    model_sha256: str | None
    analysed_s: float
    detections: int
    warnings: list[str]


class ReportedNote(BaseModel):
    """An event other than a seizure, or a note that a reader typed with a verdict."""

    onset_s: float
    duration_s: float
    kind: str = Field(description="The event's kind; or, for a note typed with a verdict, that verdict.")
    text: str
    channels: list[str]
    author: str | None = Field(description="For a note typed with a verdict, its reader.")


class OpenPlace(BaseModel):
    """A place in the recording that an open item is about."""

    onset_s: float
    duration_s: float
    url: str = Field(description="Opens it in the viewer.")


class OpenItem(BaseModel):
    """Something unfinished or contradictory in the review, which might change the seizures."""

    kind: OpenKind
    text: str
    count: int = Field(description="How many places it is about.")
    places: list[OpenPlace] = Field(description="The first 100 of them.")


class ReportContent(BaseModel):
    """What a report says. A signature stores a copy of it."""

    recording: RecordingOut
    conclusion: ConclusionOut | None
    declared_read_by: str | None = Field(description="Who declared it read in full, if that stands.")
    seizures: list[ReportedSeizure] = Field(description="Confirmed, marked or imported. Those that touch are merged.")
    burden: Burden
    runs: list[ReportedRun] = Field(description="The run of each detector that counts.")
    findings: dict[str, int] = Field(description="Counts by verdict, `unreviewed` among them.")
    causes: dict[str, int] = Field(description="Counts by cause of the findings judged false.")
    caveats: list[str] = Field(description="What is still open, and might change the seizures.")
    open_items: list[OpenItem] = Field([], description="The caveats, each with the places that it is about.")
    disputed: list[SpanFacts] = Field([], description="Possible seizures on which readers disagree. Not in `seizures`.")
    notes: list[ReportedNote] = Field([], description="Notes typed with verdicts, and marked or imported events.")
    notes_left_out: int = Field(0, description="A report holds 500 at most. The CSV of events has them all.")
    replaced_runs: list[ReportedRun] = Field([], description="Earlier runs that have detections among the findings.")


class SignatureOut(BaseModel):
    """Who signed a report, and when. A report's signatures are numbered from 1."""

    number: int
    signer: str
    created_at: datetime


class ReportOut(BaseModel):
    """A recording's report, with its status and signatures."""

    status: ReportStatus = Field(description="`amended` from the first change after a signature, and for good.")
    version: str = Field(description="Changes whenever the content does.")
    signature: SignatureOut | None = Field(description="The signature that covers this content, if any does.")
    signatures: list[SignatureOut] = Field(description="All the report’s signatures, oldest first.")
    content: ReportContent
