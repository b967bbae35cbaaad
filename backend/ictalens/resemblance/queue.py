"""The order in which to read a recording's findings, and which of them are alike.

A finding starts at its place among its detector's scores, from 0 to 1. An artifact hint lowers it, and a likeness to
something judged in this patient moves it either way. Nothing is ever left out.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from sqlalchemy import ColumnElement, select

from ictalens.core.installation import Transaction
from ictalens.detectors import signatures
from ictalens.eeg.recording import Samples
from ictalens.errors import ConflictError
from ictalens.recordings.tables import Recording
from ictalens.resemblance.schemas import Likeness, Place
from ictalens.review.findings import Finding, findings_by_recording
from ictalens.review.standings import standing_of, verdicts_by_recording
from ictalens.review.tables import Review
from ictalens.runs.tables import Detection, Run

#: Many real seizures are full of muscle, so that hint counts least.
_HINT_COSTS = {"chewing": 0.3, "electrode": 0.3, "muscle": 0.15}
_RAISED, _LOWERED = 0.8, 0.5
_ALIKE = 0.4
#: How many of the patient's latest verdicts count, of seizures and of false detections each.
_REMEMBERED = 200


def places(db: Transaction, recording: Recording, runs: Sequence[Run]) -> list[Place]:
    findings = findings_by_recording(db, runs)[recording.id]
    known = _signatures(db, Detection.run_id.in_([run.id for run in runs]))
    up, down = (
        _resemblances(findings, known, _judged(db, recording.patient_id, verdicts))
        for verdicts in (("seizure",), ("interesting", "uninteresting"))
    )
    shares = _shares_outscored([each for finding in findings for each in finding.detections])
    found = [
        Place(
            finding=finding.detections[0].id,
            priority=round(max(shares[each.id] - _hint_cost(each) for each in finding.detections) + moved, 4),
            moved_by=None if max(seizure, false) < _ALIKE else "seizure" if moved > 0 else "false",
        )
        for finding, seizure, false, moved in zip(findings, up, down, _RAISED * up - _LOWERED * down, strict=True)
    ]
    return sorted(found, key=lambda place: -place.priority)


def similar(db: Transaction, detection: Detection, runs: Sequence[Run]) -> list[Likeness]:
    if detection.signature is None:
        raise ConflictError("This detection has too little usable EEG to compare.")
    findings = [each for found in findings_by_recording(db, runs).values() for each in found]
    known = _signatures(db, Detection.run_id.in_([run.id for run in runs]))
    values = _resemblances(findings, known, [signatures.from_text(detection.signature)])
    return [
        Likeness(finding=findings[index].detections[0].id, resemblance=round(values[index], 2))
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
    return {detection_id: signatures.from_text(text) for detection_id, text in rows if text}


def _judged(db: Transaction, patient_id: str, verdicts: tuple[str, ...]) -> list[Samples]:
    """The signatures of detections on which one of these verdicts stands."""
    theirs = select(Recording.id).where(Recording.patient_id == patient_id)
    given = select(Review).where(Review.recording_id.in_(theirs), Review.verdict.in_(verdicts))
    latest = db.scalars(given.order_by(Review.id.desc()).limit(_REMEMBERED)).all()
    standing = verdicts_by_recording(db, list({each.recording_id for each in latest}))
    ids = {
        each.detection_id
        for each in latest
        if standing_of(standing[each.recording_id].on(each.detection))[0] in verdicts
    }
    return list(_signatures(db, Detection.id.in_(ids)).values())


def _resemblances(findings: Sequence[Finding], known: dict[str, Samples], others: Sequence[Samples]) -> Samples:
    """Of each finding to the nearest of `others`."""
    if not known or not others:
        return np.zeros(len(findings))
    values = signatures.resemblance(np.array(list(known.values())), np.array(others)).max(axis=1)
    best = dict(zip(known, values.tolist(), strict=True))
    return np.array([max(best.get(each.id, 0.0) for each in finding.detections) for finding in findings])
