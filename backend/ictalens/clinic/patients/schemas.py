from datetime import datetime

from pydantic import Field

from ictalens.clinic.review.schemas import SeizureOut


class PatientSeizure(SeizureOut):
    recording: str
    time: datetime | None = Field(description="On the recording's own clock, if it has one.")
