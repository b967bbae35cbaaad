"""Reading a stored recording's files again: to warn if it was misread, and to put that right when a person asks.

No stored time ever moves. A reading with the same timing replaces the stored one, under the same marks and verdicts.
One with another timing is filed as a new recording, and the first stays as it is.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy import delete, func, select

from ictalens.access.accounts.service import Caller
from ictalens.clinic.ingest import filing, misreading
from ictalens.clinic.ingest.originals import discard_converted, read_originals
from ictalens.clinic.ingest.second_reading import file_second_reading
from ictalens.clinic.ingest.tables import Rereading
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.corrections import BY_HAND
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.completeness import declare_read
from ictalens.clinic.review.events import update_after_seizure_change
from ictalens.clinic.review.imports import add_annotations
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.revisions import revise
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.service import request_run
from ictalens.clinic.runs.tables import Run
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import Claim, perform
from ictalens.detectors.registry import detector_names
from ictalens.eeg import recording as eeg
from ictalens.eeg.description import Description
from ictalens.eeg.roles import is_intracranial
from ictalens.errors import ConflictError, ForbiddenError, InputError
from ictalens.words import listed

_QUEUED_AT_ONCE = 4
_ENDED = ("done", "failed")


def queue_checks(db: Transaction) -> None:
    """Queue the comparison of unchecked recordings: newest first, and few at a time, to hold up no other work."""
    pending = select(Rereading.recording_id).where(Rereading.status.not_in(_ENDED))
    room = _QUEUED_AT_ONCE - (db.scalar(select(func.count()).select_from(pending.subquery())) or 0)
    unchecked = (
        select(Recording.id).filter_by(reading_checked=False, status="ready").where(Recording.id.not_in(pending))
    )
    for recording_id in db.scalars(unchecked.order_by(Recording.id.desc()).limit(max(room, 0))).all():
        _queue(db, recording_id, None)


def read_again(db: Transaction, recording: Recording, caller: Caller) -> None:
    """Have a worker read a recording's files again, and use the result if it differs. Asking twice asks once.

    That can put its seizures in question, so only a reviewer may ask if it has any.
    """
    # A worker that stores a result locks its job and then the recording. The other order could deadlock with it.
    db.execute(select(Rereading.id).filter_by(recording_id=recording.id).with_for_update())
    db.lock(recording)
    recordings.description_of(recording)
    if recording.replaced_by:
        raise ConflictError(f"Its files have already been read again, as the recording {recording.replaced_by}.")
    if not caller.may("reviewer") and record_of(db, recording.id).seizures:
        raise ForbiddenError("This recording has seizures, so only a reviewer may have it read again.")
    if not is_being_read(db, recording):
        db.execute(delete(Rereading).filter_by(recording_id=recording.id))  # a mere comparison gives way
        _queue(db, recording.id, caller.id)


def is_being_read(db: Transaction, recording: Recording) -> bool:
    """Return whether someone has asked for a recording to be read again, and that is not done yet."""
    asked = (Rereading.recording_id == recording.id, Rereading.user_id.is_not(None), Rereading.status.not_in(_ENDED))
    return db.scalar(select(Rereading.id).where(*asked)) is not None


def execute_rereading(installation: Installation, rereading_id: str) -> None:
    """Claim a queued job of reading a recording again, and carry it out in this worker."""
    perform(installation, Rereading, rereading_id, _reread)


def _queue(db: Transaction, recording_id: str, user_id: str | None) -> None:
    """Create a recording's job in place of one that has ended, and send it to the workers."""
    db.execute(delete(Rereading).where(Rereading.recording_id == recording_id, Rereading.status.in_(_ENDED)))
    db.insert_if_new(Rereading, recording_id=recording_id, user_id=user_id, status=Rereading.waiting)
    db.send(Rereading.task, db.scalars(select(Rereading.id).filter_by(recording_id=recording_id)).one())


