"""What a worker does with a patient's model."""

from ictalens.core.installation import Installation
from ictalens.core.jobs import Claim, perform
from ictalens.core.tables import now
from ictalens.detectors.learning import learner_class, read_lessons, train
from ictalens.runs.execution import share_of_cores
from ictalens.runs.tables import PatientModel
from ictalens.training.service import labelled_recordings

_READING_SHARE = 0.7


def train_model(installation: Installation, model_id: str) -> None:
    perform(installation, PatientModel, model_id, _train)


def _train(claim: Claim[PatientModel]) -> None:
    with claim.installation.transaction() as db:
        row = db.find(PatientModel, claim.row_id)
        kind, labelled, threads = (
            learner_class(row.detector),
            labelled_recordings(db, row.patient_id),
            share_of_cores(db),
        )
    lessons = read_lessons(kind, labelled, threads=threads, progress=lambda share: claim.report(_READING_SHARE * share))
    model = train(kind, lessons, between_fits=lambda: claim.report(_READING_SHARE))
    with claim.finishing("done") as (_, row):
        row.content, row.sha256, row.finished_at = model.text, model.sha256, now()
