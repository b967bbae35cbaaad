"""Turning a request and its outcome into audit entries. The guard calls this for every route.

To merge is to record repeats of an event within a period only once. A `list` entry says that a patient's rows were
loaded, as for a list, although the request did not name them.
"""

import re
from http import HTTPStatus

from fastapi import Request, Response

from ictalens.access.audit.context import AuditContext
from ictalens.access.audit.tables import Action
from ictalens.access.audit.trail import NOBODY, READS_MERGE, REFUSALS_MERGE, AuditEvent, subjects_of, write
from ictalens.core.api import API_PREFIX, installation_of
from ictalens.core.idempotency import REPLAYED_HEADER
from ictalens.core.installation import Transaction
from ictalens.core.tables import ID_LENGTH

READING_METHODS = ("GET", "HEAD", "OPTIONS")

#: Frequent changes that alter no patient's record, and so are merged: pages viewed, display settings, upload pieces.
_ROUTINE_PATHS = (f"{API_PREFIX}/me/", f"{API_PREFIX}/uploads/")
_ID = re.compile(rf"\b[0-9a-f]{{{ID_LENGTH}}}\b")
_MOST_IDS = 20


def record_success(request: Request, response: Response, context: AuditContext, what: str) -> None:
    """Write the audit entries for a successful request, unless a service has written its own.

    This runs before the commit and the response, so that what cannot be recorded does not happen.
    """
    if context.has_recorded or response.status_code >= HTTPStatus.BAD_REQUEST:
        return
    action, replayed_body = _action_of(request, response), ""
    if REPLAYED_HEADER in response.headers:  # it loaded no row, so only the body tells which patient it is about
        action, what, replayed_body = "read", f"{what}, answered as before", bytes(response.body).decode()
    if db := getattr(request.state, "db", None):
        write(db, context, _events_of(db, request, context, action, what, replayed_body))
    else:
        with installation_of(request).transaction() as db:
            write(db, context, _events_of(db, request, context, action, what, replayed_body))


def record_refusal(request: Request, context: AuditContext, what: str) -> None:
    """Roll back a refused request, and record the refusal for each patient or recording that its URL names.

    The entries go in a transaction of their own. Nothing is done if a service has already recorded the refusal.
    """
    if context.has_recorded:
        return
    if abandoned := getattr(request.state, "db", None):
        abandoned.rollback()  # on SQLite it may hold the one lock that there is
    context.written.clear()
    with installation_of(request).transaction() as db:
        subjects = subjects_of(db, context, _ids_in_url(request))[0] or [NOBODY]
        write(db, context, [AuditEvent("refusal", what, subject, merge=REFUSALS_MERGE) for subject in subjects])


def _action_of(request: Request, response: Response) -> Action:
    """Classify a request as an export (it returns a download), a read (searches included) or a change."""
    if response.headers.get("content-disposition", "").startswith("attachment"):
        return "export"
    return "read" if request.method in READING_METHODS or request.scope["path"].endswith("search") else "change"


def _ids_in_url(request: Request) -> list[str]:
    """Return the first `_MOST_IDS` row ids in a request's path and query, leaving out the pagination cursor."""
    values = [value for name, value in request.query_params.multi_items() if name != "cursor"]
    return _ID.findall(" ".join([request.scope["path"], *values]))[:_MOST_IDS]


def _events_of(
    db: Transaction, request: Request, context: AuditContext, action: Action, what: str, replayed_body: str
) -> list[AuditEvent]:
    """Return the audit events for a successful request, one for each patient or recording that it touched.

    Changes and exports are recorded every time, whereas reads and routine changes (`_ROUTINE_PATHS`) are merged. A
    routine change that concerns a patient is recorded as a read. In a read, patients who were loaded without being
    named are recorded as `list`, unless only one patient was touched at all.
    """
    direct, others = subjects_of(db, context, _ids_in_url(request) + _ID.findall(replayed_body)[:_MOST_IDS])
    is_routine = action == "change" and request.scope["path"].startswith(_ROUTINE_PATHS)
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
