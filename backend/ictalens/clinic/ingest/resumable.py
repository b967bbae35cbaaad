"""Resumable uploads by tus 1.0, with its creation and termination extensions.

Files arrive here one by one, and `POST /recordings/batch` then files them.
"""

import base64
import binascii
import fcntl
import os
import shutil
import time
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Header, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.ingest.forms import check_room, clean_file_name
from ictalens.clinic.ingest.tables import Upload
from ictalens.core.api import API_PREFIX, Db, installation_of
from ictalens.core.installation import Installation, Transaction
from ictalens.errors import ConflictError, InputError, NotFoundError, TooLargeError

router = api_router("uploads")

UPLOADS = f"{API_PREFIX}/uploads"
TUS_VERSION = "1.0.0"
_ABANDONED_AFTER_S = 7 * 86_400


def upload_path(installation: Installation, upload_id: str) -> Path:
    """Return the file that holds the bytes received so far for an upload."""
    return installation.folder("incoming") / f"upload-{upload_id}"


def own_upload(db: Transaction, upload_id: str, user_id: str) -> Upload:
    """Return one of this user's uploads. Raise `NotFoundError` if it is someone else's, or its file is gone."""
    upload = db.find(Upload, upload_id)
    if upload.user_id != user_id or not upload_path(db.installation, upload.id).exists():
        raise NotFoundError("There is no such upload.")
    return upload


def discard(db: Transaction, upload: Upload) -> None:
    """Delete an upload, and its file once the transaction commits."""
    db.delete(upload)
    db.on_commit.append(lambda: upload_path(db.installation, upload.id).unlink(missing_ok=True))


def discard_abandoned(db: Transaction) -> None:
    """Delete the uploads, and files left over from multipart forms, that have not been written to for a week."""
    for path in db.installation.folder("incoming").iterdir():
        if time.time() - path.stat().st_mtime < _ABANDONED_AFTER_S:
            continue
        if upload := db.scalar(select(Upload).where(Upload.id == path.name.removeprefix("upload-"))):
            discard(db, upload)
        elif path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _check_version(tus_resumable: Annotated[str, Header()] = "") -> None:
    """Refuse, with 412, a request that does not state the supported version of tus."""
    if tus_resumable != TUS_VERSION:
        raise HTTPException(412, f"Send `Tus-Resumable: {TUS_VERSION}`.", {"Tus-Version": TUS_VERSION})


_REQUIRES_TUS = [Depends(_check_version)]


@router.options("/uploads", status_code=204)
@allow("technologist")
def describe_uploads(request: Request, response: Response) -> None:
    """Return, in headers, the supported tus version and extensions, and the largest upload in bytes."""
    response.headers["Tus-Version"] = TUS_VERSION
    response.headers["Tus-Extension"] = "creation,termination"
    response.headers["Tus-Max-Size"] = str(installation_of(request).settings.max_upload_bytes)


@router.post("/uploads", status_code=201, dependencies=_REQUIRES_TUS)
@allow("technologist")
def create_upload(
    upload_length: Annotated[int, Header(ge=0)],
    response: Response,
    db: Db,
    me: Me,
    upload_metadata: Annotated[str, Header(description="With `filename` and perhaps `patient`, in base64.")] = "",
) -> dict[str, str]:
    """Begin a resumable (tus) upload of one file. Send its bytes with PATCH to the `Location` that is returned."""
    check_room(db.installation, upload_length, most_bytes=db.installation.settings.max_upload_bytes)
    metadata = dict(pair.strip().partition(" ")[::2] for pair in upload_metadata.split(","))
    try:
        name = clean_file_name(base64.b64decode(metadata.get("filename") or metadata.get("name", ""), validate=True))
        patient = base64.b64decode(metadata.get("patient", ""), validate=True).decode().replace("\0", "").strip()
    except (binascii.Error, ValueError):
        raise InputError("The filename or patient in Upload-Metadata is not base64.") from None
    upload = db.insert(Upload(user_id=me.id, name=name, patient=patient or None, size_bytes=upload_length))
    upload_path(db.installation, upload.id).touch(mode=0o600)
    db.on_rollback.append(upload_path(db.installation, upload.id).unlink)
    response.headers["Location"] = f"{UPLOADS}/{upload.id}"
    return {"id": upload.id}


@router.head("/uploads/{upload_id}", status_code=200, dependencies=_REQUIRES_TUS)
@allow("technologist")
def read_offset(upload_id: str, db: Db, me: Me) -> Response:
    """Return, in `Upload-Offset`, how many bytes of an upload have arrived."""
    upload = own_upload(db, upload_id, me.id)
    return Response(
        headers={
            "Upload-Offset": str(upload_path(db.installation, upload.id).stat().st_size),
            "Upload-Length": str(upload.size_bytes),
            "Upload-Metadata": f"filename {base64.b64encode(upload.name.encode()).decode()}",
        }
    )


@router.patch("/uploads/{upload_id}", status_code=204, dependencies=_REQUIRES_TUS)
@allow("technologist")
async def continue_upload(
    upload_id: str, upload_offset: Annotated[int, Header(ge=0)], request: Request, response: Response, me: Me
) -> None:
    """Append bytes to an upload, starting at `Upload-Offset`. What arrives before a connection drops is kept."""
    if request.headers.get("content-type") != "application/offset+octet-stream":
        raise HTTPException(415, "Send `Content-Type: application/offset+octet-stream`.")
    installation = installation_of(request)

    def find_upload() -> Upload:
        with installation.transaction() as db:
            return own_upload(db, upload_id, me.id)

    upload = await run_in_threadpool(find_upload)
    with upload_path(installation, upload.id).open("r+b") as file:
        offset = file.seek(0, os.SEEK_END)
        if offset != upload_offset:
            raise ConflictError(
                f"The upload is at byte {offset}, not {upload_offset}. Ask with HEAD, and go on from there."
            )

        def append(piece: bytes, expected_offset: int) -> None:
            """Write a piece at byte `expected_offset`. Raise `ConflictError` if the file does not end there."""
            # Locked for each piece, not for the request: a dead connection can linger for minutes.
            fcntl.flock(file, fcntl.LOCK_EX)
            try:
                if file.seek(0, os.SEEK_END) != expected_offset:
                    raise ConflictError("Another request has taken this upload further.")
                file.write(piece)
                file.flush()
            finally:
                fcntl.flock(file, fcntl.LOCK_UN)

        async for piece in request.stream():
            if offset + len(piece) > upload.size_bytes:
                raise TooLargeError(f"That is more than the {upload.size_bytes:,} bytes that the upload declared.")
            await run_in_threadpool(append, piece, offset)
            offset += len(piece)
        await run_in_threadpool(os.fsync, file.fileno())
    response.headers["Upload-Offset"] = str(offset)


@router.delete("/uploads/{upload_id}", status_code=204, dependencies=_REQUIRES_TUS)
@allow("technologist")
def delete_upload(upload_id: str, db: Db, me: Me) -> None:
    """Cancel an upload and delete what has arrived of it."""
    discard(db, own_upload(db, upload_id, me.id))
