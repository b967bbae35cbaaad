"""Findings: what a reader judges. Detections that overlap, of whatever runs, are one finding.

The detections of the runs that count are under review. So are those of replaced runs, unless a later one stands in
for them: no rerun hides a detection that nobody has judged. Only a reviewer can, by dropping its run.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.clinic.review.record import SeizureRecord, records_of
from ictalens.clinic.review.schemas import FindingStanding
from ictalens.clinic.runs.counting import FinishedRuns, finished_runs
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.bulk import rows_for_each
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.scoring.consensus import ReaderReview, ReviewIndex, carries_over, consensus_of
from ictalens.scoring.outcomes import FALSE, Consensus
from ictalens.spans import Span


class Reviewed(NamedTuple):
    """A detection, with the verdicts that stand on it."""

    id: str
    run_id: str
    span: Span
    #: Each reader's, oldest first.
    opinions: list[ReaderReview]
    verdict: Consensus | None
    cause: str | None

    @classmethod
    def of(cls, detection_id: str, run_id: str, span: Span, opinions: ReviewIndex) -> "Reviewed":
        given = sorted(opinions.on(span, detection_id, run_id))
        return cls(detection_id, run_id, span, given, *consensus_of(given))

    @property
    def was_confirmed(self) -> bool:
        """Whether a reader calls this very detection a seizure, and not only its like in another run."""
        return any(opinion.verdict == "seizure" and opinion.detection == self.id for opinion in self.opinions)


class Finding(NamedTuple):
    span: Span
    detections: list[Reviewed]

    @property
    def id(self) -> str:
        return self.detections[0].id

    @property
    def verdict(self) -> FindingStanding | None:
        """A detection that nobody has judged may hold a seizure, so it leaves the whole finding unreviewed."""
        verdicts = {detection.verdict for detection in self.detections}
        if None in verdicts:
            return None
        if "disputed" in verdicts:
            return "disputed"
        return verdicts.pop() if len(verdicts) == 1 else "mixed"

    @property
    def cause(self) -> str | None:
        causes = (detection.cause for detection in self.detections if detection.cause)
        return next(causes, None) if self.verdict in FALSE else None

    @property
    def is_settled(self) -> bool:
        """Whether its verdict overrules others."""
        has_settlement = any(opinion.settles for detection in self.detections for opinion in detection.opinions)
        return has_settlement and self.verdict not in (None, "disputed", "mixed")


class Reading(NamedTuple):
    """How far the review of one recording has come."""

    record: SeizureRecord
    runs: FinishedRuns
    #: In time order.
    findings: list[Finding]
    #: The unjudged detections that a reviewer took out of review with their run.
    dropped: list[Finding]

    @property
    def detections(self) -> list[Reviewed]:
        return [detection for finding in self.findings for detection in finding.detections]

    @property
    def counts(self) -> Counter[str]:
        """The findings by verdict, `unreviewed` among them."""
        return Counter(finding.verdict or "unreviewed" for finding in self.findings)

    @property
    def replaced_runs(self) -> list[Run]:
        """The runs that no longer count, and still have detections under review."""
        run_ids = {detection.run_id for detection in self.detections}
        return [run for run in self.runs.replaced if run.id in run_ids]


def group(detections: Iterable[Reviewed]) -> list[Finding]:
    """Join the detections that overlap, even by way of a third. The findings are in time order."""
    found: list[Finding] = []
    for detection in sorted(detections, key=lambda detection: detection.span.start_s):
        if found and (last := found[-1]).span.overlaps(detection.span):
            last.detections.append(detection)
            found[-1] = Finding(Span(last.span.start_s, max(last.span.end_s, detection.span.end_s)), last.detections)
        else:
            found.append(Finding(detection.span, [detection]))
    return found


def _reading(record: SeizureRecord, runs: FinishedRuns, detections: Sequence[Reviewed]) -> Reading:
    """Decide which of a recording's detections are under review."""
    dropped_runs, replaced_runs = {run.id for run in runs.all if run.dropped_by}, {run.id for run in runs.replaced}
    if not dropped_runs and not replaced_runs:
        return Reading(record, runs, group(detections), [])
    rank = {run.id: place for place, run in enumerate(runs.all)}
    findings, dropped = list[Finding](), list[Reviewed]()
    for overlapping in group(detections):
        kept: list[Reviewed] = []
        for detection in sorted(overlapping.detections, key=lambda detection: rank[detection.run_id]):
            may_be_repeat = detection.run_id in replaced_runs and not detection.was_confirmed
            if may_be_repeat and any(carries_over(other.span, detection.span) for other in kept):
                continue
            (dropped if detection.verdict is None and detection.run_id in dropped_runs else kept).append(detection)
        findings += group(kept)
    return Reading(record, runs, findings, group(dropped))


def _readings(db: Transaction, runs_of: dict[str, FinishedRuns]) -> dict[str, Reading]:
    run_ids = [run.id for runs in runs_of.values() for run in runs.all]
    query = select(Detection.id, Detection.onset_s, Detection.duration_s)
    rows_of = dict(zip(run_ids, rows_for_each(db, run_ids, Detection.run_id, query), strict=True))
    readings = {}
    for (recording_id, runs), record in zip(runs_of.items(), records_of(db, list(runs_of)), strict=True):
        detections = [
            Reviewed.of(detection_id, run_id, Span(onset_s, onset_s + duration_s), record.opinions)
            for run in runs.all
            for detection_id, onset_s, duration_s, run_id in rows_of[run.id]
        ]
        readings[recording_id] = _reading(record, runs, detections)
    return readings


def readings_of(db: Transaction, recording_ids: Sequence[str]) -> dict[str, Reading]:
    """Return the findings and the seizure record of each recording, in a fixed number of queries."""
    runs = finished_runs(db, recording_ids)
    return _readings(db, {recording_id: runs[recording_id] for recording_id in recording_ids})


def reading_of(db: Transaction, recording_id: str, run_ids: Sequence[str] | None = None) -> Reading:
    """Return the findings and the seizure record of one recording; with `run_ids`, all the findings of just those."""
    if not run_ids:
        return readings_of(db, [recording_id])[recording_id]
    runs = [db.find(Run, run_id) for run_id in dict.fromkeys(run_ids)]
    for run in runs:
        if run.recording_id != recording_id:
            raise InputError(f"The run {run.id} is of another recording.")
        check_done(run)
    reading = _readings(db, {recording_id: FinishedRuns(runs)})[recording_id]
    dropped = [detection for finding in reading.dropped for detection in finding.detections]
    return reading._replace(findings=group(reading.detections + dropped), dropped=[])
