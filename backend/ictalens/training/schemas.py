from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.core.api import Body


class ModelIn(Body):
    detector: str


class ModelOut(BaseModel):
    id: str
    patient: str
    detector: str
    status: Literal["queued", "running", "done", "failed", "cancelled"]
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    sha256: str | None
    seizures: int = Field(description="How many it was trained on.")
    recordings: list[str] = Field(description="Those it was trained on. Its runs on them are not scored.")
    created_at: datetime
    finished_at: datetime | None
