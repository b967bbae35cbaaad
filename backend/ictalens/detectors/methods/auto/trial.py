"""The comparison of a model adapted to one patient with the general model."""

from pydantic import BaseModel, Field

from ictalens.detectors.methods.auto.model import Sensitivity


class Change(BaseModel):
    """A count with the general model (`before`) and with the adapted one (`after`)."""

    before: int
    after: int


class TrialRow(BaseModel):
    """What the general and the adapted model detect at one sensitivity."""

    sensitivity: Sensitivity
    seizures_found: Change = Field(description="Seizures detected, each by a model that was not fitted to it.")
    false_detections: Change = Field(
        description="Detections judged false that are still made, each by a model that was not fitted to it."
    )
    other_detections: Change = Field(description="Detections elsewhere in these recordings, where nothing is known.")


class Trial(BaseModel):
    """How a model adapted to a patient compares with the general one, on that patient's reviewed events."""

    seizures: int
    false_detections: int
    lost: int = Field(
        description="Seizures that only the adapted model misses, or that it finds over 10 s later, at any sensitivity."
    )
    rows: list[TrialRow]
