"""How an adapted model did beside the general one."""

from pydantic import BaseModel, Field

from ictalens.detectors.methods.auto.model import Sensitivity


class Change(BaseModel):
    before: int
    after: int


class TrialRow(BaseModel):
    sensitivity: Sensitivity
    seizures_found: Change = Field(description="Each by a model that was not fitted to it.")
    false_detections: Change = Field(description="Of those judged false, each by a model that was not fitted to it.")
    other_detections: Change = Field(description="Elsewhere in these recordings, where nothing is known.")


class Trial(BaseModel):
    """`before` is the general model, and `after` the adapted one."""

    seizures: int
    false_detections: int
    lost: int = Field(description="Seizures that it misses, or finds over 10 s later, at any sensitivity.")
    rows: list[TrialRow]
