"""Recordings as the worklist shows them: each with its latest run, and what is left to judge."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from ictalens.core.installation import Transaction
from ictalens.recordings.schemas import RecordingOut
from ictalens.recordings.service import present
from ictalens.recordings.tables import Recording
from ictalens.review.standings import standing_of, verdicts_by_recording
from ictalens.runs.tables import Detection, Run


class WorkItem(NamedTuple):
    recording: RecordingOut
    run: Run | None
    #: The run's detections, by verdict.
    verdicts: Counter[str]


def work_items(db: Transaction, recordings: Sequence[Recording]) -> list[WorkItem]:
    ids = [recording.id for recording in recordings]
    latest = select(func.max(Run.id)).where(Run.recording_id.in_(ids)).group_by(Run.recording_id)
    runs = {run.id: run for run in db.scalars(select(Run).where(Run.id.in_(latest)))}
    verdicts = verdicts_by_recording(db, ids)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for detection in db.scalars(select(Detection).where(Detection.run_id.in_(runs))):
        recording_id = runs[detection.run_id].recording_id
        counts[recording_id][standing_of(verdicts[recording_id].on(detection))[0] or "unreviewed"] += 1
    run_of = {run.recording_id: run for run in runs.values()}
    return [WorkItem(each, run_of.get(each.id), counts[each.id]) for each in present(db, recordings)]