def _reread(claim: Claim[Rereading]) -> None:
    """Read the claimed recording's files, and store how the result differs or, if someone asked, the result itself."""
    installation = claim.installation
    with installation.transaction() as db:
        before = db.find(Recording, db.find(Rereading, claim.row_id).recording_id)
    folder, stored = recordings.folder_of(installation, before.id), Description.model_validate(before.description)
    discard = partial(discard_converted, installation, before.id, claim.token)
    fresh, sha256 = read_originals(installation, before, claim.token)
    try:
        wrong = misreading.wrong_signals(eeg.Recording(folder / str(before.signal_file), stored), fresh)
    except BaseException:
        discard()
        raise
    with claim.finishing("done", undo=discard) as (db, job):
        recording = db.find(Recording, job.recording_id)
        db.lock(recording)
        corrections = _carried_over(recording, stored, fresh.description, wrong)
        corrected = fresh.description.corrected(corrections)
        marks = misreading.file_marks(db, recording.id, fresh.annotations)
        differences = list(misreading.signal_differences(stored, fresh.description, wrong))
        differences += misreading.role_differences(recordings.description_of(recording), corrected)
        differences += _analysed_as_the_other(db, recording, corrected)
        differences += ["The marks in its file have other times, or suggest other seizures."] * marks.differ
        if mentions := misreading.mere_mentions(db, recording.id, stored):
            texts = listed([f"“{event.text}”" for event in mentions])
            differences.append(f"These rows of a list count as seizures, but should only be offers: {texts}.")
        # A sidecar may have been added meanwhile.
        recording.reading_checked, recording.misreading = recording.files == before.files, None
        if not differences:
            _add_details(recording, stored, fresh.description)
        elif job.user_id is None:
            recording.misreading = differences
        elif misreading.moves_in_time(stored, fresh.description):
            _analyse_again(db, recording, file_second_reading(db, recording, fresh, sha256, corrections), job.user_id)
        else:
            corrections["reading"] = {"attempt": claim.token}
            recordings.record_change(db, recording, "corrections", corrections, job.user_id)
            if misreading.is_longer(stored, fresh.description):
                declare_read(db, recording, job.user_id, read_in_full=False)
            _replace_signal(db, recording, fresh, sha256)
            if marks.differ:
                revise(db, marks.stored, None, withdrawn=True)
                add_annotations(db, recording, marks.fresh)
            _offer_instead(db, recording, mentions, job.user_id)
            _analyse_again(db, recording, recording, job.user_id)
            return
        db.on_commit.append(discard)


def _carried_over(
    recording: Recording, stored: Description, fresh: Description, wrong: Sequence[int]
) -> dict[str, Any]:
    """Return people's corrections under the fresh reading's indexes.

    A channel that was given a role keeps all of it. One whose samples were `wrong` loses a unit that made up for that.
    """
    corrections, as_corrected = {}, recordings.description_of(recording).channels
    for old, new in misreading.same_channels(stored, fresh).items():
        correction = dict(recording.corrections.get(str(old), {}))
        if old in wrong:
            correction.pop("file_unit", None)
        if correction:
            if "reason" not in correction and correction.keys() & {"kind", "electrode"}:
                role = as_corrected[old].model_dump(include={"kind", "electrode", "reference"})
                is_inside = fresh.channels[new].intracranial and role["kind"] == "eeg" and not role["electrode"]
                correction = correction | role | {"intracranial": is_inside, "reason": BY_HAND}
            corrections[str(new)] = correction
    return corrections


def _analysed_as_the_other(db: Transaction, recording: Recording, fresh: Description) -> Iterator[str]:
    """Yield a sentence if the latest analysis that had to guess took scalp for intracranial EEG, or the reverse."""
    runs = db.scalars(select(Run).filter_by(recording_id=recording.id, status="done").order_by(Run.sequence.desc()))
    run = next((run for run in runs if run.params.get("recording") == "guess"), None)
    is_inside = is_intracranial(fresh.channels)
    if run and run.corrections == recording.corrections and bool((run.score_info or {}).get("handed_to")) != is_inside:
        actual, taken_for = ("intracranial", "scalp") if is_inside else ("scalp", "intracranial")
        yield f"It is {actual} EEG, and was analysed as {taken_for} EEG."


def _add_details(recording: Recording, stored: Description, fresh: Description) -> None:
    """Give a rightly read recording what else the fresh reading knows of its channels, and its warnings.

    A channel that a person has corrected stays as it is, and so does the way in which samples are read.
    """
    channels = list(stored.channels)
    for old, new in misreading.same_channels(stored, fresh).items():
        if str(old) not in recording.corrections:
            kept = channels[old].model_dump(include={"file_unit", "calibrated", "rate_hz", "copy_of"})
            channels[old] = fresh.channels[new].model_copy(update=kept)
    detailed = stored.model_copy(update={"channels": tuple(channels), "warnings": fresh.warnings})
    recording.description = detailed.model_dump(mode="json", round_trip=True)


def _replace_signal(db: Transaction, recording: Recording, fresh: eeg.Recording, sha256: str | None) -> None:
    """Make the fresh reading the recording's own, and delete the copy that the earlier one was converted to."""
    folder = recordings.folder_of(db.installation, recording.id)
    if (converted := (folder / str(recording.signal_file)).parent) != folder:
        db.on_commit.append(lambda: shutil.rmtree(converted, ignore_errors=True))
    filing.store_reading(db, recording, fresh)
    recording.signal_sha256 = sha256


def _offer_instead(db: Transaction, recording: Recording, seizures: Sequence[Event], user_id: str) -> None:
    """Turn seizures into notes that are offered as seizures, for someone to decide."""
    for event in seizures:
        revise(db, [event], user_id, kind="note", offered_duration_s=event.duration_s)
    update_after_seizure_change(db, recording, user_id)


def _analyse_again(db: Transaction, misread: Recording, recording: Recording, user_id: str) -> None:
    """Queue a run on the rightly read recording, of the detector that last analysed the misread one, if any did."""
    used = select(Run.detector).filter_by(recording_id=misread.id, status="done").order_by(Run.sequence.desc())
    if (detector := db.scalar(used.limit(1))) in detector_names():
        with suppress(InputError):  # its details page says why nothing can be analysed
            request_run(db, recording, str(detector), {}, user_id)
