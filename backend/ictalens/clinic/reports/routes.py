"""API routes for reports, conclusions, signatures and viewed spans."""

from sqlalchemy import select

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports import signing, viewed
from ictalens.clinic.reports.changes import Changes, changes_of
from ictalens.clinic.reports.content import present_conclusion
from ictalens.clinic.reports.schemas import ConclusionIn, ConclusionOut, ReportOut, SeenIn, SeenOut, SignatureIn
from ictalens.clinic.reports.tables import Conclusion
from ictalens.core.api import Db, Page, Paging
from ictalens.eeg.facts import SpanFacts
from ictalens.spans import Span

router = api_router("reading")


@router.get("/me/seen/{recording_id}")
@allow("viewer")
def read_seen(recording_id: str, db: Db, me: Me) -> SeenOut:
    """Return the parts of a recording that you have viewed."""
    recording = db.find(Recording, recording_id)
    spans = viewed.viewed_by(db, recording, me.id)
    return SeenOut(spans=[SpanFacts.of(span) for span in spans], share=viewed.share_viewed(recording, spans))


@router.post("/me/seen/{recording_id}", status_code=204)
@allow("viewer")
def add_seen(recording_id: str, body: SeenIn, db: Db, me: Me) -> None:
    """Record that you have viewed these spans of a recording."""
    viewed.add_viewed(
        db, db.find(Recording, recording_id), me.id, [Span(span.start_s, span.end_s) for span in body.spans]
    )


@router.get("/recordings/{recording_id}/changes")
@allow("viewer")
def read_changes(recording_id: str, db: Db) -> Changes:
    """Count the changes to a recording and to its verdicts, events and conclusion.

    They only grow, so polling them shows cheaply whether anything changed.
    """
    return changes_of(db, db.find(Recording, recording_id))


@router.put("/recordings/{recording_id}/conclusion")
@allow("reviewer")
def write_conclusion(recording_id: str, body: ConclusionIn, db: Db, me: Me) -> ConclusionOut:
    """Save a new revision of the report's conclusion. Earlier revisions are kept."""
    return signing.conclude(db, db.find(Recording, recording_id), body, me.id)


@router.get("/recordings/{recording_id}/conclusions")
@allow("viewer")
def list_conclusions(recording_id: str, db: Db, paging: Paging) -> Page[ConclusionOut]:
    """List every revision of the report's conclusion, oldest first."""
    query = select(Conclusion).filter_by(recording_id=db.find(Recording, recording_id).id)
    return paging.fetch(db, query, [Conclusion.revision], lambda rows: [present_conclusion(row) for row in rows])


@router.get("/recordings/{recording_id}/report")
@allow("viewer")
def read_report(recording_id: str, db: Db, signature: int | None = None) -> ReportOut:
    """Return a recording's current report or, given a signature's number, the report as it was signed then."""
    return signing.report_of(db, db.find(Recording, recording_id), signature)


@router.post("/recordings/{recording_id}/signatures", status_code=201)
@allow("reviewer")
def sign_report(recording_id: str, body: SignatureIn, db: Db, me: Me) -> ReportOut:
    """Sign the report, which must have a conclusion. Any later change to the recording makes it `amended`."""
    signing.sign(db, db.find(Recording, recording_id), body.version, me.id)
    return read_report(recording_id, db)
