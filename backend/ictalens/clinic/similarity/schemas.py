from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.clinic.runs.schemas import RunStatus


class Place(BaseModel):
    finding: str
    priority: float = Field(description="Higher is to be read sooner. It is no probability.")
    moved_by: Literal["seizure", "false"] | None = Field(description="What it resembles among the patient's verdicts.")


class QueueOut(BaseModel):
    places: list[Place] = Field(description="Every finding, the highest priority first.")


class SimilarFinding(BaseModel):
    finding: str
    resemblance: float = Field(description="From 0 to 1.")


class SimilarOut(BaseModel):
    findings: list[SimilarFinding] = Field(description="The most alike first, its own finding among them.")


class MatchOut(BaseModel):
    recording: str
    onset_s: float
    duration_s: float
    resemblance: float = Field(description="From 0 to 1.")
    known_as: Literal["seizure", "detection"] | None = Field(description="Null where nothing is marked or detected.")


class SearchOut(BaseModel):
    id: str
    recording: str
    onset_s: float
    duration_s: float
    status: RunStatus
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    searched_s: float
    passed_over: int = Field(description="How many of the patient's recordings could not be searched.")
    matches: list[MatchOut] = Field(description="The most alike first.")
    created_at: datetime
