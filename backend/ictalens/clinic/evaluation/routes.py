"""API routes for statistics, disputes, the choice of run, and k-factors."""

from collections.abc import Iterable
from typing import Annotated, Literal

from fastapi import Query, Response
from pydantic import BaseModel, FiniteFloat

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.access.audit.context import note_patients
from ictalens.clinic.evaluation import agreement, disputes, service, thresholds
from ictalens.clinic.evaluation.agreement import Readers
from ictalens.clinic.evaluation.choices import set_chosen
from ictalens.clinic.evaluation.disputes import Dispute
from ictalens.clinic.evaluation.k_factors import k_factors
from ictalens.clinic.evaluation.listing import FROM_THE_START, EntryQuery, LinkedEntry, Position, counted_entries
from ictalens.clinic.evaluation.recordings import identifiers_of
from ictalens.clinic.evaluation.scope import BlankAsNone, Scope, ScopeQuery
from ictalens.clinic.evaluation.selection import resolve_detector
from ictalens.clinic.evaluation.thresholds import MAX_THRESHOLDS, TradeOff
from ictalens.clinic.recordings.tables import Patient
from ictalens.clinic.review.adjudication import State, adjudicate
from ictalens.clinic.review.schemas import ReviewIn
from ictalens.clinic.review.verdicts import recording_of
from ictalens.clinic.runs.tables import Detection, Run
from ictalens.core.api import Db, Name, Page, Slicing, attachment
from ictalens.scoring import csv_rows
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.summary import Evaluation, Grouping

router = api_router("evaluation")

Format = Annotated[Literal["json", "csv"], Query(alias="format", description="A list comes whole as `csv`.")]
Detector = Annotated[Name | None, BlankAsNone]
Mode = Annotated[Name | None, BlankAsNone, Query(description="By default the commonest.")]
Detectors = Annotated[tuple[Name, ...], Query(alias="detector", description="Repeat it. By default all that were run.")]
Thresholds = Annotated[
    tuple[FiniteFloat, ...],
    Query(alias="threshold", max_length=MAX_THRESHOLDS, description="Repeat it. By default the detector’s usual ones."),
]
By = Annotated[Grouping | None, BlankAsNone]


class KFactorOut(BaseModel):
    """How well one feature on one channel separates a patient's seizures from the rest. A higher `k` is better."""

    channel: str
    feature: str
    k: float


def _csv(db: Db, name: str, rows: Iterable[csv_rows.Row]) -> Response:
    """Return rows as a CSV download with the hospital's patient identifiers, and note those patients for the audit."""
    table = list(rows)
    identifiers = identifiers_of(db, (row["patient"] for row in table if row.get("patient")))
    note_patients(identifiers)
    return Response(csv_rows.rows_to_csv(table, identifiers), media_type="text/csv", headers=attachment(f"{name}.csv"))


@router.get("/evaluation", response_model=Evaluation)
@allow("viewer")
def read_evaluation(
    db: Db, scope: ScopeQuery, detector: Detector = None, by: By = None, form: Format = "json"
) -> object:
    """Return one detector's statistics, from one run for each recording: the latest, unless another was chosen.

    Simulated and real recordings are never pooled; `data` says which were counted.
    """
    evaluation = service.evaluate(db, scope, detector, by=by)
    return _csv(db, "statistics", csv_rows.evaluation_rows(evaluation)) if form == "csv" else evaluation


@router.get("/evaluation/events", response_model=Page[LinkedEntry])
@allow("viewer")
def list_counted_events(
    db: Db, scope: ScopeQuery, asked: EntryQuery, position: Position, form: Format = "json"
) -> object:
    """List the seizures or detections that make up a count in the statistics, newest recording first."""
    if form == "csv":
        return _csv(db, asked.count, map(dict, counted_entries(db, scope, asked, FROM_THE_START)))
    return position.page(counted_entries(db, scope, asked, position))


