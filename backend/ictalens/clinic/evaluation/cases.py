"""Building the cases that `ictalens.scoring` scores, in a fixed number of queries.

A case is one run's detections on one recording, with their verdicts and the recording's seizures.

A pick is a recording with the run chosen to be scored on it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.clinic.evaluation.selection import Pick
from ictalens.clinic.review.record import SeizureRecord, records_of
from ictalens.clinic.runs.tables import Detection
from ictalens.core.bulk import rows_for_each
from ictalens.core.installation import Transaction
from ictalens.scoring.consensus import consensus_of
from ictalens.scoring.outcomes import AutomaticEndSeizure
from ictalens.scoring.tally import Case, ReviewedDetection, Seizure, Source, declared_background
from ictalens.spans import Span


class BareDetection(NamedTuple):
    """A detection without its verdicts. One that was worked out for another threshold has no id."""

    span: Span
    alarm_s: float | None
    id: str | None = None


def _reference_seizures(record: SeizureRecord) -> Iterator[Seizure]:
    """Yield the seizures to score against, noting where an onset or end is only a detector's."""
    for seizure in record.seizures:
        seizure_class = AutomaticEndSeizure if seizure.end and seizure.end.source == "detector" else Seizure
        yield seizure_class(seizure.span, onset_is_known=seizure.onset.source != "detector")


def detections_of(db: Transaction, run_ids: Sequence[str]) -> Iterator[list[BareDetection]]:
    """Yield the stored detections of each run in turn."""
    query = select(Detection.id, Detection.onset_s, Detection.duration_s, Detection.alarm_s)
    for rows in rows_for_each(db, run_ids, Detection.run_id, query):
        yield [
            BareDetection(Span(onset_s, onset_s + length_s), alarm_s, id_)
            for id_, onset_s, length_s, alarm_s, _ in rows
        ]


def case_of(pick: Pick, record: SeizureRecord, detections: Sequence[BareDetection]) -> Case:
    """Return the case of these detections, each with the readers' consensus on it."""
    recording, run = pick
    reviews_on = record.reviews.on
    return Case(
        source=Source(recording.patient, recording.id, recording.day, run.id),
        seizures=list(_reference_seizures(record)),
        detections=[
            ReviewedDetection(span, alarm_s, *consensus_of(reviews_on(span, id_, run.id if id_ else None)), id_)
            for span, alarm_s, id_ in detections
        ],
        analysed=[Span(*span) for span in run.analysed],
        complete=recording.complete,
        declared=declared_background(run.params),
        disputed_seizures=len(record.disputed),
    )


def cases_of(db: Transaction, picks: Sequence[Pick]) -> Iterator[Case]:
    """Yield each pick's case, with its run's stored detections."""
    records = records_of(db, [pick.recording.id for pick in picks], with_channels=False)
    for pick, record, detections in zip(
        picks, records, detections_of(db, [pick.run.id for pick in picks]), strict=True
    ):
        yield case_of(pick, record, detections)
