"""Threshold sweeps: the detections that stored scores give at other thresholds, worked out once and then stored.

A pick is a recording with the run chosen to be scored on it. A case is what gets scored: detections, with their
verdicts and the recording's seizures.
"""

import logging
import math
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from sqlalchemy import select

from ictalens.clinic.evaluation.cases import BareDetection, case_of, detections_of
from ictalens.clinic.evaluation.selection import EndedRun, Pick
from ictalens.clinic.evaluation.tables import Sweep
from ictalens.clinic.review.record import records_of
from ictalens.clinic.runs.service import scores_of
from ictalens.clinic.runs.tables import Run
from ictalens.core.bulk import ids_as_table, rows_for_each
from ictalens.core.installation import Transaction
from ictalens.detectors.analysis import find_detections
from ictalens.detectors.registry import detector_class
from ictalens.scoring.tally import Case
from ictalens.spans import Span

logger = logging.getLogger(__name__)

#: One request reads scores for about this long, and leaves the rest to the next.
READING_S = 5.0


class Progress(NamedTuple):
    """How far a sweep has come. `pending` is the number of runs whose scores are yet to be read."""

    pending: int
    #: The runs whose scores could not be read.
    unreadable: set[str]


def _is_own_threshold(run: EndedRun, threshold: float) -> bool:
    """Return whether the run's stored detections are those at this threshold. A failed run has none at any."""
    return run.threshold is None or math.isclose(run.threshold, threshold, rel_tol=1e-9)


def sweep(db: Transaction, runs: Sequence[EndedRun], thresholds: Sequence[float]) -> Progress:
    """Work out and store the runs' detections at each threshold that is not stored yet, for about `READING_S`."""
    id_table, stored = ids_as_table(db, [run.id for run in runs]), defaultdict(set)
    query = select(Sweep.run_id, Sweep.threshold).join(id_table, id_table.c.value == Sweep.run_id)
    for run_id, threshold in db.execute(query):
        stored[run_id].add(threshold)
    to_do = [
        (run, missing)
        for run in runs
        if (
            missing := [
                threshold
                for threshold in thresholds
                if threshold not in stored[run.id] and not _is_own_threshold(run, threshold)
            ]
        )
    ]
    rows: list[dict[str, Any]] = []
    unreadable, stop_at = set(), time.monotonic() + READING_S
    while to_do and (not rows or time.monotonic() < stop_at):
        run, missing = to_do.pop()
        detector = detector_class(run.detector).configure(run.params)
        detectors = {threshold: detector.at_threshold(threshold) for threshold in missing}
        try:
            scores = scores_of(db.installation, db.find(Run, run.id))
        except (OSError, ValueError):
            logger.exception("The scores of %s cannot be read.", run.id)
            unreadable.add(run.id)
            continue
        for threshold, rethresholded in detectors.items():
            detections = [(*detection.span, detection.alarm_s) for detection in find_detections(rethresholded, scores)]
            rows.append({"run_id": run.id, "threshold": threshold, "detections": detections})
    # Only now, so that SQLite is not locked while scores are read; and in one order, so that two requests cannot
    # deadlock.
    for row in sorted(rows, key=lambda row: (row["run_id"], row["threshold"])):
        db.insert_if_new(Sweep, **row)
    return Progress(len(to_do), unreadable)


def cases_at(db: Transaction, picks: Sequence[Pick], thresholds: Sequence[float]) -> Iterator[list[Case]]:
    """Yield for each pick a case at each threshold. `sweep` must have finished.

    Verdicts carry over to these detections as they would to those of a rerun.
    """
    run_ids = [pick.run.id for pick in picks]
    query = select(Sweep.threshold, Sweep.detections).where(Sweep.threshold.in_(thresholds))
    for pick, record, stored, rows in zip(
        picks,
        records_of(db, [pick.recording.id for pick in picks], with_channels=False),
        detections_of(db, run_ids),
        rows_for_each(db, run_ids, Sweep.run_id, query),
        strict=True,
    ):
        swept = {
            threshold: [BareDetection(Span(start_s, end_s), alarm_s) for start_s, end_s, alarm_s in detections]
            for threshold, detections, _ in rows
        }
        yield [
            case_of(pick, record, stored if _is_own_threshold(pick.run, threshold) else swept[threshold])
            for threshold in thresholds
        ]
