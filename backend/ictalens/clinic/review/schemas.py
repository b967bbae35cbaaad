"""The API's request and response bodies for verdicts, detections, findings, events and seizures."""

from datetime import datetime
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ictalens.clinic.review.seizures import Source
from ictalens.core.api import Body, Name, Page, Prose
from ictalens.detectors.assessment.artifacts import Hint
from ictalens.detectors.contract import Evidence
from ictalens.eeg.vocabulary import EventKind
from ictalens.scoring.tally import Consensus, Verdict

EventSource = Literal["file", "import", "person", "verdict"]
FindingVerdict = Consensus | Literal["mixed"]
#: Why a seizure event is no seizure of its own: readers disagree about it, they have decided that it is none, or
#: another event stands for the same seizure.
Doubt = Literal["disputed", "overruled", "superseded"]

#: The causes that a reader may give for a false detection, by verdict. They follow the HED/SCORE vocabulary.
CAUSES: dict[Verdict, tuple[str, ...]] = {
    "interesting": ("spikes", "sharp_waves", "spike_and_wave", "periodic_discharges", "rhythmic_slowing", "other"),
    "uninteresting": (
        *("chewing", "muscle", "movement", "eye", "electrode", "ecg", "mains"),
        *("sleep_or_arousal", "normal_variant", "other"),
    ),
}


class ReviewIn(Body):
    """A reader's verdict on a detection, with an optional cause and note."""

    verdict: Verdict
    cause: str | None = Field(
        None, description="; ".join(f"{verdict}: {', '.join(causes)}" for verdict, causes in CAUSES.items())
    )
    note: Prose | None = None

    @field_validator("cause")
    @classmethod
    def _normalise_cause(cls, cause: str | None) -> str | None:
        """Return the cause in lower case with underscores, or None if it is blank."""
        return "_".join((cause or "").lower().replace("-", " ").split()) or None

    @model_validator(mode="after")
    def _check_cause(self) -> Self:
        """Raise `ValueError` if the cause is not one of those for the verdict."""
        causes = CAUSES.get(self.verdict, ())
        if self.cause and self.cause not in causes:
            valid = f"Choose from: {', '.join(causes)}" if causes else "Only a false detection has one"
            raise ValueError(f"{self.cause[:40]!r} is no cause for the verdict {self.verdict}. {valid}")
        return self


class ReviewOut(BaseModel):
    """One reader's verdict on a detection."""

    reader: str
    verdict: Verdict | None = Field(description="Null where the reader took a verdict back.")
    cause: str | None
    note: str
    settles: bool = Field(description="Given to settle a dispute, so it overrules the verdicts before it.")
    detection: str = Field(description="Another detection's id if the verdict was given on an earlier run.")
    created_at: datetime


class DetectionOut(BaseModel):
    """A detection, with each reader's verdict and their consensus."""

    id: str
    run: str
    onset_s: float
    duration_s: float
    alarm_s: float | None = Field(description="The first moment the detector could have said so.")
    retrospective: bool = Field(description="Found only by calibrating on later signal, so it has no `alarm_s`.")
    channels: list[str]
    score: float
    evidence: Evidence
    hint: Hint | None = Field(description="The artifact that it looks like. Seizures can look so too.")
    verdict: Consensus | None = Field(description="What its readers agree on or have settled, or `disputed`.")
    cause: str | None
    reviews: list[ReviewOut] = Field(description="Each reader's current verdict, oldest first.")


class FindingOut(BaseModel):
    """A finding: a group of overlapping detections, of any runs, that a reader judges as one."""

    id: str = Field(description="The id of its first detection.")
    onset_s: float
    duration_s: float
    verdict: FindingVerdict | None = Field(
        description="Null while any of its detections has none; `mixed` if they were judged apart, and differently."
    )
    cause: str | None
    settled: bool = Field(description="Its verdict settles a dispute.")
    detections: list[DetectionOut]


