"""API routes for uploading and removing recordings, and for importing lists of events."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.ingest import filing, removal, rereading, resumable
from ictalens.clinic.ingest.forms import form_schema, receive_form
from ictalens.clinic.ingest.lists import import_list, list_columns, present_import, preview_list
from ictalens.clinic.ingest.schemas import (
    BatchIn,
    BatchItem,
    FiledOut,
    ImportOut,
    ImportPreview,
    ListColumns,
    ListImportOut,
    ListIn,
    OrderIn,
)
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.schemas import RecordingOut
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.imports import set_taken_back
from ictalens.clinic.review.tables import ListImport
from ictalens.core.api import API_PREFIX, Db, Page, Paging, installation_of, without_none
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import detector_class
from ictalens.eeg.formats.recognition import find_bundles
from ictalens.eeg.formats.sources import Hints, Source
from ictalens.eeg.limits import MAX_TEXT_BYTES
from ictalens.errors import ConflictError, InputError

router = api_router("recordings")


def _filing_order(db: Transaction, body: OrderIn, user_id: str) -> filing.FilingOrder:
    """Return the filing instructions in a request. Raise if it names an unknown detector."""
    if body.detector:
        detector_class(body.detector)
    hints = Hints(body.rate_hz, body.unit, db.installation.settings.zone_name)
    return filing.FilingOrder(body.patient, body.detector, hints, user_id, body.order)


def _file_and_present(db: Transaction, inspected: filing.Inspected, order: filing.FilingOrder) -> FiledOut:
    """Store a recording, and return it as the API gives it."""
    filed = filing.file_recording(db, inspected, order)
    presented = recordings.present(db, [filed.recording])[0]
    return FiledOut(**dict(presented), run=filed.run.id if filed.run else None, already_filed=not filed.is_new)


@router.post("/recordings", status_code=201, openapi_extra=form_schema(OrderIn))
@allow("technologist")
async def upload_recording(request: Request, response: Response, db: Db, me: Me) -> FiledOut:
    """Upload one recording: its file, with any companion files as further `file` parts, or a zip of them.

    Answers 200, with the earlier recording, if the patient already has these files.
    """
    async with receive_form(request, most_bytes=installation_of(request).settings.max_upload_bytes) as form:
        order = _filing_order(db, form.fields(OrderIn), me.id)
        filed = await run_in_threadpool(lambda: _file_and_present(db, filing.inspect(form.sources, order), order))
    response.status_code = 200 if filed.already_filed else 201
    response.headers["Location"] = f"{API_PREFIX}/recordings/{filed.id}"
    return filed


@router.post("/recordings/batch")
@allow("technologist")
def file_uploads(body: BatchIn, db: Db, me: Me) -> Page[BatchItem]:
    """File finished resumable uploads for one patient, sorting them into recordings by their content."""
    order = _filing_order(db, body, me.id)
    uploads = {}
    for upload_id in body.uploads:
        upload = resumable.own_upload(db, upload_id, me.id)
        source = Source(upload.name, resumable.upload_path(db.installation, upload.id))
        if (arrived := source.path.stat().st_size) != upload.size_bytes:
            raise ConflictError(f"{upload.name} is not all here: {arrived:,} of {upload.size_bytes:,} bytes.")
        uploads[source] = upload
    bundles, rejected = find_bundles(list(uploads))
    items = [BatchItem(uploads=[uploads[file.source].id], error=str(file.error)) for file in rejected]
    accepted = []
    for bundle in bundles:
        try:
            accepted.append(filing.inspect(bundle.sources, order))
        except InputError as error:
            items.append(BatchItem(uploads=[uploads[source].id for source in bundle.sources], error=str(error)))
    for inspected in accepted:
        ids = [uploads[source].id for source in inspected.sources]
        items.append(BatchItem(uploads=ids, recording=_file_and_present(db, inspected, order)))
    for upload in uploads.values():
        upload.patient = order.patient  # so that erasing the patient also deletes the uploads that were not filed
    for source in {source for inspected in accepted for source in inspected.sources}:
        resumable.discard(db, uploads[source])
    return Page(items=items)


@router.delete("/recordings/{recording_id}", status_code=204)
@allow("technologist")
def remove_recording(recording_id: str, db: Db) -> None:
    """Remove a recording that could not be opened, or a misfiled copy that nobody has worked on."""
    removal.remove(db, db.find(Recording, recording_id))


@router.post("/recordings/{recording_id}/read-again", status_code=202)
@allow("technologist")
def read_again(recording_id: str, db: Db, me: Me) -> RecordingOut:
    """Have a recording's files read again. That is done when its `misread` is false.

    Marks and verdicts keep their times. If the signal would move in time, it becomes a new recording: `replaced_by`.
    """
    recording = db.find(Recording, recording_id)
    rereading.read_again(db, recording, me)
    return recordings.present(db, [recording])[0]


@router.post("/recordings/{recording_id}/events/import", tags=["review"], openapi_extra=form_schema(ListIn))
@allow("technologist")
async def import_events(recording_id: str, request: Request, db: Db, me: Me) -> ImportOut:
    """Import a list of events into a recording. If one of its seizures cannot be placed, none of it is imported.

    Events that the recording has, or that were withdrawn, are not added again.
    """
    async with _receive_list(request) as (source, options):
        return await run_in_threadpool(
            lambda: import_list(db, db.find(Recording, recording_id), source, options, me.id)
        )


@router.post("/recordings/{recording_id}/events/import/preview", tags=["review"], openapi_extra=form_schema(ListIn))
@allow("technologist")
async def preview_import(recording_id: str, request: Request, db: Db) -> ImportPreview:
    """Show what importing a list would add, and whether it seems to be of another recording. Nothing is stored."""
    async with _receive_list(request) as (source, options):
        return await run_in_threadpool(lambda: preview_list(db, db.find(Recording, recording_id), source, options))


@router.post("/recordings/{recording_id}/events/import/columns", tags=["review"], openapi_extra=form_schema(ListIn))
@allow("technologist")
async def show_list_columns(recording_id: str, request: Request, db: Db) -> ListColumns:
    """Show a list's columns, even if it is not understood, so that `columns` can say which is which."""
    async with _receive_list(request) as (source, options):
        return await run_in_threadpool(lambda: list_columns(db, db.find(Recording, recording_id), source, options))


