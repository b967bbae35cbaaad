"""Findings: what a reader judges. Detections that overlap, of whatever runs, are one finding.

Of each detector one run counts: the one chosen by hand, or else the latest. Its other runs are replaced. A verdict
carries over to a detection of another run that covers much the same time.

The detections of the runs that count are under review. So are those of replaced runs, unless a later one stands in
for them: no rerun hides a detection that nobody has judged. Only a reviewer can, by dropping its run.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import select

from ictalens.clinic.review.record import SeizureRecord, records_of
from ictalens.clinic.review.schemas import FindingVerdict
from ictalens.clinic.runs.counting import FinishedRuns, finished_runs
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.bulk import rows_for_each
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.scoring.consensus import ReaderReview, ReviewIndex, carries_over, consensus_of
from ictalens.scoring.outcomes import FALSE_VERDICTS, Consensus
from ictalens.spans import Span


class DetectionWithReviews(NamedTuple):
    """A detection, with each reader's current verdict on it and their consensus."""

    id: str
    run_id: str
    span: Span
    #: Each reader's current review, oldest first. It may have carried over from a like detection of another run.
    reviews: list[ReaderReview]
    verdict: Consensus | None
    cause: str | None

    @classmethod
    def of(cls, detection_id: str, run_id: str, span: Span, index: ReviewIndex) -> "DetectionWithReviews":
        """Look up a detection's reviews in the recording's index, and work out their consensus."""
        reviews = sorted(index.on(span, detection_id, run_id))
        return cls(detection_id, run_id, span, reviews, *consensus_of(reviews))

    @property
    def was_confirmed(self) -> bool:
        """Return whether a reader calls this very detection a seizure, and not only its like in another run."""
        return any(review.verdict == "seizure" and review.detection == self.id for review in self.reviews)


class Finding(NamedTuple):
    """A group of overlapping detections, in order of onset, that a reader judges as one."""

    span: Span
    detections: list[DetectionWithReviews]

    @property
    def id(self) -> str:
        return self.detections[0].id

    @property
    def verdict(self) -> FindingVerdict | None:
        """Return the detections' common verdict; `disputed` if any is disputed; or `mixed` if they differ.

        It is None while any detection is unjudged, since that one may hold a seizure.
        """
        verdicts = {detection.verdict for detection in self.detections}
        if None in verdicts:
            return None
        if "disputed" in verdicts:
            return "disputed"
        return verdicts.pop() if len(verdicts) == 1 else "mixed"

    @property
    def cause(self) -> str | None:
        """Return the first cause given for its detections, if the finding was judged false."""
        causes = (detection.cause for detection in self.detections if detection.cause)
        return next(causes, None) if self.verdict in FALSE_VERDICTS else None

    @property
    def is_settled(self) -> bool:
        """Return whether it has one agreed verdict, and a dispute about one of its detections was adjudicated."""
        is_adjudicated = any(review.settles for detection in self.detections for review in detection.reviews)
        return is_adjudicated and self.verdict not in (None, "disputed", "mixed")


class ReviewState(NamedTuple):
    """The state of one recording's review: its seizure record, its finished runs and its findings."""

    record: SeizureRecord
    runs: FinishedRuns
    #: In time order.
    findings: list[Finding]
    #: The unjudged detections that a reviewer took out of review with their run.
    dropped: list[Finding]

    @property
    def detections(self) -> list[DetectionWithReviews]:
        """Return the detections of all the findings, which leaves out those that were dropped."""
        return [detection for finding in self.findings for detection in finding.detections]

    @property
    def counts(self) -> Counter[str]:
        """Return the number of findings with each verdict, counting those with none as `unreviewed`."""
        return Counter(finding.verdict or "unreviewed" for finding in self.findings)

    @property
    def replaced_runs(self) -> list[Run]:
        """Return the runs that no longer count, and still have detections under review."""
        run_ids = {detection.run_id for detection in self.detections}
        return [run for run in self.runs.replaced if run.id in run_ids]


