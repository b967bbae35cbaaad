"""The routes of the statistics pages, which say how well each detector does against the readers' seizures.

`scope` is the filters on recordings, with the rules for matching detections to seizures. `position` is the place in a
paginated list. `data` says whether the recordings shown are real or simulated.
"""

import math
from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import select

from ictalens.access.accounts.guard import GuardedRoute, allow
from ictalens.clinic.evaluation import service
from ictalens.clinic.evaluation.agreement import agreement
from ictalens.clinic.evaluation.choices import chosen_among
from ictalens.clinic.evaluation.disputes import disputes
from ictalens.clinic.evaluation.k_factors import k_factors
from ictalens.clinic.evaluation.listing import EntryQuery, Position, counted_entries, viewer_url
from ictalens.clinic.evaluation.recordings import labels_of
from ictalens.clinic.evaluation.routes import By, Detector, Detectors, Mode, Thresholds
from ictalens.clinic.evaluation.scope import Scope, ScopeQuery
from ictalens.clinic.evaluation.selection import detectors_used, resolve_detector, select_runs
from ictalens.clinic.evaluation.thresholds import trade_off
from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.review.adjudication import State
from ictalens.clinic.review.schemas import CAUSES
from ictalens.clinic.runs.tables import Run
from ictalens.core.api import Db
from ictalens.detectors.registry import detector_class
from ictalens.web.rendering import render
from ictalens.web.statistics import charts
from ictalens.web.statistics.layout import Links, render_statistics
from ictalens.web.statistics.rows import ROWS_PER_PAGE, TableRow, table_rows

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

PageNumber = Annotated[int, Query(ge=1)]


def _pagination(count: int, page: int) -> dict[str, int]:
    """Return the template's values for the page number, and the number of pages that `count` rows fill."""
    return {"page": page, "pages": math.ceil(count / ROWS_PER_PAGE)}


@router.get("/statistics")
@allow("viewer")
def overview(
    request: Request, db: Db, scope: ScopeQuery, detector: Detector = None, by: By = None, page: PageNumber = 1
) -> Response:
    """Show one detector's figures: in total, and by patient, recording or date."""
    is_narrow = bool(scope.patient or scope.recording or scope.run)
    evaluation = service.evaluate(db, scope, detector, by=by or ("recording" if is_narrow else None))
    links = Links.within(scope, evaluation.detector)
    # Fix real or simulated in the links, or a row with only the other kind of recording would switch to that.
    rows = table_rows(db, evaluation, scope, links.where(simulated=evaluation.data == "simulated"), page)
    values = {
        "evaluation": evaluation,
        "rows": rows,
        "charts": charts.overview(rows),
        "causes": CAUSES,
        "others": [] if evaluation.total.recordings else detectors_used(db, scope),
        **_pagination(len(evaluation.groups if evaluation.by else evaluation.patients), page),
        **_reruns(db, scope, str(evaluation.detector)),
    }
    return render_statistics(request, db, "statistics.html", scope, links, data=evaluation.data, **values)


def _reruns(db: Db, scope: Scope, detector: str) -> dict[str, Any]:
    """Return the template's values for the detector's finished runs, if the scope is a single recording.

    `counted` has the id of the run that the statistics use, and `chosen` that of any run that a person chose for this.
    """
    recording_id = scope.recording_id(db)
    if not recording_id:
        return {"runs": []}
    done = select(Run).where(Run.recording_id == recording_id, Run.detector == detector, Run.status == "done")
    runs = db.scalars(done.order_by(Run.sequence.desc())).all()
    counted = {run.id for _, run in select_runs(db, Scope(recording=recording_id), detector).picks}
    return {"runs": runs, "counted": counted, "chosen": chosen_among(db, runs)}


@router.get("/statistics/thresholds")
@allow("viewer")
def thresholds(
    request: Request,
    db: Db,
    scope: ScopeQuery,
    detector: Detector = None,
    mode: Mode = None,
    levels: Thresholds = (),
    page: PageNumber = 1,
) -> Response:
    """Show what a detector would have found and missed at each threshold, from its stored scores."""
    result = trade_off(db, scope, detector, mode=mode, thresholds=levels)
    links = Links.within(scope, result.detector)
    values: dict[str, Any] = {"result": result, "levels": levels, "data": None}
    if result.thresholds:
        first = result.thresholds[0]
        exact = links.where(mode=result.mode, simulated=first.data == "simulated")
        columns = [
            table_rows(db, level, scope, exact.where(threshold=level.threshold), page) for level in result.thresholds
        ]
        values |= {
            "data": first.data,
            "exact": exact,
            "charts": charts.trade_off(result.thresholds, exact),
            "by_patient": list(zip(*columns, strict=True)),
            **_pagination(len(first.patients), page),
        }
    return render_statistics(request, db, "statistics/thresholds.html", scope, links, **values)


