"""The API's models for the worklist.

A finding is a group of overlapping detections, judged as one.
"""

from typing import Literal

from pydantic import BaseModel, Field

from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.reports.schemas import ReportStatus
from ictalens.clinic.review.schemas import SeizureOut
from ictalens.core.api import Body, Prose

Stage = Literal["all", "to_judge", "to_sign", "signed"]


class Search(Body):
    """A search of the worklist, by text and by stage of review."""

    text: Prose = Field("", description="Part of a patient's identifier, an order's, or a file's name.")
    stage: Stage = "all"


class RunState(BaseModel):
    """The status and progress of a detector's run."""

    id: str
    detector: str
    params: dict[str, object]
    model: str | None = Field(validation_alias="model_id")
    status: str
    progress: float
    error: str | None


class WorkItem(BaseModel):
    """A recording on the worklist, with the state of its analysis, review and report."""

    recording: RecordingOut
    runs: list[RunState] = Field(description="Each detector's newest run, finished or not.")
    analysed: bool = Field(description="Whether any run has finished.")
    findings: dict[str, int] = Field(description="Counts by verdict, `unreviewed` among them.")
    seizures: list[SeizureOut]
    report: ReportStatus
    is_signed: bool = Field(description="Whether a signature covers the report as it stands.")
    seen_share: float = Field(description="How much of it you have viewed, from 0 to 1.")


class Suggestion(BaseModel):
    """A recording to read next, and why."""

    item: WorkItem
    reason: str
