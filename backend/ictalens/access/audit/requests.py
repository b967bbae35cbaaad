"""What a request adds to the trail. The guard calls this for every route."""

import re

from fastapi import Request, Response

from ictalens.access.audit.context import AuditContext
from ictalens.access.audit.tables import Action
from ictalens.access.audit.trail import NOBODY, READS_MERGE, REFUSALS_MERGE, AuditEvent, subjects_of, write
from ictalens.core.api import API_PREFIX, installation_of
from ictalens.core.idempotency import REPLAYED_HEADER
from ictalens.core.installation import Transaction
from ictalens.core.tables import ID_LENGTH

READING_METHODS = ("GET", "HEAD", "OPTIONS")

#: Changes that come in streams, and alter no patient's record: pages seen, display settings, pieces of an upload.
_ROUTINE = (f"{API_PREFIX}/me/", f"{API_PREFIX}/uploads/")
_ID = re.compile(rf"\b[0-9a-f]{{{ID_LENGTH}}}\b")
_MOST_NAMED = 20


def record_answer(request: Request, response: Response, witness: AuditContext, what: str) -> None:
    """Before the commit and the answer, so that what cannot be recorded does not happen."""
    if witness.has_recorded or response.status_code >= 400:
        return
    action, shown = _action_of(request, response), ""
    if REPLAYED_HEADER in response.headers:  # it loaded no row, so only the answer tells whose it is
        action, what, shown = "read", f"{what}, answered as before", bytes(response.body).decode()
    if db := getattr(request.state, "db", None):
        write(db, witness, _deeds(db, request, witness, action, what, shown))
    else:
        with installation_of(request).transaction() as db:
            write(db, witness, _deeds(db, request, witness, action, what, shown))


def record_refusal(request: Request, witness: AuditContext, what: str) -> None:
    if witness.has_recorded:
        return
    if abandoned := getattr(request.state, "db", None):
        abandoned.rollback()  # on SQLite it may hold the one lock that there is
    witness.written.clear()
    with installation_of(request).transaction() as db:
        named = subjects_of(db, witness, _named(request))[0]
        write(
            db, witness, [AuditEvent("refusal", what, subject, merge=REFUSALS_MERGE) for subject in named or [NOBODY]]
        )


def _action_of(request: Request, response: Response) -> Action:
    if response.headers.get("content-disposition", "").startswith("attachment"):
        return "export"
    return "read" if request.method in READING_METHODS or request.scope["path"].endswith("search") else "change"


def _named(request: Request) -> list[str]:
    """Our ids in the URL. A cursor's is only a place in a list."""
    values = [value for name, value in request.query_params.multi_items() if name != "cursor"]
    return _ID.findall(" ".join([request.scope["path"], *values]))[:_MOST_NAMED]


def _deeds(
    db: Transaction, request: Request, witness: AuditContext, action: Action, what: str, shown: str
) -> list[AuditEvent]:
    direct, others = subjects_of(db, witness, _named(request) + _ID.findall(shown)[:_MOST_NAMED])
    is_routine = action == "change" and request.scope["path"].startswith(_ROUTINE)
    if is_routine and not direct:
        return [AuditEvent("change", what, merge=READS_MERGE)]
    if action != "read" and not is_routine:
        target_id = next(reversed(_ID.findall(request.scope["path"])), None)
        return [AuditEvent(action, what, subject, target_id) for subject in direct + others or [NOBODY]]
    if not direct and len(others) == 1:
        direct, others = others, []
    if not direct and not others:
        others = [NOBODY]
    reads = [AuditEvent("read", what, subject, merge=READS_MERGE) for subject in direct]
    return reads + [AuditEvent("list", what, subject, merge=READS_MERGE) for subject in others]
