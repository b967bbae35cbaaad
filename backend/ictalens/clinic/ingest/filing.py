"""Filing received files as a recording: recognising and storing them, opening them, and starting a run."""

import hashlib
import json
import shutil
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import select

from ictalens.clinic.ingest.originals import (
    contents_of,
    discard_converted,
    is_read_alike,
    is_sidecar,
    read_originals,
    store_originals,
)
from ictalens.clinic.ingest.removal import remove
from ictalens.clinic.recordings import misfiling
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.imports import add_annotations
from ictalens.clinic.runs import service as runs
from ictalens.clinic.runs.tables import Run
from ictalens.clinic.trends.service import queue_trends
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import Claim, perform, requeue_stale
from ictalens.core.tables import new_id
from ictalens.eeg import recording as eeg
from ictalens.eeg.formats import needs_conversion, open_bundle
from ictalens.eeg.formats.columns import check_hints
from ictalens.eeg.formats.recognition import only_bundle
from ictalens.eeg.formats.sources import Hints, Source, base_name
from ictalens.errors import ConflictError

_POLL_INTERVAL_S = 0.5


@dataclass(frozen=True)
class FilingOrder:
    """The instructions for filing a recording: whose it is, how to read it, and which detector to run."""

    #: The hospital's identifier of the patient.
    patient: str
    detector: str | None = None
    hints: Hints = Hints()  # noqa: RUF009 - frozen
    user_id: str | None = None
    #: The hospital's order or accession number.
    identifier: str | None = None
    #: Other identifiers under which an earlier import may have filed these files. If one did, they stay there.
    former_patients: tuple[str, ...] = ()


class Inspected(NamedTuple):
    """The files of one recording, recognised and hashed, with the main file first. Nothing is stored yet."""

    sources: list[Source]
    files: list[dict[str, Any]]
    hints: Hints
    #: None if it must first be converted, by a worker.
    signal: eeg.Recording | None

    @property
    def fingerprint(self) -> str:
        """Return a hash that is the same for the same contents and hints, whatever the files' names or order.

        Sidecars do not count: the recording is the same with them and without.
        """
        return _fingerprint([file for file in self.files if not is_sidecar(file["name"])], self.hints)


def _fingerprint(files: Sequence[dict[str, Any]], hints: Hints) -> str:
    """Return a hash of these files' contents, and of the rate and unit that were stated for them."""
    content = [sorted(file["sha256"] for file in files), hints.rate_hz, hints.unit]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


class Filed(NamedTuple):
    """The result of filing. `is_new` is false if the files were already stored, and `recording` is that earlier one."""

    recording: Recording
    run: Run | None
    is_new: bool


def inspect(sources: Sequence[Source], order: FilingOrder) -> Inspected:
    """Recognise and hash one recording's files, and open them unless they need converting.

    It stores and locks nothing, so unreadable files are refused, and slow hashing is done, before filing begins.
    """
    bundle = only_bundle(sources)
    hints = order.hints if bundle.format in ("columns", "zip") else Hints(time_zone=order.hints.time_zone)
    if bundle.format == "columns":
        check_hints(hints)
    signal = None if needs_conversion(bundle) else open_bundle(bundle, hints=hints)
    ordered = [bundle.main, *(source for source in sources if source != bundle.main)]
    return Inspected(ordered, [_describe_file(source) for source in ordered], hints, signal)


def _describe_file(source: Source) -> dict[str, Any]:
    """Return a file's name, size and SHA-256, as `Recording.files` stores them."""
    with source.path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
        return {"name": base_name(source.name), "size_bytes": file.tell(), "sha256": digest}


def file_recording(db: Transaction, inspected: Inspected, order: FilingOrder) -> Filed:
    """Store a recording, queue any conversion, its trends and the order's detector, and return the result.

    The same files for the same patient are kept once, and analysed once by each detector; but an earlier copy that
    failed to open is deleted and replaced. Files that someone has moved away from this patient stay where they were
    moved to.
    """
    recording_id = new_id()
    stored_paths = store_originals(db, recording_id, inspected.sources)

    # Release 0.1 counted sidecars in the fingerprint.
    with_sidecars = select(Recording.fingerprint).filter_by(fingerprint=_fingerprint(inspected.files, inspected.hints))
    fingerprint = db.scalar(with_sidecars.limit(1)) or inspected.fingerprint
    identifier = _former_patient(db, inspected, fingerprint, order) or order.patient
    patient = misfiling.rightful_patient(db, recordings.get_or_create_patient(db, identifier), fingerprint)
    same_files = (Recording.patient_id == patient.id) & (Recording.fingerprint == fingerprint)
    recording = db.scalar(select(Recording).where(same_files)) or _filed_in_part(db, patient, inspected)
    is_new = recording is None or recording.status == "failed"
    if recording and is_new:
        remove(db, recording)  # sent again, perhaps under better names, or with room on the disk
    if recording and not is_new:
        _add_order_number(db, recording, order)
        _add_missing_files(db, recording, inspected)
        shutil.rmtree(recordings.folder_of(db.installation, recording_id))
    else:
        recording = Recording(id=recording_id, patient=patient, uploaded_by=order.user_id, status=Recording.waiting)
        recording.files, recording.fingerprint = inspected.files, fingerprint
        recording.hints, recording.order_identifier = asdict(inspected.hints), order.identifier
        db.insert(recording)
        if inspected.signal:
            make_ready(db, recording, replace(inspected.signal, path=stored_paths[inspected.signal.path]))
        else:
            db.send(Recording.task, recording.id)
    run = _find_or_queue_run(db, recording, order)
    if is_new and inspected.signal:
        queue_trends(db, recording.id)  # behind the run, for which someone may be waiting
    return Filed(recording, run, is_new)


