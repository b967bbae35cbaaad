"""The API's models for training and accepting a patient's model.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient.
"""

from datetime import datetime

from pydantic import BaseModel, Field

from ictalens.clinic.runs.schemas import RunStatus
from ictalens.core.api import Body, Name
from ictalens.detectors.methods.auto.trial import Trial
from ictalens.detectors.registry import DEFAULT_DETECTOR


class ModelIn(Body):
    """A request to train a model for a patient."""

    detector: str = Field(
        DEFAULT_DETECTOR, description="`auto` is adapted to the patient; the others are trained anew."
    )


class ModelOut(BaseModel):
    """A model that was trained, or is being trained, for one patient."""

    id: str
    patient: str
    detector: str
    version: int = Field(description="Its number among this patient's models for the detector.")
    status: RunStatus
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    sha256: str | None
    seizures: int = Field(description="How many seizures it was trained on.")
    recordings: list[str] = Field(description="The recordings it was trained on. Its runs on them are not scored.")
    trial: Trial | None = Field(
        description="For `auto`, the comparison with the general model. A model that lost a seizure cannot be accepted."
    )
    in_use: bool = Field(description="Whether `auto` now uses it for this patient.")
    withdrawn: bool = Field(
        description="It learned from a recording that is no longer this patient's, and is not used."
    )
    created_at: datetime
    finished_at: datetime | None


class AdoptionIn(Body):
    """The model that `auto` is to use for a patient."""

    model: Name | None = Field(description="An adaptation of `auto` to this patient, or null for the general model.")


class AdoptionOut(BaseModel):
    """The model that `auto` uses for a patient, and who chose it. `model` is null for the general one."""

    model: str | None
    chosen_by: str | None
    chosen_at: datetime | None
