"""Recordings as work: where each stands, finding them, and which to read next."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from sqlalchemy import ColumnElement, Select, exists, select, true, update

from ictalens.clinic.recordings.service import present
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.reports.changes import ALL_CHANGES
from ictalens.clinic.reports.signing import status_of
from ictalens.clinic.reports.tables import Signature, ViewedSpan
from ictalens.clinic.reports.viewed import share_seen
from ictalens.clinic.review.findings import readings_of
from ictalens.clinic.review.presentation import present_seizure
from ictalens.clinic.review.tables import Review
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.clinic.worklist.schemas import RunState, Search, Stage, Suggestion, WorkItem
from ictalens.core.api import Page, Paging
from ictalens.core.installation import Transaction
from ictalens.spans import Span

_SUGGESTED = 3
_EXAMINED_AT_ONCE = 10
_SORTED_AT_ONCE = 25

_IS_READY = Recording.status == "ready"
_WAS_SIGNED = exists().where(Signature.recording_id == Recording.id)
_IS_SIGNED = _WAS_SIGNED.where(Signature.changes == ALL_CHANGES)
#: Only narrows the search: one that has just changed is not sorted yet.
_MAY_NEED_JUDGING = Recording.backlog.in_(["unsorted", "to_judge"])
_STAGES: dict[Stage, ColumnElement[bool]] = {
    "all": true(),
    "to_judge": _MAY_NEED_JUDGING,
    "to_sign": Recording.backlog.in_(["unsorted", "to_judge", "to_sign"]) & _IS_READY & ~_IS_SIGNED,
    "signed": _IS_SIGNED,
}


def work_items(db: Transaction, recordings: Sequence[Recording], user_id: str) -> list[WorkItem]:
    """In a fixed number of queries."""
    ids = [recording.id for recording in recordings]
    readings, signatures = readings_of(db, ids), defaultdict(list)
    runs: dict[str, dict[str, RunState]] = defaultdict(dict)
    for run in db.scalars(select(Run).where(Run.recording_id.in_(ids)).order_by(Run.detector, Run.sequence)):
        runs[run.recording_id][run.detector] = RunState.model_validate(run, from_attributes=True)
    for signature in db.scalars(select(Signature).where(Signature.recording_id.in_(ids)).order_by(Signature.number)):
        signatures[signature.recording_id].append(signature)
    changes = dict(db.execute(select(Recording.id, ALL_CHANGES).where(Recording.id.in_(signatures))).all())
    mine = select(ViewedSpan.recording_id, ViewedSpan.spans).where(
        ViewedSpan.recording_id.in_(ids), ViewedSpan.user_id == user_id
    )
    seen = dict(db.execute(mine).all())
    items = []
    for row, recording in zip(recordings, present(db, recordings), strict=True):
        status, covering = status_of(signatures[row.id], changes.get(row.id, 0))
        items.append(
            WorkItem(
                recording=recording,
                runs=list(runs[row.id].values()),
                analysed=bool(readings[row.id].runs.counted),
                findings=readings[row.id].counts,
                seizures=[present_seizure(seizure) for seizure in readings[row.id].record.seizures],
                report=status,
                is_signed=covering is not None,
                seen_share=share_seen(row, [Span(*span) for span in seen[row.id]]) if row.id in seen else 0,
            )
        )
    return items


def _matching(asked: Search) -> Select[Recording]:
    query = select(Recording).where(_STAGES[asked.stage])
    for word in asked.text.split()[:8]:
        patients = select(Patient.id).where(Patient.identifier.icontains(word, autoescape=True))
        named = Recording.files[0]["name"].as_string().icontains(word, autoescape=True)
        ordered = Recording.order_identifier.icontains(word, autoescape=True)
        query = query.where(Recording.patient_id.in_(patients) | named | ordered)
    return query


def search(db: Transaction, asked: Search, paging: Paging, user_id: str) -> Page[WorkItem]:
    """Newest first. Every word must be in the patient's identifier, the order's or the main file's name."""

    def items(rows: Sequence[Recording]) -> list[WorkItem]:
        found = work_items(db, rows, user_id)
        return [item for item in found if asked.stage != "to_judge" or item.findings.get("unreviewed")]

    return paging.fetch(db, _matching(asked), [Recording.id], items, newest_first=True)


def _oldest_first(db: Transaction, condition: ColumnElement[bool], user_id: str) -> Iterator[WorkItem]:
    query, after = select(Recording).where(condition).order_by(Recording.id).limit(_EXAMINED_AT_ONCE), ""
    while rows := db.scalars(query.where(Recording.id > after)).all():
        yield from work_items(db, rows, user_id)
        after = rows[-1].id


def _suggestions(db: Transaction, user_id: str) -> Iterator[Suggestion]:
    for item in _oldest_first(db, _MAY_NEED_JUDGING, user_id):
        if count := item.findings.get("unreviewed"):
            yield Suggestion(item=item, reason=f"{count} detection{'s' * (count > 1)} to judge")
    for signed_before, reason in ((_WAS_SIGNED, "Changed since it was signed"), (~_WAS_SIGNED, "To read and sign")):
        for item in _oldest_first(db, _STAGES["to_sign"] & signed_before, user_id):
            if not item.findings.get("unreviewed") and not any(
                r.status in (Run.waiting, Run.active) for r in item.runs
            ):
                yield Suggestion(item=item, reason="Readers disagree" if item.findings.get("disputed") else reason)


def read_next(db: Transaction, user_id: str) -> list[Suggestion]:
    """Unjudged detections, since they may be seizures; then amended reports; then unsigned ones. Longest wait first."""
    return list(islice(_suggestions(db, user_id), _SUGGESTED))


def sort_backlog(db: Transaction) -> int:
    """Note what some changed recordings still need, so that finished work is never searched again. Returns how many."""
    unsorted = select(Recording.id).where(Recording.backlog == "unsorted").limit(_SORTED_AT_ONCE)
    # Waiting for one row while holding others could deadlock with a request that wants two.
    ids = db.scalars(unsorted.with_for_update(key_share=True, skip_locked=True)).all()
    if not ids:
        return 0
    batch = Recording.id.in_(ids)
    # This locks them too: a change either is seen below, or comes later and unsorts its recording again.
    db.execute(update(Recording).where(batch).values(backlog="none"))
    db.execute(update(Recording).where(batch, _IS_READY, ~_IS_SIGNED).values(backlog="to_sign"))
    reviewed = exists().where(Review.detection_id == Detection.id)
    doubtful = exists().where(Detection.run_id == Run.id, ~reviewed | reviewed.where(Review.verdict.is_(None)))
    unsure = db.scalars(select(Run.recording_id).where(Run.recording_id.in_(ids), doubtful).distinct()).all()
    # A detection with no verdict of its own may have one that carried over.
    to_judge = [each for each, reading in readings_of(db, unsure).items() if reading.counts["unreviewed"]]
    db.execute(update(Recording).where(Recording.id.in_(to_judge)).values(backlog="to_judge"))
    return len(ids)