@router.get("/statistics/detectors")
@allow("viewer")
def side_by_side(
    request: Request, db: Db, scope: ScopeQuery, detectors: Detectors = (), page: PageNumber = 1
) -> Response:
    """Compare detectors on the recordings that all of them analysed, and list the seizures that any missed."""
    comparison, links = service.compare(db, scope, detectors), Links.within(scope, None)
    names = [str(evaluation.detector) for evaluation in comparison.detectors]
    data = comparison.detectors[0].data if names else None
    shared = links.where(beside=names, simulated=data == "simulated")
    rows = [
        TableRow(name, "", evaluation.total, shared.where(detector=name))
        for name, evaluation in zip(names, comparison.detectors, strict=True)
    ]
    missed = [seizure for seizure in comparison.seizures if seizure.missed_by]
    shown = missed[(page - 1) * ROWS_PER_PAGE : page * ROWS_PER_PAGE]
    values = {
        "comparison": comparison,
        "names": names,
        "offered": list(dict.fromkeys([*detectors_used(db, scope), *names])),
        "rows": rows,
        "charts": charts.overview(rows),
        "missed": shown,
        "labels": labels_of(db, (seizure.recording for seizure in shown)),
        "viewer_url": viewer_url,
        **_pagination(len(missed), page),
    }
    return render_statistics(request, db, "statistics/detectors.html", scope, links, data=data, **values)


@router.get("/statistics/readers")
@allow("viewer")
def readers(
    request: Request, db: Db, scope: ScopeQuery, position: Position, detector: Detector = None, state: State = "open"
) -> Response:
    """Show the agreement between readers, and their open or settled disputes."""
    result, listed = agreement(db, scope), position.page(disputes(db, scope, state, position))
    values = {
        "result": result,
        "disputes": listed,
        "state": state,
        "labels": labels_of(db, (item.recording for item in listed.items)),
        "causes": CAUSES,
    }
    links = Links.within(scope, detector)
    return render_statistics(request, db, "statistics/readers.html", scope, links, data=result.data, **values)


@router.get("/statistics/events")
@allow("viewer")
def events(request: Request, db: Db, scope: ScopeQuery, asked: EntryQuery, position: Position) -> Response:
    """List the seizures or detections behind one of the counts on the other pages."""
    listed = position.page(counted_entries(db, scope, asked, position))
    links = Links.within(scope, resolve_detector(db, scope, asked.detector))
    values = {
        "asked": asked,
        "listed": listed,
        "exact": links.where(**asdict(asked)),
        "labels": labels_of(db, (item.recording for item in listed.items)),
        "data": listed.items[0].data if listed.items else None,
    }
    return render_statistics(request, db, "statistics/events.html", scope, links, **values)


@router.get("/statistics/channels")
@allow("viewer")
def channels(request: Request, db: Db, scope: ScopeQuery, detector: Detector = None) -> Response:
    """Rank the chosen patient's channels and features by k-factor: how well each separates seizures from background."""
    detector = resolve_detector(db, scope, detector)
    recording_id = scope.recording_id(db)
    patient_id = db.find(Recording, recording_id).patient_id if recording_id else scope.patient
    chart, data = None, None
    if patient_id:
        chart = charts.k_factors(k_factors(db, db.find(Patient, patient_id), detector))
        simulated = select(Recording.id).where(Recording.patient_id == patient_id, Recording.simulated).limit(1)
        data = "simulated" if db.scalar(simulated) else "real"
    return render_statistics(
        request, db, "statistics/channels.html", scope, Links.within(scope, detector), chart=chart, data=data
    )


@router.get("/recordings/{recording_id}/channel-ranking")
@allow("viewer")
def channel_ranking(recording_id: str, request: Request, db: Db, detector: Detector = None) -> Response:
    """Rank the channels of a recording's patient by k-factor, offering to run the detector on any one of them."""
    row = db.find(Recording, recording_id)
    detector = resolve_detector(db, Scope(patient=row.patient_id), detector)
    values = {
        "recording": recordings.present(db, [row])[0],
        "chart": charts.k_factors(k_factors(db, row.patient, detector)),
        "detector": detector,
        "takes_channel": "channel" in detector_class(detector).parameter_model().model_fields,
    }
    return render(request, "ranking.html", values)
