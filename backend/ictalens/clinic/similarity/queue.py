"""The order in which to read a recording's findings, and which of them are alike.

A finding starts at its place among its detector's scores, from 0 to 1. An artifact hint lowers it, and a likeness to
something judged in this patient moves it either way. Nothing is ever left out.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import ColumnElement, select

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.findings import Finding, Reviewed
from ictalens.clinic.review.presentation import detection_rows
from ictalens.clinic.review.record import opinions_on
from ictalens.clinic.review.tables import Review
from ictalens.clinic.runs.tables import Detection
from ictalens.clinic.similarity.schemas import Place, SimilarFinding
from ictalens.core.installation import Transaction
from ictalens.detectors.assessment import feature_vectors
from ictalens.eeg.recording import Samples
from ictalens.errors import ConflictError
from ictalens.spans import Span

#: Many real seizures are full of muscle, so that hint counts least.
_HINT_COSTS = {"chewing": 0.3, "electrode": 0.3, "muscle": 0.15}
_RAISED, _LOWERED = 0.8, 0.5
_ALIKE = 0.4
#: How many of the patient's latest verdicts count, of seizures and of false detections each.
_REMEMBERED = 200


def places(db: Transaction, recording: Recording, findings: Sequence[Finding]) -> list[Place]:
    rows = detection_rows(db, (detection for finding in findings for detection in finding.detections))
    known = _signatures_in(db, findings)
    up, down = (
        _resemblances(findings, known, _judged(db, recording.patient_id, verdicts))
        for verdicts in (("seizure",), ("interesting", "uninteresting"))
    )
    shares = _shares_outscored(list(rows.values()))
    found = [
        Place(
            finding=finding.id,
            priority=round(max(shares[each.id] - _hint_cost(rows[each.id]) for each in finding.detections) + moved, 4),
            moved_by=None if max(seizure, false) < _ALIKE else "seizure" if moved > 0 else "false",
        )
        for finding, seizure, false, moved in zip(findings, up, down, _RAISED * up - _LOWERED * down, strict=True)
    ]
    return sorted(found, key=lambda place: -place.priority)


def similar(db: Transaction, detection: Detection, findings: Sequence[Finding]) -> list[SimilarFinding]:
    if detection.signature is None:
        raise ConflictError("This detection has too little usable EEG to compare.")
    known = _signatures_in(db, findings)
    values = _resemblances(findings, known, [feature_vectors.from_text(detection.signature)])
    return [
        SimilarFinding(finding=findings[index].id, resemblance=round(values[index], 2))
        for index in np.argsort(-values, kind="stable")
        if values[index] >= _ALIKE
    ]


def _hint_cost(detection: Detection) -> float:
    return _HINT_COSTS[detection.hint["cause"]] if detection.hint else 0.0


def _shares_outscored(detections: Sequence[Detection]) -> dict[str, float]:
    """Each detector has a scale of its own. Of equal scores the longer is higher; a run's only one is at a half."""
    by_run, shares = defaultdict(list), dict[str, float]()
    for each in detections:
        by_run[each.run_id].append(each)
    for own in by_run.values():
        scores = [each.score + 1e-9 * each.duration_s for each in own]
        below, up_to = (np.searchsorted(np.sort(scores), scores, side) for side in ("left", "right"))
        shares |= dict(zip((each.id for each in own), ((below + up_to) / 2 / len(own)).tolist(), strict=True))
    return shares


def _signatures(db: Transaction, which: ColumnElement[bool]) -> dict[str, Samples]:
    rows = db.execute(select(Detection.id, Detection.signature).where(which))
    return {detection_id: feature_vectors.from_text(text) for detection_id, text in rows if text}


def _signatures_in(db: Transaction, findings: Sequence[Finding]) -> dict[str, Samples]:
    run_ids = {detection.run_id for finding in findings for detection in finding.detections}
    return _signatures(db, Detection.run_id.in_(run_ids))


def _judged(db: Transaction, patient_id: str, verdicts: tuple[str, ...]) -> list[Samples]:
    """The signatures of detections on which one of these verdicts stands."""
    theirs = select(Recording.id).where(Recording.patient_id == patient_id)
    columns = (Review.recording_id, Detection.id, Detection.run_id, Detection.onset_s, Detection.duration_s)
    given = select(*columns).join(Detection).where(Review.recording_id.in_(theirs), Review.verdict.in_(verdicts))
    latest = db.execute(given.order_by(Review.id.desc()).limit(_REMEMBERED)).all()
    recording_ids = list({row.recording_id for row in latest})
    opinions = dict(zip(recording_ids, opinions_on(db, recording_ids), strict=True))
    ids = {
        detection_id
        for recording_id, detection_id, run_id, onset_s, duration_s in latest
        if Reviewed.of(detection_id, run_id, Span(onset_s, onset_s + duration_s), opinions[recording_id]).verdict
        in verdicts
    }
    return list(_signatures(db, Detection.id.in_(ids)).values())


def _resemblances(findings: Sequence[Finding], known: dict[str, Samples], others: Sequence[Samples]) -> Samples:
    """Of each finding to the nearest of `others`."""
    if not known or not others:
        return np.zeros(len(findings))
    values = feature_vectors.similarity(np.array(list(known.values())), np.array(others)).max(axis=1)
    best = dict(zip(known, values.tolist(), strict=True))
    return np.array([max(best.get(each.id, 0.0) for each in finding.detections) for finding in findings])
