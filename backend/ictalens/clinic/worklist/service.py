"""Building and searching the worklist, and suggesting which recording to read next.

`Recording.backlog` caches what a recording still needs, so that searches can skip finished work. Any change resets it
to `unsorted`, and `sort_backlog` sets it again.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from sqlalchemy import ColumnElement, Select, exists, select, true, update

from ictalens.clinic.recordings.service import present
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.reports.changes import ALL_CHANGES
from ictalens.clinic.reports.signing import status_of
from ictalens.clinic.reports.tables import Signature, ViewedSpan
from ictalens.clinic.reports.viewed import share_viewed
from ictalens.clinic.review.findings import review_states_of
from ictalens.clinic.review.presentation import present_seizure
from ictalens.clinic.review.tables import Review
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.clinic.worklist.schemas import RunState, Search, Stage, Suggestion, WorkItem
from ictalens.core.api import Page, Paging
from ictalens.core.installation import Transaction
from ictalens.spans import Span
from ictalens.words import counted

_MAX_SUGGESTIONS = 3
_EXAMINED_AT_ONCE = 10
_SORTED_AT_ONCE = 25
_MAX_SEARCH_WORDS = 8

_STILL_COUNTS = Recording.replaced_by.is_(None)
_IS_READY = (Recording.status == "ready") & _STILL_COUNTS
_WAS_SIGNED = exists().where(Signature.recording_id == Recording.id)
_IS_SIGNED = _WAS_SIGNED.where(Signature.changes == ALL_CHANGES)
#: Only narrows the search: a recording that has just changed is `unsorted`, and may have nothing to judge.
_MAY_NEED_JUDGING = Recording.backlog.in_(["unsorted", "to_judge"]) & _STILL_COUNTS
_STAGES: dict[Stage, ColumnElement[bool]] = {
    "all": true(),
    "to_judge": _MAY_NEED_JUDGING,
    "to_sign": Recording.backlog.in_(["unsorted", "to_judge", "to_sign"]) & _IS_READY & ~_IS_SIGNED,
    "signed": _IS_SIGNED,
}


def work_items(db: Transaction, recordings: Sequence[Recording], user_id: str) -> list[WorkItem]:
    """Return each recording's worklist item as this user sees it, in a fixed number of queries."""
    ids = [recording.id for recording in recordings]
    readings, signatures = review_states_of(db, ids), defaultdict(list)
    runs: dict[str, dict[str, RunState]] = defaultdict(dict)
    for run in db.scalars(select(Run).where(Run.recording_id.in_(ids)).order_by(Run.detector, Run.sequence)):
        runs[run.recording_id][run.detector] = RunState.model_validate(run, from_attributes=True)
    for signature in db.scalars(select(Signature).where(Signature.recording_id.in_(ids)).order_by(Signature.number)):
        signatures[signature.recording_id].append(signature)
    changes = dict(db.execute(select(Recording.id, ALL_CHANGES).where(Recording.id.in_(signatures))).all())
    viewed_query = select(ViewedSpan.recording_id, ViewedSpan.spans).where(
        ViewedSpan.recording_id.in_(ids), ViewedSpan.user_id == user_id
    )
    viewed = dict(db.execute(viewed_query).all())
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
                seen_share=share_viewed(row, [Span(*span) for span in viewed[row.id]]) if row.id in viewed else 0,
            )
        )
    return items


def _search_query(criteria: Search) -> Select[Recording]:
    """Return the query for the recordings that match a search. For `to_judge` it may include too many."""
    query = select(Recording).where(_STAGES[criteria.stage])
    for word in criteria.text.split()[:_MAX_SEARCH_WORDS]:
        patients = select(Patient.id).where(Patient.identifier.icontains(word, autoescape=True))
        in_file_name = Recording.files[0]["name"].as_string().icontains(word, autoescape=True)
        in_order_identifier = Recording.order_identifier.icontains(word, autoescape=True)
        query = query.where(Recording.patient_id.in_(patients) | in_file_name | in_order_identifier)
    return query


def search(db: Transaction, criteria: Search, paging: Paging, user_id: str) -> Page[WorkItem]:
    """Return one page of the worklist items that match a search, newest first.

    Each word, up to `_MAX_SEARCH_WORDS`, must be in the patient's identifier, the order's, or the main file's name.
    """

    def items(rows: Sequence[Recording]) -> list[WorkItem]:
        candidates = work_items(db, rows, user_id)
        return [item for item in candidates if criteria.stage != "to_judge" or item.findings.get("unreviewed")]

    return paging.fetch(db, _search_query(criteria), [Recording.id], items, newest_first=True)


def _oldest_first(db: Transaction, condition: ColumnElement[bool], user_id: str) -> Iterator[WorkItem]:
    """Yield the worklist items of the recordings that meet a condition, oldest first, loading a few at a time."""
    query, after = select(Recording).where(condition).order_by(Recording.id).limit(_EXAMINED_AT_ONCE), ""
    while rows := db.scalars(query.where(Recording.id > after)).all():
        yield from work_items(db, rows, user_id)
        after = rows[-1].id


def _suggestions(db: Transaction, user_id: str) -> Iterator[Suggestion]:
    """Yield every recording that needs reading, in the order that `read_next` describes."""
    for item in _oldest_first(db, _MAY_NEED_JUDGING, user_id):
        if count := item.findings.get("unreviewed"):
            yield Suggestion(item=item, reason=f"{counted(count, 'detection', 'detections')} to judge")
    for signed_before, reason in ((_WAS_SIGNED, "Changed since it was signed"), (~_WAS_SIGNED, "To read and sign")):
        for item in _oldest_first(db, _STAGES["to_sign"] & signed_before, user_id):
            is_analysing = any(run.status in (Run.waiting, Run.active) for run in item.runs)
            if not item.findings.get("unreviewed") and not is_analysing:
                yield Suggestion(item=item, reason="Readers disagree" if item.findings.get("disputed") else reason)


def read_next(db: Transaction, user_id: str) -> list[Suggestion]:
    """Return the recordings that most need reading, at most `_MAX_SUGGESTIONS`.

    Those with unjudged detections come first, since these may be seizures; then amended reports; then unsigned ones.
    Within each group, the oldest comes first. One that is still being analysed is not suggested for signing.
    """
    return list(islice(_suggestions(db, user_id), _MAX_SUGGESTIONS))


def sort_backlog(db: Transaction) -> int:
    """Set `backlog` on one batch of `unsorted` recordings to what each still needs, and return the batch's size."""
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
    lacks_verdict = exists().where(Detection.run_id == Run.id, ~reviewed | reviewed.where(Review.verdict.is_(None)))
    candidates = db.scalars(select(Run.recording_id).where(Run.recording_id.in_(ids), lacks_verdict).distinct()).all()
    # A detection with no verdict of its own may have one that carried over.
    to_judge = [
        recording_id
        for recording_id, reading in review_states_of(db, candidates).items()
        if reading.counts["unreviewed"]
    ]
    db.execute(update(Recording).where(Recording.id.in_(to_judge)).values(backlog="to_judge"))
    return len(ids)
