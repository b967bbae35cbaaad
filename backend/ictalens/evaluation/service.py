"""From rows to the counts of `ictalens.scoring`, in a fixed number of queries."""

from collections import defaultdict

from sqlalchemy import ColumnElement, Select, select

from ictalens.core.installation import Transaction
from ictalens.detectors.ranking import KFactor, rank_features
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_class
from ictalens.recordings.tables import Patient, Recording
from ictalens.review.settlements import standing_after_settlement
from ictalens.review.standings import verdicts_by_recording
from ictalens.review.tables import Event
from ictalens.review.verdicts import settled_seizures
from ictalens.runs.service import is_counted, scores_of
from ictalens.runs.tables import Detection, Run
from ictalens.scoring.matching import Rules
from ictalens.scoring.summary import Evaluation, summarise
from ictalens.scoring.tally import Judged, Tally, tally_recording


def evaluate(
    db: Transaction,
    *,
    detector: str | None = None,
    patient_id: str | None = None,
    recording_id: str | None = None,
    rules: Rules = "overlap",
    simulated: bool | None = None,
) -> Evaluation:
    """One detector's latest run on each recording. Simulated and real recordings are never pooled:
    unless `simulated` says which, it is the real ones if any was analysed."""
    detector = detector_class(detector or DEFAULT_DETECTOR).name
    chosen: list[ColumnElement[bool]] = []
    if patient_id:
        chosen.append(Recording.patient_id == db.find(Patient, patient_id).id)
    if recording_id:
        chosen.append(Recording.id == db.find(Recording, recording_id).id)
    if simulated is None:
        kinds = select(Recording.simulated).join(Run).where(is_counted(detector, *chosen))
        simulated = set(db.scalars(kinds.distinct())) == {True}
    counted = is_counted(detector, Recording.simulated == simulated, *chosen)

    # Runs come first: one that finishes between these queries then costs nothing but its own absence.
    runs = db.execute(
        select(Run.id, Run.recording_id, Run.analysed_s, Recording.patient_id, Recording.complete)
        .join(Recording)
        .where(counted)
        .order_by(Recording.patient_id)
    ).all()
    recording_ids = select(Run.recording_id).where(counted)
    verdicts, seizure_events = verdicts_by_recording(db, recording_ids), _seizure_events(db, recording_ids)
    detections = defaultdict(list)
    of_detector = select(Run.id).where(Run.recording_id.in_(recording_ids), Run.detector == detector)
    for detection in db.scalars(select(Detection).where(Detection.run_id.in_(of_detector))):
        detections[detection.run_id].append(detection)

    tallies: dict[str, list[Tally]] = defaultdict(list)
    for run in runs:
        given = verdicts[run.recording_id]
        judged = [
            Judged(each.span, each.alarm_s, *standing_after_settlement(given.on(each))) for each in detections[run.id]
        ]
        seizures = settled_seizures(seizure_events[run.recording_id], given)
        tallies[run.patient_id].append(
            tally_recording(seizures, judged, analysed_s=run.analysed_s, complete=bool(run.complete), rules=rules)
        )
    evaluation = summarise(tallies, detector=detector, rules=rules)
    return evaluation.model_copy(update={"data": "simulated" if simulated else "real"})


def _seizure_events(db: Transaction, recording_ids: Select[str]) -> dict[str, list[Event]]:
    found = defaultdict(list)
    for event in db.scalars(
        select(Event).where(Event.recording_id.in_(recording_ids), Event.kind == "seizure", ~Event.withdrawn)
    ):
        found[event.recording_id].append(event)
    return found


def k_factors(db: Transaction, patient: Patient, detector: str) -> list[KFactor]:
    """Over the patient's recordings that have a seizure, from the run of each that scored most channels."""
    recording_ids = select(Recording.id).where(Recording.patient_id == patient.id)
    verdicts, seizure_events = verdicts_by_recording(db, recording_ids), _seizure_events(db, recording_ids)
    done = select(Run).where(Run.recording_id.in_(recording_ids), Run.status == "done")
    runs = db.scalars(done.where(Run.detector == detector_class(detector).name))
    widest = {
        run.recording_id: run for run in sorted(runs, key=lambda r: (len((r.score_info or {})["channels"]), r.id))
    }
    return rank_features(
        (scores_of(db.installation, run), [seizure.span for seizure in seizures])
        for recording_id, run in widest.items()
        if (seizures := settled_seizures(seizure_events[recording_id], verdicts[recording_id]))
    )
