"""Searching a patient's recordings for stretches like one event: queueing the job, running it, and its result."""

from collections.abc import Sequence
from typing import Literal

from sqlalchemy import select

from ictalens.clinic.recordings.service import signal_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.findings import ReviewState, review_states_of
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.execution import share_of_cores
from ictalens.clinic.similarity.schemas import MatchOut, SearchOut
from ictalens.clinic.similarity.tables import Search
from ictalens.core.installation import Installation, Transaction
from ictalens.core.jobs import Claim, perform
from ictalens.detectors.assessment.assessor import Assessor
from ictalens.detectors.assessment.search import search
from ictalens.detectors.contract import Job
from ictalens.errors import CannotAnalyseError, ConflictError
from ictalens.spans import Span, total_s

MAX_MATCHES = 30


def request_search(db: Transaction, event: Event, user_id: str) -> Search:
    """Store a search for stretches like this event, and queue it for a worker."""
    if event.withdrawn:
        raise ConflictError("That event has been withdrawn.")
    row = Search(recording_id=event.recording_id, onset_s=event.onset_s, duration_s=event.duration_s)
    row.requested_by, row.status = user_id, Search.waiting
    db.send(Search.task, db.insert(row).id)
    return row


def execute_search(installation: Installation, search_id: str) -> None:
    """Run a queued search. This is the worker's entry point."""
    perform(installation, Search, search_id, _search)


def _search(claim: Claim[Search]) -> None:
    """Compare the event's feature vector with all of the patient's EEG, and store up to `MAX_MATCHES` best matches."""
    with claim.installation.transaction() as db:
        row = db.find(Search, claim.row_id)
        event_recording_id, span = row.recording_id, Span(row.onset_s, row.onset_s + row.duration_s)
        signals = {
            recording.id: signal_of(claim.installation, recording)
            for recording in _patients_recordings(db, event_recording_id)
        }
        threads = share_of_cores(db)
    if (target := Assessor(Job(signals[event_recording_id])).signature(span)) is None:
        raise CannotAnalyseError("The event has too little usable EEG to search for.")
    recorded_s, searched_s = sum(total_s(signal.description.spans) for signal in signals.values()), 0.0

    def advance(seconds: float) -> None:
        nonlocal searched_s
        searched_s += seconds
        claim.report(searched_s / recorded_s)

    matches, passed_over = [], 0
    for recording_id, signal in signals.items():
        try:
            assessor = Assessor(Job(signal, threads, on_chunk=advance))
        except CannotAnalyseError:
            passed_over += 1
            continue
        skip = span if recording_id == event_recording_id else None
        for match in search(assessor, target, span.duration_s, most=MAX_MATCHES, skip=skip):
            matches.append((recording_id, *match.span, match.resemblance))
    with claim.finishing("done") as (_, row):
        row.matches = sorted(matches, key=lambda match: -match[-1])[:MAX_MATCHES]
        row.searched_s, row.passed_over = round(searched_s, 1), passed_over


def _patients_recordings(db: Transaction, recording_id: str) -> Sequence[Recording]:
    """Return all the ready recordings of this recording's patient, oldest first."""
    patient_id = db.find(Recording, recording_id).patient_id
    return db.scalars(
        select(Recording).filter_by(patient_id=patient_id, status="ready", replaced_by=None).order_by(Recording.id)
    ).all()


def present(db: Transaction, row: Search) -> SearchOut:
    """Return a search as the API shows it, without matches in recordings that have since moved to another patient."""
    recording_ids = {recording.id for recording in _patients_recordings(db, row.recording_id)}
    readings = review_states_of(db, list(recording_ids.intersection(match[0] for match in row.matches)))
    matches = [
        MatchOut(
            recording=recording_id,
            onset_s=start_s,
            duration_s=round(end_s - start_s, 3),
            resemblance=similarity,
            known_as=_known_as(readings[recording_id], Span(start_s, end_s)),
        )
        for recording_id, start_s, end_s, similarity in row.matches
        if recording_id in recording_ids
    ]
    copied = ("id", "onset_s", "duration_s", "status", "progress", "error", "searched_s", "passed_over", "created_at")
    return SearchOut(**{name: getattr(row, name) for name in copied}, recording=row.recording_id, matches=matches)


def _known_as(reading: ReviewState, span: Span) -> Literal["seizure", "detection"] | None:
    """Return whether a span overlaps a listed seizure, or else a detection under review. None if neither."""
    if any(seizure.span.overlaps(span) for seizure in reading.record.seizures):
        return "seizure"
    return "detection" if any(finding.span.overlaps(span) for finding in reading.findings) else None
