from pydantic import BaseModel

from ictalens.accounts.guard import allow, api_router
from ictalens.core.api import Db, Page
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.evaluation import service, tables  # noqa: F401 - registers the tables
from ictalens.recordings.tables import Patient
from ictalens.scoring.matching import Rules
from ictalens.scoring.summary import Evaluation

router = api_router("evaluation")


class KFactorOut(BaseModel):
    channel: str
    feature: str
    k: float


@router.get("/evaluation")
@allow("viewer")
def read_evaluation(
    db: Db,
    detector: str | None = None,
    patient: str | None = None,
    recording: str | None = None,
    rules: Rules = "overlap",
    simulated: bool | None = None,
) -> Evaluation:
    """One detector's latest run on each recording. `patient` is our own id.

    Simulated and real recordings are never pooled; `data` says which were counted.
    """
    return service.evaluate(
        db, detector=detector, patient_id=patient, recording_id=recording, rules=rules, simulated=simulated
    )


@router.get("/patients/{patient_id}/k-factors")
@allow("viewer")
def list_k_factors(patient_id: str, db: Db, detector: str = DEFAULT_DETECTOR) -> Page[KFactorOut]:
    """Channels and features, by how well they tell this patient's seizures from the rest. Best first."""
    ranked = service.k_factors(db, db.find(Patient, patient_id), detector)
    return Page(items=[KFactorOut(**each._asdict()) for each in ranked])
