"""The worker's job of training a patient's model.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient.
"""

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
from ictalens.words import counted

#: The share of the job's progress that reading the EEG stands for. Fitting is the rest.
_READING_SHARE = 0.7


def train_model(installation: Installation, model_id: str) -> None:
    """Train a queued patient model. This is the worker's entry point."""
    perform(installation, PatientModel, model_id, _train)


def _train(claim: Claim[PatientModel]) -> None:
    """Train the detector anew on the patient's ground truth, or adapt it if it is `auto`, and store the model."""
    with claim.installation.transaction() as db:
        row = db.find(PatientModel, claim.row_id)
        ground_truth = ground_truth_of(db, row.patient_id, needs_seizure=row.detector != Auto.name)
        threads = share_of_cores(db)
    if row.detector == Auto.name:
        _adapt(claim, ground_truth, threads)
        return
    learner, labelled = learner_class(row.detector), [truth.labelled for truth in ground_truth]
    examples = read_training_examples(
        learner, labelled, threads=threads, progress=lambda share: claim.report(_READING_SHARE * share)
    )
    model = train(learner, examples, between_fits=lambda: claim.report(_READING_SHARE))
    with claim.finishing("done") as (_, row):
        row.content, row.sha256, row.finished_at = model.text, model.sha256, now()


def _adapt(claim: Claim[PatientModel], ground_truth: Sequence[GroundTruth], threads: int) -> None:
    """Adapt `auto`'s general model to the patient, and store it with the trial that compares the two.

    The job fails, and stores only the trial, if the adapted model misses a seizure that the general one finds, or finds
    it over 10 s later. Recordings that `auto` cannot analyse are skipped; if that is all of them, this raises.
    """
    ground_truth = [truth for truth in ground_truth if truth.labelled.seizures or truth.false_spans]
    recorded_s, read_s = sum(total_s(truth.labelled.recording.description.spans) for truth in ground_truth), 0.0

    def advance(seconds: float) -> None:
        nonlocal read_s
        read_s += seconds
        claim.report(_READING_SHARE * read_s / recorded_s)

    general, outputs, refusals = Auto.configure({}), [], []
    for labelled, false_spans in ground_truth:
        job = Job(replace(labelled.recording, annotations=()), threads, on_chunk=advance)
        try:
            outputs.append(run_inference(general, job, labelled, false_spans))
        except CannotAnalyseError as error:
            refusals.append(error)
    if not outputs:
        raise refusals[0]
    model, trial = adapt(general, outputs, between_fits=lambda: claim.report(_READING_SHARE))
    with claim.finishing("failed" if trial.lost else "done") as (_, row):
        row.trial, row.finished_at = trial.model_dump(), now()
        if trial.lost:
            lost = counted(trial.lost, "confirmed seizure, or finds it", "confirmed seizures, or finds them")
            row.error = f"Not offered: it misses {lost} over 10 s later."
        else:
            row.content, row.sha256 = model.text, model.sha256
