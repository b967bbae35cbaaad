"""The order in which to read a recording's findings, and which of them are similar.

A finding's priority starts as the rank of its score within its run, from 0 to 1. An artifact hint lowers it. Similarity
to the patient's confirmed seizures raises it, and similarity to their false detections lowers it. No finding is ever
left out.

A finding is a group of overlapping detections, judged as one. A hint names the artifact that a detection looks like.
Similarity is how alike two detections' feature vectors are, from 0 to 1.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal

import numpy as np
from sqlalchemy import ColumnElement, select

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.findings import DetectionWithReviews, Finding
from ictalens.clinic.review.presentation import detection_rows
from ictalens.clinic.review.record import review_indexes_of
from ictalens.clinic.review.tables import Review
from ictalens.clinic.runs.tables import Detection
from ictalens.clinic.similarity.schemas import Place, SimilarFinding
from ictalens.core.installation import Transaction
from ictalens.detectors.assessment import feature_vectors
from ictalens.eeg.recording import Samples
from ictalens.errors import ConflictError
from ictalens.spans import Span

#: What each artifact hint takes off a priority. Many real seizures are full of muscle, so that hint counts least.
_HINT_PENALTIES = {"chewing": 0.3, "electrode": 0.3, "muscle": 0.15}
#: What a similarity of 1 adds to a priority (to a seizure), and takes off it (to a false detection).
_SEIZURE_WEIGHT, _FALSE_WEIGHT = 0.8, 0.5
#: From this similarity up, two detections are shown as similar.
_MIN_SIMILARITY = 0.4
#: How many of the patient's latest verdicts count, of seizures and of false detections each.
_MAX_VERDICTS = 200


def rank_findings(db: Transaction, recording: Recording, findings: Sequence[Finding]) -> list[Place]:
    """Return each finding's place in the review queue, the highest priority first."""
    rows = detection_rows(db, (detection for finding in findings for detection in finding.detections))
    vectors = _vectors_of_findings(db, findings)
    to_seizures, to_false = (
        _best_similarities(findings, vectors, _vectors_with_verdict(db, recording.patient_id, verdicts))
        for verdicts in (("seizure",), ("interesting", "uninteresting"))
    )
    ranks = _score_ranks(list(rows.values()))
    queue = []
    for finding, like_seizure, like_false in zip(findings, to_seizures, to_false, strict=True):
        base = max(ranks[detection.id] - _hint_penalty(rows[detection.id]) for detection in finding.detections)
        shift = _SEIZURE_WEIGHT * like_seizure - _FALSE_WEIGHT * like_false
        moved_by: Literal["seizure", "false"] | None = "seizure" if shift > 0 else "false"
        if max(like_seizure, like_false) < _MIN_SIMILARITY:
            moved_by = None
        queue.append(Place(finding=finding.id, priority=round(base + shift, 4), moved_by=moved_by))
    return sorted(queue, key=lambda place: -place.priority)


def similar_findings(db: Transaction, detection: Detection, findings: Sequence[Finding]) -> list[SimilarFinding]:
    """Return the findings whose similarity to a detection is `_MIN_SIMILARITY` or more, the most similar first.

    Raises `ConflictError` if the detection has no feature vector.
    """
    if detection.signature is None:
        raise ConflictError("This detection has too little usable EEG to compare.")
    vectors = _vectors_of_findings(db, findings)
    similarities = _best_similarities(findings, vectors, [feature_vectors.from_text(detection.signature)])
    return [
        SimilarFinding(finding=findings[index].id, resemblance=round(similarities[index], 2))
        for index in np.argsort(-similarities, kind="stable")
        if similarities[index] >= _MIN_SIMILARITY
    ]


def _hint_penalty(detection: Detection) -> float:
    """Return what a detection's artifact hint takes off its priority."""
    return _HINT_PENALTIES[detection.hint["cause"]] if detection.hint else 0.0


def _score_ranks(detections: Sequence[Detection]) -> dict[str, float]:
    """Return each detection's rank by score within its run, from 0 to 1, by its id.

    Ranks are used because each detector has a scale of its own. Of equal scores the longer detection ranks higher, and
    a run's only detection ranks 0.5.
    """
    by_run, ranks = defaultdict(list), dict[str, float]()
    for detection in detections:
        by_run[detection.run_id].append(detection)
    for run_detections in by_run.values():
        scores = [detection.score + 1e-9 * detection.duration_s for detection in run_detections]
        below, up_to = (np.searchsorted(np.sort(scores), scores, side) for side in ("left", "right"))
        ranks |= dict(
            zip(
                (detection.id for detection in run_detections),
                ((below + up_to) / 2 / len(run_detections)).tolist(),
                strict=True,
            )
        )
    return ranks


def _feature_vectors(db: Transaction, condition: ColumnElement[bool]) -> dict[str, Samples]:
    """Return the feature vector (the column `signature`) of each matching detection that has one, by its id."""
    rows = db.execute(select(Detection.id, Detection.signature).where(condition))
    return {detection_id: feature_vectors.from_text(text) for detection_id, text in rows if text}


def _vectors_of_findings(db: Transaction, findings: Sequence[Finding]) -> dict[str, Samples]:
    """Return the feature vectors of all the detections of the runs that these findings come from."""
    run_ids = {detection.run_id for finding in findings for detection in finding.detections}
    return _feature_vectors(db, Detection.run_id.in_(run_ids))


def _vectors_with_verdict(db: Transaction, patient_id: str, verdicts: tuple[str, ...]) -> list[Samples]:
    """Return the feature vectors of the patient's recently judged detections whose consensus is one of `verdicts`."""
    patient_recordings = select(Recording.id).where(Recording.patient_id == patient_id)
    columns = (Review.recording_id, Detection.id, Detection.run_id, Detection.onset_s, Detection.duration_s)
    query = (
        select(*columns)
        .join(Detection)
        .where(Review.recording_id.in_(patient_recordings), Review.verdict.in_(verdicts))
    )
    latest = db.execute(query.order_by(Review.id.desc()).limit(_MAX_VERDICTS)).all()
    recording_ids = list({row.recording_id for row in latest})
    reviews = dict(zip(recording_ids, review_indexes_of(db, recording_ids), strict=True))
    ids = {
        detection_id
        for recording_id, detection_id, run_id, onset_s, duration_s in latest
        if DetectionWithReviews.of(
            detection_id, run_id, Span(onset_s, onset_s + duration_s), reviews[recording_id]
        ).verdict
        in verdicts
    }
    return list(_feature_vectors(db, Detection.id.in_(ids)).values())


def _best_similarities(findings: Sequence[Finding], vectors: dict[str, Samples], others: Sequence[Samples]) -> Samples:
    """Return each finding's highest similarity to any of `others`. It is 0 for one with no vector in `vectors`."""
    if not vectors or not others:
        return np.zeros(len(findings))
    values = feature_vectors.similarity(np.array(list(vectors.values())), np.array(others)).max(axis=1)
    best = dict(zip(vectors, values.tolist(), strict=True))
    return np.array([max(best.get(detection.id, 0.0) for detection in finding.detections) for finding in findings])
