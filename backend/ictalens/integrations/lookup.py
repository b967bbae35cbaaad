"""API routes that find patients and recordings by the hospital's identifiers, and what a webhook names by its id."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import Depends
from pydantic import Field
from sqlalchemy import select

from ictalens.access.accounts.guard import allow, api_router
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.schemas import PatientOut, RecordingOut
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.presentation import present_events, present_rows
from ictalens.clinic.review.schemas import DetectionOut, EventOut
from ictalens.clinic.review.tables import Event
from ictalens.clinic.review.verdicts import recording_of
from ictalens.clinic.runs import service as runs
from ictalens.clinic.runs.schemas import RunOut, RunStatus
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.api import Body, Db, Name, Page, Paging, without_none

router = api_router("lookup")


class PatientSearch(Body):
    """A search for a patient."""

    identifier: Name | None = Field(None, description="The hospital's identifier of the patient, matched exactly.")


class RecordingSearch(Body):
    """A search for recordings. Every field that is given must match."""

    patient: str | None = Field(None, description="The patient's id in Ictalens.")
    patient_identifier: Name | None = Field(
        None, description="The hospital's identifier of the patient, matched exactly."
    )
    order: Name | None = Field(None, description="The hospital's order or accession number, matched exactly.")
    status: Literal["processing", "ready", "failed"] | None = None
    simulated: bool | None = None


def _present(rows: Sequence[Patient]) -> list[PatientOut]:
    """Return patients as the API shows them."""
    return [PatientOut(id=row.id, identifier=row.identifier) for row in rows]


@router.get("/patients")
@allow("viewer")
def list_patients(asked: Annotated[PatientSearch, Depends()], db: Db, paging: Paging) -> Page[PatientOut]:
    """List patients, oldest entry first. `identifier` is the hospital's identifier of the patient."""
    return paging.fetch(db, select(Patient).filter_by(**without_none(**dict(asked))), [Patient.id], _present)


@router.post("/patients/search")
@allow("viewer")
def search_patients(body: PatientSearch, db: Db, paging: Paging) -> Page[PatientOut]:
    """List patients as `GET /patients` does, but with the identifier kept out of the URL and of proxies' logs."""
    return list_patients(body, db, paging)


@router.get("/patients/{patient_id}")
@allow("viewer")
def read_patient(patient_id: str, db: Db) -> PatientOut:
    """Return a patient's id and the hospital's identifier for them."""
    return _present([db.find(Patient, patient_id)])[0]


@router.get("/recordings")
@allow("viewer")
def list_recordings(asked: Annotated[RecordingSearch, Depends()], db: Db, paging: Paging) -> Page[RecordingOut]:
    """List recordings, newest first.

    `patient` is an Ictalens id; `patient_identifier` and `order` are the hospital's identifiers.
    """
    query = select(Recording).filter_by(
        **without_none(order_identifier=asked.order, status=asked.status, simulated=asked.simulated)
    )
    if asked.patient:
        query = query.where(Recording.patient_id == db.find(Patient, asked.patient).id)
    if asked.patient_identifier:
        query = query.where(Recording.patient.has(identifier=asked.patient_identifier))
    return paging.fetch(db, query, [Recording.id], lambda rows: recordings.present(db, rows), newest_first=True)


@router.post("/recordings/search")
@allow("viewer")
def search_recordings(body: RecordingSearch, db: Db, paging: Paging) -> Page[RecordingOut]:
    """List recordings as `GET /recordings` does, but with identifiers kept out of the URL and of proxies' logs."""
    return list_recordings(body, db, paging)


@router.get("/runs")
@allow("viewer")
def list_all_runs(
    db: Db, paging: Paging, patient: str | None = None, detector: Name | None = None, status: RunStatus | None = None
) -> Page[RunOut]:
    """List the runs of all recordings, newest first. `patient` is an Ictalens id."""

    def present(rows: Sequence[Run]) -> list[RunOut]:
        owners = select(Recording).where(Recording.id.in_({run.recording_id for run in rows}))
        by_id = {recording.id: recording for recording in db.scalars(owners)}
        return [runs.present(run, by_id[run.recording_id]) for run in rows]

    query = select(Run).filter_by(**without_none(detector=detector, status=status))
    if patient:
        query = query.join(Recording).where(Recording.patient_id == db.find(Patient, patient).id)
    return paging.fetch(db, query, [Run.id], present, newest_first=True)


@router.get("/detections/{detection_id}")
@allow("viewer")
def read_detection(detection_id: str, db: Db) -> DetectionOut:
    """Return a detection, with its current verdict."""
    detection = db.find(Detection, detection_id)
    return present_rows(db, recording_of(db, detection).id, [detection])[0]


@router.get("/events/{event_id}")
@allow("viewer")
def read_event(event_id: str, db: Db) -> EventOut:
    """Return an event as it is now. `seizure` is the seizure that it stands for, or null if it stands for none."""
    return present_events(db, [db.find(Event, event_id)])[0]
