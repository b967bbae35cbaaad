"""The API's models for the review queue, similar findings, and similarity searches.

A finding is a group of overlapping detections, judged as one.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.clinic.runs.schemas import RunStatus


class Place(BaseModel):
    """A finding's place in the review queue."""

    finding: str
    priority: float = Field(description="Higher is to be read sooner. It is not a probability.")
    moved_by: Literal["seizure", "false"] | None = Field(description="What it resembles among the patient's verdicts.")


class QueueOut(BaseModel):
    """The order in which to read a recording's findings."""

    places: list[Place] = Field(description="Every finding, the highest priority first.")


class SimilarFinding(BaseModel):
    """A finding that is similar to a given detection."""

    finding: str
    resemblance: float = Field(description="The similarity, from 0 to 1.")


class SimilarOut(BaseModel):
    """The findings that are similar to a given detection."""

    findings: list[SimilarFinding] = Field(description="The most similar first, including the detection's own.")


class MatchOut(BaseModel):
    """A stretch of EEG that a search found."""

    recording: str
    onset_s: float
    duration_s: float
    resemblance: float = Field(description="The similarity, from 0 to 1.")
    known_as: Literal["seizure", "detection"] | None = Field(description="Null where nothing is marked or detected.")


class SearchOut(BaseModel):
    """A search of a patient's recordings for stretches like the event at `onset_s` in `recording`."""

    id: str
    recording: str
    onset_s: float
    duration_s: float
    status: RunStatus
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    searched_s: float
    passed_over: int = Field(description="How many of the patient's recordings could not be searched.")
    matches: list[MatchOut] = Field(description="The most similar first.")
    created_at: datetime
