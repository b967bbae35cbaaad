"""API routes for erasing a patient."""

from typing import Annotated

from fastapi import Query

from ictalens.access.accounts.guard import allow, api_router
from ictalens.clinic.recordings.tables import Patient
from ictalens.core.api import Db
from ictalens.operations.erasure import service
from ictalens.operations.erasure.service import Erasure

router = api_router("administration")


@router.get("/patients/{patient_id}/erasure")
@allow("admin")
def preview_erasure(patient_id: str, db: Db) -> Erasure:
    """Return what erasing the patient would remove, without changing anything."""
    return service.preview(db, db.find(Patient, patient_id))


@router.delete("/patients/{patient_id}")
@allow("admin")
def erase_patient(
    patient_id: str,
    db: Db,
    unclaimed_uploads: Annotated[bool, Query(description="Also discard unfinished uploads that name nobody.")] = False,
) -> Erasure:
    """Erase a patient for good, with their files, verdicts, signed reports and models.

    Work in progress on them is stopped.
    """
    return service.erase(db, db.find(Patient, patient_id), unclaimed_uploads=unclaimed_uploads)