@asynccontextmanager
async def _receive_list(request: Request) -> AsyncIterator[tuple[Source, ListIn]]:
    """Receive a form with exactly one list file, and yield that file and the import options."""
    async with receive_form(request, most_bytes=MAX_TEXT_BYTES) as form:
        options = form.fields(ListIn)
        if len(form.sources) > 1:
            raise InputError("Import one list at a time.")
        yield form.sources[0], options


@router.get("/recordings/{recording_id}/imports", tags=["review"])
@allow("viewer")
def list_imports(recording_id: str, db: Db, paging: Paging, taken_back: bool | None = None) -> Page[ListImportOut]:
    """List the event lists that were imported into a recording, oldest first."""
    query = select(ListImport).filter_by(
        recording_id=db.find(Recording, recording_id).id, **without_none(taken_back=taken_back)
    )
    return paging.fetch(db, query, [ListImport.sequence], lambda rows: [present_import(row) for row in rows])


@router.delete("/imports/{import_id}", tags=["review"], status_code=204)
@allow("technologist")
def take_back_import(import_id: str, db: Db, me: Me) -> None:
    """Withdraw every event that the list added, unless another list has it too."""
    set_taken_back(db, db.find(ListImport, import_id), me, taken_back=True)


@router.post("/imports/{import_id}/restore", tags=["review"])
@allow("technologist")
def restore_import(import_id: str, db: Db, me: Me) -> ListImportOut:
    """Bring back the events that went when the list was taken back."""
    list_import = db.find(ListImport, import_id)
    set_taken_back(db, list_import, me, taken_back=False)
    return present_import(list_import)