def group(detections: Iterable[DetectionWithReviews]) -> list[Finding]:
    """Group detections into findings, in time order. Those that overlap, even by way of a third, are one."""
    findings: list[Finding] = []
    for detection in sorted(detections, key=lambda detection: detection.span.start_s):
        if findings and (last := findings[-1]).span.overlaps(detection.span):
            last.detections.append(detection)
            findings[-1] = Finding(Span(last.span.start_s, max(last.span.end_s, detection.span.end_s)), last.detections)
        else:
            findings.append(Finding(detection.span, [detection]))
    return findings


def _review_state(record: SeizureRecord, runs: FinishedRuns, detections: Sequence[DetectionWithReviews]) -> ReviewState:
    """Decide which of a recording's detections are under review, and group them into findings.

    A detection of a replaced run is left out if a verdict on a detection that is kept would carry over to it, unless a
    reader has confirmed it. An unjudged detection of a dropped run goes to `dropped`.
    """
    dropped_runs, replaced_runs = {run.id for run in runs.all if run.dropped_by}, {run.id for run in runs.replaced}
    if not dropped_runs and not replaced_runs:
        return ReviewState(record, runs, group(detections), [])
    rank = {run.id: place for place, run in enumerate(runs.all)}
    findings, dropped = list[Finding](), list[DetectionWithReviews]()
    for overlapping in group(detections):
        kept: list[DetectionWithReviews] = []
        for detection in sorted(overlapping.detections, key=lambda detection: rank[detection.run_id]):
            may_be_repeat = detection.run_id in replaced_runs and not detection.was_confirmed
            if may_be_repeat and any(carries_over(other.span, detection.span) for other in kept):
                continue
            if detection.verdict is None and detection.run_id in dropped_runs:
                dropped.append(detection)
            else:
                kept.append(detection)
        findings += group(kept)
    return ReviewState(record, runs, findings, group(dropped))


def _review_states(db: Transaction, runs_by_recording: dict[str, FinishedRuns]) -> dict[str, ReviewState]:
    """Load the detections of the given runs, and return each recording's review state by its id."""
    run_ids = [run.id for runs in runs_by_recording.values() for run in runs.all]
    query = select(Detection.id, Detection.onset_s, Detection.duration_s)
    rows_by_run = dict(zip(run_ids, rows_for_each(db, run_ids, Detection.run_id, query), strict=True))
    states = {}
    for (recording_id, runs), record in zip(
        runs_by_recording.items(), records_of(db, list(runs_by_recording)), strict=True
    ):
        detections = [
            DetectionWithReviews.of(detection_id, run_id, Span(onset_s, onset_s + duration_s), record.reviews)
            for run in runs.all
            for detection_id, onset_s, duration_s, run_id in rows_by_run[run.id]
        ]
        states[recording_id] = _review_state(record, runs, detections)
    return states


def review_states_of(db: Transaction, recording_ids: Sequence[str]) -> dict[str, ReviewState]:
    """Return the findings and the seizure record of each recording, in a fixed number of queries."""
    runs = finished_runs(db, recording_ids)
    return _review_states(db, {recording_id: runs[recording_id] for recording_id in recording_ids})


def review_state_of(db: Transaction, recording_id: str, run_ids: Sequence[str] | None = None) -> ReviewState:
    """Return the findings and the seizure record of one recording.

    With `run_ids`, the findings hold every detection of just those runs, even if it was dropped. The runs must be this
    recording's, and finished.
    """
    if not run_ids:
        return review_states_of(db, [recording_id])[recording_id]
    runs = [db.find(Run, run_id) for run_id in dict.fromkeys(run_ids)]
    for run in runs:
        if run.recording_id != recording_id:
            raise InputError(f"The run {run.id} is of another recording.")
        check_done(run)
    state = _review_states(db, {recording_id: FinishedRuns(runs)})[recording_id]
    dropped = [detection for finding in state.dropped for detection in finding.detections]
    return state._replace(findings=group(state.detections + dropped), dropped=[])
