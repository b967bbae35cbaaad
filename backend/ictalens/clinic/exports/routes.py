"""API routes for downloading detections, events, clips and original files."""

import re
from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import FileResponse, StreamingResponse

from ictalens.access.accounts.guard import allow, api_router
from ictalens.clinic.exports import service
from ictalens.clinic.exports.service import ListFormat
from ictalens.clinic.recordings.service import original_path
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.tables import Run
from ictalens.core.api import Db, attachment
from ictalens.errors import NotFoundError
from ictalens.spans import Span
from ictalens.words import counted

router = api_router("exports")

_MEDIA_TYPES = {"tsv": "text/tab-separated-values", "csv": "text/csv"}
#: The file endings that a download's name keeps. Any other may be part of a patient's name, as in `john.smith`.
_KNOWN_SUFFIX = re.compile(
    r"\.(edf|bdf|rec|eeg|21e|pnt|log|lay|dat|vhdr|vmrk|set|fdt|fif|gz|data|head|txt|csv|tsv|asc|zip)$", re.IGNORECASE
)
_BINARY = "application/octet-stream"
Format = Annotated[ListFormat, Query(alias="format", description="`tsv` is the SzCORE layout.")]


@router.get("/runs/{run_id}/detections/export", response_class=Response)
@allow("viewer")
def export_detections(run_id: str, db: Db, list_format: Format = "tsv") -> Response:
    """Download every detection of a run with its verdict, including those judged false."""
    run = db.find(Run, run_id)
    headers = attachment(f"{run.recording_id}_{run.id}_detections.{list_format}")
    return Response(
        service.detections_text(db, run, list_format), media_type=_MEDIA_TYPES[list_format], headers=headers
    )


@router.get("/recordings/{recording_id}/events/export", response_class=Response)
@allow("viewer")
def export_events(recording_id: str, db: Db, list_format: Format = "tsv") -> Response:
    """Download a recording's seizures as SzCORE TSV, or all its events as CSV."""
    recording = db.find(Recording, recording_id)
    headers = attachment(f"{recording.id}_events.{list_format}")
    return Response(
        service.events_text(db, recording, list_format), media_type=_MEDIA_TYPES[list_format], headers=headers
    )


@router.get("/recordings/{recording_id}/clip", response_class=Response)
@allow("viewer")
def export_clip(
    recording_id: str,
    start_s: Annotated[float, Query(ge=0, allow_inf_nan=False)],
    duration_s: Annotated[float, Query(gt=0, allow_inf_nan=False)],
    db: Db,
    identified: bool = False,
) -> Response:
    """Download a span of a recording as EDF+ with its events. By default it has no names, dates or free text."""
    pieces = service.clip(
        db, db.find(Recording, recording_id), Span(start_s, start_s + duration_s), identified=identified
    )
    return StreamingResponse(pieces, media_type=_BINARY, headers=attachment("clip.edf"))


@router.get("/recordings/{recording_id}/original", response_class=Response)
@allow("viewer")
def export_original(recording_id: str, db: Db, file: Annotated[int | None, Query(ge=0)] = None) -> Response:
    """Download a recording's original files, byte for byte.

    Several files come as a zip, unless `file` gives the index of one in the recording's `files`.
    """
    recording = db.find(Recording, recording_id)
    files = [
        (original["name"], original_path(db.installation, recording.id, number))
        for number, original in enumerate(recording.files)
    ]
    for _, path in files if file is None else files[file : file + 1]:
        path.stat()  # once the answer has begun, a lost file could only cut it short
    if file is None and len(files) > 1:
        pieces = service.zipped(files)
        return StreamingResponse(pieces, media_type="application/zip", headers=attachment(f"{recording.id}.zip"))
    if (file or 0) >= len(files):
        raise NotFoundError(f"The recording has {counted(len(files), 'file', 'files')}, numbered from 0.")
    name, path = files[file or 0]
    suffix = _KNOWN_SUFFIX.search(name)
    return FileResponse(path, media_type=_BINARY, headers=attachment(recording.id + (suffix[0] if suffix else "")))
