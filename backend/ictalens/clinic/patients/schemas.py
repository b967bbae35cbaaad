"""The API's model for a seizure on a patient's timeline."""

from datetime import datetime

from pydantic import Field

from ictalens.clinic.review.schemas import SeizureOut


class PatientSeizure(SeizureOut):
    """A seizure, with its recording and its clock time."""

    recording: str
    time: datetime | None = Field(description="The onset on the recording's own clock, if it has one.")
