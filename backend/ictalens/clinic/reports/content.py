"""Assembling a report's content from the recording's current seizures, runs, verdicts and notes.

A finding is a group of overlapping detections, judged as one.
"""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import func, select

from ictalens.access.accounts.tables import User
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.misfiling import masked
from ictalens.clinic.recordings.tables import Recording, RecordingChange
from ictalens.clinic.reports.burden import burden_of
from ictalens.clinic.reports.open_items import open_items
from ictalens.clinic.reports.schemas import ConclusionOut, ReportContent, ReportedNote, ReportedRun, ReportedSeizure
from ictalens.clinic.reports.tables import Conclusion
from ictalens.clinic.review.findings import ReviewState, review_state_of
from ictalens.clinic.review.presentation import present_seizure
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.tables import Event, Review
from ictalens.clinic.runs import service as runs
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.installation import Transaction
from ictalens.eeg.facts import SpanFacts
from ictalens.scoring.outcomes import FALSE_VERDICTS

_MAX_NOTES = 500


def present_conclusion(row: Conclusion) -> ConclusionOut:
    """Return a conclusion as the API shows it."""
    return ConclusionOut(text=row.text, revision=row.revision, author=row.user.name, created_at=row.created_at)


def conclusion_of(db: Transaction, recording: Recording) -> ConclusionOut | None:
    """Return the latest revision of a recording's conclusion, if one has been written."""
    row = db.scalar(select(Conclusion).filter_by(recording_id=recording.id).order_by(Conclusion.revision.desc()))
    return present_conclusion(row) if row else None


def content_of(db: Transaction, recording: Recording) -> ReportContent:
    """Return what the recording's report would say now, whatever has been signed, with up to `_MAX_NOTES` notes."""
    description, reading = recordings.description_of(recording), review_state_of(db, recording.id)
    still_open = open_items(db, recording, reading)
    notes = [*_verdict_notes(db, recording, reading), *_event_notes(db, recording)]
    return ReportContent(
        recording=masked(db, recording, recordings.present(db, [recording])[0]),
        conclusion=conclusion_of(db, recording),
        declared_read_by=_declared_read_by(db, recording),
        seizures=_reported_seizures(reading),
        burden=burden_of([seizure.span for seizure in reading.record.seizures], description.spans),
        runs=_present_runs(db, recording, reading.runs.counted),
        findings=reading.counts,
        causes=Counter(finding.cause for finding in reading.findings if finding.cause),
        caveats=[item.text for item in still_open],
        open_items=still_open,
        disputed=[SpanFacts.of(span) for span in reading.record.disputed],
        notes=sorted(notes[:_MAX_NOTES], key=lambda note: note.onset_s),
        notes_left_out=len(notes[_MAX_NOTES:]),
        replaced_runs=_present_runs(db, recording, reading.replaced_runs),
    )


def _reported_seizures(reading: ReviewState) -> list[ReportedSeizure]:
    """Return the seizures, each with the detectors that have a detection on it that was not judged false."""
    detector_of = {run.id: run.detector for run in reading.runs.all}
    unrefuted = [detection for detection in reading.detections if detection.verdict not in FALSE_VERDICTS]
    return [
        ReportedSeizure(
            **dict(present_seizure(seizure)),
            found_by=sorted(
                {detector_of[detection.run_id] for detection in unrefuted if detection.span.overlaps(seizure.span)}
            ),
        )
        for seizure in reading.record.seizures
    ]


def _present_runs(db: Transaction, recording: Recording, rows: Sequence[Run]) -> list[ReportedRun]:
    """Return runs as a report lists them, each with its number of detections."""
    counting = select(Detection.run_id, func.count()).where(Detection.run_id.in_([run.id for run in rows]))
    counts = dict(db.execute(counting.group_by(Detection.run_id)).all())
    return [
        ReportedRun.model_validate(dict(runs.present(run, recording)) | {"detections": counts.get(run.id, 0)})
        for run in rows
    ]


def _declared_read_by(db: Transaction, recording: Recording) -> str | None:
    """Return the name of whoever declared the recording read in full, if that declaration still holds."""
    declared = select(User.name).join(RecordingChange).filter_by(recording_id=recording.id, field="complete")
    return db.scalar(declared.order_by(RecordingChange.sequence.desc())) if recording.complete == "read" else None


def _verdict_notes(db: Transaction, recording: Recording, reading: ReviewState) -> list[ReportedNote]:
    """Return the notes typed with each reader's current verdicts, once for each finding."""
    written = db.scalars(select(Review).where(Review.recording_id == recording.id, Review.note != ""))
    reviews, notes = {review.sequence: review for review in written}, {}
    for finding in reading.findings:
        numbers = {review.sequence for detection in finding.detections for review in detection.reviews}
        for review in (reviews[number] for number in sorted(numbers & reviews.keys())):
            notes[finding.id, review.user_id, review.note] = ReportedNote(
                onset_s=finding.span.start_s,
                duration_s=round(finding.span.duration_s, 6),
                kind=str(review.verdict),
                text=review.note,
                channels=[],
                author=review.user.name,
            )
    return list(notes.values())


def _event_notes(db: Transaction, recording: Recording) -> list[ReportedNote]:
    """Return the events other than seizures as notes, with imported ones last.

    An annotation that came in the EEG file itself is included only if someone has edited it.
    """
    by_people = (Event.kind != "seizure") & ((Event.source != "file") | (Event.revision > 1))
    query = current_events(recording.id).where(by_people).order_by(Event.source == "import", Event.onset_s, Event.id)
    columns = query.with_only_columns(Event.onset_s, Event.duration_s, Event.kind, Event.text, Event.channels)
    return [ReportedNote(**row._asdict(), author=None) for row in db.execute(columns)]
