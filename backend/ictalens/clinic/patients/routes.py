"""The API route that lists a patient's seizures."""

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.patients import timeline
from ictalens.clinic.patients.schemas import PatientSeizure
from ictalens.clinic.recordings.tables import Patient
from ictalens.core.api import Db, Page, Slicing

router = api_router("reading")


@router.get("/patients/{patient_id}/seizures")
@allow("viewer")
def list_seizures(
    patient_id: str, db: Db, me: Me, slicing: Slicing, recording: str | None = None, onset_is_known: bool | None = None
) -> Page[PatientSeizure]:
    """List the seizures in all of a patient's recordings, in time order. Those with no clock time come last."""
    items = timeline.recordings_of(db, db.find(Patient, patient_id), me.id)
    seizures = timeline.seizures_of(items, db.installation.settings.zone_name)
    return slicing.page(seizures, recording=recording, onset_is_known=onset_is_known)
