"""The API's request and response bodies for detectors and runs."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from ictalens.core.api import Body
from ictalens.detectors.contract import Needs
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.eeg.facts import SpanFacts

RunStatus = Literal["queued", "running", "done", "failed", "cancelled"]
GENERAL_MODEL = "general"


class DetectorOut(BaseModel):
    """An installed detector: what it suits, what it misses, what signal it needs, and its parameters."""

    name: str
    version: str
    title: str
    suits: str
    blind_to: str
    needs: Needs
    learns: bool = Field(description="Whether it ships with a model, and can be trained on a patient.")
    parameters: dict[str, Any] = Field(description="A JSON Schema.")


class RunIn(Body):
    """A request to run a detector on a recording."""

    detector: str = DEFAULT_DETECTOR
    params: dict[str, Any] = Field(default_factory=dict)
    model: str | None = Field(
        None,
        description=f"The id of one of this patient's models, or `{GENERAL_MODEL}` for the shipped one. That is also "
        "the default, unless a reviewer has accepted an adaptation of `auto` for this patient.",
    )


class RunReviewIn(Body):
    """Whether a run's unjudged detections are to be dropped from review."""

    dropped: bool


class PartlyScreened(SpanFacts):
    """A span that was analysed without some channels."""

    channels: list[str]


class SuppressedOut(PartlyScreened):
    """A span that a detector's own rule excluded, with the channels and the reason."""

    reason: str


class RunOut(BaseModel):
    """One run of a detector on a recording."""

    id: str
    recording: str
    detector: str
    version: str
    params: dict[str, Any]
    model: str | None = Field(description="The id of the patient's model, if one was used.")
    model_sha256: str | None
    in_sample: bool = Field(description="Its model was trained on this recording or patient, so it is not scored.")
    dropped: bool = Field(description="A reviewer has decided that its unjudged detections need no review.")
    status: RunStatus
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    notes: list[str] = Field(description="What the detector chose or assumed.")
    warnings: list[str]
    threshold: float | None
    analysed_s: float
    analysed: list[SpanFacts]
    screened: list[SpanFacts] = Field(description="Recorded, and not analysed: flat, clipped or missing.")
    partly_screened: list[PartlyScreened] = Field(description="Analysed without these channels.")
    suppressed: list[SuppressedOut] = Field(description="Excluded by the detector's artifact screen or memory.")
    calibrated_on: list[SpanFacts]
    created_at: datetime
    finished_at: datetime | None


class ScoreTrace(BaseModel):
    """A detector's score over a whole recording, reduced to equal steps for plotting."""

    step_s: float
    values: list[float | None] = Field(description="The highest score in each step from 0 s; null if none.")