class JudgedOut(Page[DetectionOut]):
    """The detections that were just judged, and the findings that they affect."""

    findings: list[FindingOut] = Field(description="The findings that these detections touch, as they now stand.")


class FindingsOut(BaseModel):
    """A recording's findings, and the runs that they come from."""

    runs: list[str] = Field(description="The runs asked for; by default the run of each detector that counts.")
    replaced_runs: list[str] = Field(description="Other runs that still have detections among the findings.")
    findings: list[FindingOut] = Field(description="In time order.")


class Judgement(Body):
    """One verdict on one or more detections."""

    detections: list[Name] = Field(min_length=1, description="If confirmed, those that overlap are one seizure.")
    review: ReviewIn | None = Field(description="Null takes your verdict back.")


class Judgements(Body):
    """Verdicts to store together: all of them, or none."""

    items: list[Judgement] = Field(min_length=1)


class EventIn(Body):
    """An event to mark on a recording."""

    kind: EventKind
    onset_s: float = Field(ge=0)
    duration_s: float = Field(0, ge=0)
    text: Prose = ""
    channels: list[Name] = Field([], max_length=1024, description="Empty for all.")


class EventEdit(Body):
    """Changes to an event. Fields that are left out or null stay as they are."""

    kind: EventKind | None = None
    onset_s: float | None = Field(None, ge=0)
    duration_s: float | None = Field(None, ge=0)
    text: Prose | None = None
    channels: list[Name] | None = Field(None, max_length=1024)
    accept: bool = Field(
        False, description="For a reviewer: vouch for a seizure's end, and for its onset unless that is automatic."
    )
    revision: int | None = Field(None, description="The revision you saw. If there is a later one, nothing changes.")


class EventRestore(Body):
    """A request to return an event to an earlier revision."""

    to_revision: int = Field(ge=1, le=2**31 - 1)
    revision: int | None = Field(None, description="The revision you saw. If there is a later one, nothing changes.")


class SeizureOut(BaseModel):
    """One seizure of the recording's seizure record, with who placed its onset, end and channels."""

    onset_s: float
    duration_s: float
    onset_is_known: bool = Field(description="False while the onset is only that of a confirmed detection.")
    channels: list[str]
    text: str
    onset_source: Source | None = Field(None, description="Who placed it. Null in a report signed with release 0.1.")
    end_source: Source | None = Field(None, description="Null too if it has no end.")
    channels_source: Source | None = Field(None, description="Null too if none are stated.")

    @property
    def automatic(self) -> list[str]:
        """Return those of `onset`, `end` and `channels` that come from a detector, and no person has placed."""
        # A report signed with release 0.1 has no sources. There the end is automatic if the onset is.
        is_automatic = {
            "onset": not self.onset_is_known,
            "end": self.end_source == "detector" if self.onset_source else not self.onset_is_known,
            "channels": self.channels_source == "detector",
        }
        return [part for part, flag in is_automatic.items() if flag]


class _EventState(BaseModel):
    """The fields that an event shares with each of its revisions."""

    model_config = ConfigDict(from_attributes=True)

    kind: EventKind
    onset_s: float
    duration_s: float
    text: str
    channels: list[str]
    withdrawn: bool
    revision: int


class EventOut(_EventState):
    """An event in its latest state and, if it is a seizure, its place in the seizure record."""

    id: str
    source: EventSource
    onset_is_known: bool = Field(description="False while the onset is only that of a confirmed detection.")
    offered_duration_s: float | None = Field(
        description="Not null if this note may mean a seizure, of this length. Setting `kind` decides it."
    )
    onset_source: Source = Field(description="For a seizure, who placed this event's onset.")
    end_source: Source
    channels_source: Source
    doubt: Doubt | None = Field(
        None, description="Why it is no seizure of its own. Of each seizure's events, exactly one has null here."
    )
    seizure: SeizureOut | None = Field(None, description="The seizure that it stands for, alone or with other events.")


class EventRevisionOut(_EventState):
    """One state in an event's history."""

    author: str | None = None
    created_at: datetime