def _former_patient(db: Transaction, inspected: Inspected, fingerprint: str, order: FilingOrder) -> str | None:
    """Return the one of an order's former patients who already has these files, if any has."""
    for patient in db.scalars(select(Patient).where(Patient.identifier.in_(order.former_patients))).all():
        same_files = select(Recording.id).filter_by(patient_id=patient.id, fingerprint=fingerprint)
        if db.scalar(same_files) or _filed_in_part(db, patient, inspected):
            return patient.identifier
    return None


def _filed_in_part(db: Transaction, patient: Patient, inspected: Inspected) -> Recording | None:
    """Return the patient's recording, if any, that has the same main file and no file but these and sidecars."""
    has_main = Recording.files[0]["sha256"].as_string() == inspected.files[0]["sha256"]
    candidates = select(Recording).filter_by(patient_id=patient.id, status="ready", replaced_by=None).where(has_main)
    for recording in db.scalars(candidates.order_by(Recording.id)):
        has_no_others = contents_of(recording.files) <= contents_of(inspected.files)
        if has_no_others and is_read_alike(recording.hints, asdict(inspected.hints)):
            return recording
    return None


def _add_missing_files(db: Transaction, recording: Recording, inspected: Inspected) -> None:
    """Add to an already filed recording the companions that it lacks, and have its reading checked against them.

    An earlier file of the same name is kept, under a name by which it is not read.
    """
    if {file["sha256"] for file in inspected.files} <= {file["sha256"] for file in recording.files}:
        return
    db.lock(recording)
    stored = {file["sha256"] for file in recording.files}
    sent = zip(inspected.sources, inspected.files, strict=True)
    new = {source: file for source, file in sent if file["sha256"] not in stored}
    names = {file["name"] for file in new.values()}
    store_originals(db, recording.id, list(new), first=len(recording.files))
    kept = [
        file | {"name": f"{file['name']}.{n}.old"} if file["name"] in names else file
        for n, file in enumerate(recording.files)
    ]
    recording.files, recording.reading_checked = [*kept, *new.values()], False


def _add_order_number(db: Transaction, recording: Recording, order: FilingOrder) -> None:
    """Give an already filed recording the upload's order number. Raise `ConflictError` if it has another."""
    if order.identifier and order.identifier != recording.order_identifier:
        if recording.order_identifier:
            raise ConflictError(
                f"The patient already has these files, under the order {recording.order_identifier}. "
                f"If that is wrong, change it on the recording {recording.id}."
            )
        recordings.set_order(db, recording, order.identifier, order.user_id)


def _find_or_queue_run(db: Transaction, recording: Recording, order: FilingOrder) -> Run | None:
    """Queue a run of the order's detector, unless one exists that is not failed or cancelled, and return the run.

    Return None if the order names no detector.
    """
    if not order.detector:
        return None
    usable = (Run.recording_id == recording.id) & Run.status.not_in(["failed", "cancelled"])
    earlier = db.scalar(
        select(Run).where(usable, Run.detector == order.detector).order_by(Run.sequence.desc()).limit(1)
    )
    return earlier or runs.request_run(db, recording, order.detector, {}, order.user_id)


def make_ready(db: Transaction, recording: Recording, signal: eeg.Recording) -> None:
    """Mark a recording ready, and store its description, the path of its samples and its file's annotations."""
    recording.status, recording.progress, recording.simulated = "ready", 1.0, signal.description.simulated
    recordings.check_not_mixed(db, db.find(Patient, recording.patient_id), simulated=recording.simulated)
    store_reading(db, recording, signal)
    add_annotations(db, recording, signal.annotations)


def store_reading(db: Transaction, recording: Recording, signal: eeg.Recording) -> None:
    """Store on a recording how its files were read: the description, and the path of the samples."""
    recording.description = signal.description.model_dump(mode="json", round_trip=True)
    recording.signal_file = str(signal.path.relative_to(recordings.folder_of(db.installation, recording.id)))


def open_stored(installation: Installation, recording_id: str) -> None:
    """Unpack and convert a recording's originals, as a worker's job. If that fails, so do its queued runs."""
    perform(installation, Recording, recording_id, _convert)
    with installation.transaction() as db:
        runs.fail_runs_without_recording(db)


def open_and_wait(installation: Installation, recording_id: str) -> Recording:
    """Return a recording once it is ready or has failed. Open it in this process, unless a worker is at it."""
    while True:
        open_stored(installation, recording_id)
        with installation.transaction() as db:
            recording = db.find(Recording, recording_id)
            if recording.status != Recording.active:
                return recording
            requeue_stale(db, Recording)
        time.sleep(_POLL_INTERVAL_S)


def _convert(claim: Claim[Recording]) -> None:
    """Convert the claimed recording to a readable signal file, mark it ready, and queue its runs and trends."""
    installation = claim.installation
    with installation.transaction() as db:
        recording = db.find(Recording, claim.row_id)
    signal, sha256 = read_originals(installation, recording, claim.token)
    discard = partial(discard_converted, installation, recording.id, claim.token)
    with claim.finishing("ready", undo=discard) as (db, recording):
        recording.signal_sha256 = sha256
        make_ready(db, recording, signal)
        runs.start_waiting_runs(db, recording)
        queue_trends(db, recording.id)
