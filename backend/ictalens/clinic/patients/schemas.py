"""The API's model for a seizure on a patient's timeline."""

from datetime import datetime

from pydantic import Field

from ictalens.clinic.review.schemas import SeizureOut


class PatientSeizure(SeizureOut):
    """A seizure, with its recording and its clock time."""

    recording: str
    time: datetime | None = Field(description="The onset on the site's clocks, if the recording has a start time.")
    zone_label: str = Field(
        "", description="If the clocks showed `time` twice, which one is meant, such as `CEST` or `UTC+10:30`."
    )
