"""The statistics pages."""

from fastapi import APIRouter, Request, Response
from sqlalchemy import select

from ictalens.accounts.guard import GuardedRoute, allow
from ictalens.core.api import Db
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.evaluation.service import evaluate, k_factors
from ictalens.recordings import service as recordings
from ictalens.recordings.tables import Patient, Recording
from ictalens.review.schemas import CAUSES
from ictalens.runs import service as runs
from ictalens.scoring.matching import Rules
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)


@router.get("/recordings/{recording_id}/channel-ranking")
@allow("viewer")
def channel_ranking(recording_id: str, request: Request, db: Db, detector: str = DEFAULT_DETECTOR) -> Response:
    row = db.find(Recording, recording_id)
    table: dict[str, dict[str, float]] = {}
    for channel, feature, k in k_factors(db, row.patient, detector):
        table.setdefault(channel, {})[feature] = k
    values = {"recording": recordings.present(db, [row])[0], "table": table, "detector": detector}
    return render(request, "ranking.html", values)


@router.get("/statistics")
@allow("viewer")
def statistics(
    request: Request, db: Db, detector: str | None = None, rules: Rules = "overlap", data: str = ""
) -> Response:
    simulated = {"real": False, "simulated": True}.get(data)
    evaluation = evaluate(db, detector=detector, rules=rules, simulated=simulated)
    values = {
        "evaluation": evaluation,
        "identifiers": {patient.id: patient.identifier for patient in db.scalars(select(Patient))},
        "detectors": runs.list_detectors(),
        "causes": CAUSES,
    }
    return render(request, "statistics.html", values)
