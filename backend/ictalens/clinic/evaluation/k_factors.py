"""K-factors: how well each feature on each channel separates a patient's seizures from the rest (Qi et al., Fig. 4)."""

from collections.abc import Iterator

from sqlalchemy import select

from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.record import records_of
from ictalens.clinic.runs.service import scores_of
from ictalens.clinic.runs.tables import Run
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import detector_class
from ictalens.detectors.scores import Scores
from ictalens.detectors.training.k_factors import KFactor, WithCombined, rank_features
from ictalens.errors import ConflictError
from ictalens.spans import Span


def k_factors(db: Transaction, patient: Patient, detector: str) -> list[KFactor]:
    """Rank a detector's features and channels by k-factor, over the patient's recordings that have a seizure.

    Each recording's scores come from its run that scored the most channels. The combined score is ranked too, but only
    if it is on one scale, and from no model that was trained on these seizures.
    """
    done = select(Run).join(Recording).where(Recording.patient_id == patient.id, Run.status == "done")
    runs = db.scalars(done.where(Recording.replaced_by.is_(None), Run.detector == detector_class(detector).name))
    ranked = sorted(runs, key=lambda run: (len((run.score_info or {})["channels"]), not run.in_sample, run.sequence))
    widest = {run.recording_id: run for run in ranked}  # each recording's last in that order
    labelled = [
        (run, [seizure.span for seizure in record.seizures])
        for run, record in zip(widest.values(), records_of(db, list(widest)), strict=True)
        if record.seizures
    ]
    scales = {(run.version, run.params.get("mode"), run.model_sha256) for run, _ in labelled}
    ranks_combined_score = len(scales) == 1 and not any(run.in_sample for run, _ in labelled)

    def read_scores() -> Iterator[tuple[Scores, list[Span]]]:
        for run, seizures in labelled:
            try:
                scores = scores_of(db.installation, run)
            except FileNotFoundError:
                raise ConflictError(f"The stored scores of the run {run.id} are gone. Run {detector} again.") from None
            yield WithCombined(scores) if ranks_combined_score else scores, seizures

    return rank_features(read_scores())
