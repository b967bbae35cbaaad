"""What a worker does with a patient's model."""

from collections.abc import Sequence
from dataclasses import replace

from ictalens.clinic.learning.labels import GroundTruth, ground_truth_of
from ictalens.clinic.runs.execution import share_of_cores
from ictalens.clinic.runs.tables import PatientModel
from ictalens.core.installation import Installation
from ictalens.core.jobs import Claim, perform
from ictalens.core.tables import now
from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.adapting import adapt, run_inference
from ictalens.detectors.methods.auto.detector import Auto
from ictalens.detectors.training.learner import learner_class, read_training_examples, train
from ictalens.errors import CannotAnalyseError
from ictalens.spans import total_s

_READING_SHARE = 0.7


def train_model(installation: Installation, model_id: str) -> None:
    perform(installation, PatientModel, model_id, _learn)


def _learn(claim: Claim[PatientModel]) -> None:
    with claim.installation.transaction() as db:
        row = db.find(PatientModel, claim.row_id)
        known = ground_truth_of(db, row.patient_id, needs_seizure=row.detector != Auto.name)
        threads = share_of_cores(db)
    if row.detector == Auto.name:
        _adapt(claim, known, threads)
        return
    kind, labelled = learner_class(row.detector), [each.labelled for each in known]
    lessons = read_training_examples(
        kind, labelled, threads=threads, progress=lambda share: claim.report(_READING_SHARE * share)
    )
    model = train(kind, lessons, between_fits=lambda: claim.report(_READING_SHARE))
    with claim.finishing("done") as (_, row):
        row.content, row.sha256, row.finished_at = model.text, model.sha256, now()


def _adapt(claim: Claim[PatientModel], known: Sequence[GroundTruth], threads: int) -> None:
    known = [each for each in known if each.labelled.seizures or each.false]
    all_s, read_s = sum(total_s(each.labelled.recording.description.spans) for each in known), 0.0

    def advance(seconds: float) -> None:
        nonlocal read_s
        read_s += seconds
        claim.report(_READING_SHARE * read_s / all_s)

    general, heard, refusals = Auto.configure({}), [], []
    for labelled, false in known:
        job = Job(replace(labelled.recording, annotations=()), threads, on_chunk=advance)
        try:
            heard.append(run_inference(general, job, labelled, false))
        except CannotAnalyseError as error:
            refusals.append(error)
    if not heard:
        raise refusals[0]
    model, trial = adapt(general, heard, between_fits=lambda: claim.report(_READING_SHARE))
    with claim.finishing("failed" if trial.lost else "done") as (_, row):
        row.trial, row.finished_at = trial.model_dump(), now()
        if trial.lost:
            row.error = f"Not offered: it misses {trial.lost} confirmed seizure(s), or finds them over 10 s later."
        else:
            row.content, row.sha256 = model.text, model.sha256