@router.get("/evaluation/thresholds", response_model=TradeOff)
@allow("viewer")
def read_trade_off(
    db: Db,
    scope: ScopeQuery,
    response: Response,
    detector: Detector = None,
    mode: Mode = None,
    levels: Thresholds = (),
    form: Format = "json",
) -> object:
    """Return the statistics at other thresholds, worked out from stored scores.

    Each request reads scores for a few seconds. While some are `pending`, the answer is 202 and in JSON: ask again.
    """
    result = thresholds.trade_off(db, scope, detector, mode=mode, thresholds=levels)
    if result.pending:
        response.status_code = 202
    elif form == "csv":
        return _csv(db, "thresholds", thresholds.trade_off_rows(result))
    return result


@router.get("/evaluation/comparison", response_model=Comparison)
@allow("viewer")
def read_comparison(
    db: Db,
    scope: ScopeQuery,
    detectors: Detectors = (),
    form: Format = "json",
    table: Annotated[Literal["figures", "seizures"], Query(description="Which one the CSV holds.")] = "figures",
) -> object:
    """Compare detectors on the recordings that all of them analysed."""
    comparison = service.compare(db, scope, detectors)
    rows = csv_rows.comparison_rows if table == "figures" else csv_rows.compared_seizure_rows
    return _csv(db, f"comparison_{table}", rows(comparison)) if form == "csv" else comparison


@router.get("/evaluation/agreement", response_model=Readers)
@allow("viewer")
def read_agreement(db: Db, scope: ScopeQuery, form: Format = "json") -> object:
    """Return Cohen’s kappa for each pair of readers, and pooled. Verdicts that settled a dispute are left out."""
    result = agreement.agreement(db, scope)
    return _csv(db, "agreement", agreement.agreement_rows(result)) if form == "csv" else result


@router.get("/disputes", response_model=Page[Dispute])
@allow("viewer")
def list_disputes(
    db: Db, scope: ScopeQuery, position: Position, state: State = "open", form: Format = "json"
) -> object:
    """List the detections on which readers differ or are unsure, newest recording first."""
    if form == "csv":
        return _csv(db, "disputes", map(disputes.dispute_row, disputes.disputes(db, scope, state, FROM_THE_START)))
    return position.page(disputes.disputes(db, scope, state, position))


@router.put("/disputes/{detection_id}/review")
@allow("reviewer")
def settle_dispute(detection_id: str, body: ReviewIn, db: Db, me: Me) -> Dispute:
    """Settle a dispute. Your verdict overrules those given so far, which stay in the history."""
    detection = db.find(Detection, detection_id)
    recording, run = recording_of(db, detection), db.find(Run, detection.run_id)
    settled = adjudicate(db, recording, detection, body, me.id)
    return disputes.present_dispute(recording.patient_id, run, settled, agreement.reader_names(db))


@router.put("/runs/{run_id}/choice", status_code=204)
@allow("technologist")
def choose_run(run_id: str, db: Db, me: Me) -> None:
    """Count this run for its recording and detector, in place of the latest."""
    set_chosen(db, db.find(Run, run_id), me.id, chosen=True)


@router.delete("/runs/{run_id}/choice", status_code=204)
@allow("technologist")
def take_back_choice(run_id: str, db: Db, me: Me) -> None:
    """Take back the choice of this run, so that the latest run counts again."""
    set_chosen(db, db.find(Run, run_id), me.id, chosen=False)


@router.get("/patients/{patient_id}/k-factors", response_model=Page[KFactorOut])
@allow("viewer")
def list_k_factors(
    patient_id: str,
    db: Db,
    slicing: Slicing,
    detector: Detector = None,
    channel: str | None = None,
    form: Format = "json",
) -> object:
    """Rank channels and features by how well they separate this patient's seizures from the rest, best first.

    The k-factor is the difference between a feature's means inside and outside seizures, in standard deviations.
    """
    detector = resolve_detector(db, Scope(patient=patient_id), detector)
    ranked = [KFactorOut(**factor._asdict()) for factor in k_factors(db, db.find(Patient, patient_id), detector)]
    ranked = [factor for factor in ranked if channel in (None, factor.channel)]
    return _csv(db, "k_factors", map(dict, ranked)) if form == "csv" else slicing.page(ranked)
