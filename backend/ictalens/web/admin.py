"""The page of a person's own account, and the admin's pages: people, tokens, audit trail and erasure."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import StringConstraints
from sqlalchemy import func, select

from ictalens.access.accounts import admin_routes, passwords, service
from ictalens.access.accounts.guard import GuardedRoute, Me, address_of, allow
from ictalens.access.accounts.schemas import TokenStatus
from ictalens.access.accounts.tables import ROLES, User
from ictalens.access.audit.tables import AuditEntry
from ictalens.clinic.recordings.tables import Patient
from ictalens.core.api import Body, Db, Paging, Prose
from ictalens.operations.audit_search import service as lookup
from ictalens.operations.audit_search.routes import InQuery
from ictalens.operations.audit_search.service import AnyId, TrailSearch
from ictalens.operations.erasure import pending_deletions
from ictalens.operations.erasure import service as erasure
from ictalens.web.headers import is_behind_untrusted_proxy
from ictalens.web.rendering import render

router = APIRouter(route_class=GuardedRoute, include_in_schema=False)

_MATCHES_SHOWN = 10
_SIGN_INS_SHOWN = 8


class PatientSearchText(Body):
    """All or part of a patient's identifier, as typed into the search box."""

    text: Annotated[Prose, StringConstraints(strip_whitespace=True)]


def _all_users(db: Db) -> list[User]:
    """Return every account, sorted by name, with the disabled ones last."""
    return sorted(db.scalars(select(User)), key=lambda user: (bool(user.disabled_at), user.name.casefold()))


@router.get("/account")
@allow("viewer", audit=False, with_temporary_password=True)
def account_page(request: Request, db: Db, me: Me) -> Response:
    """Show the caller's own account: password, authenticator and latest sign-ins."""
    sign_ins = select(AuditEntry).where(AuditEntry.user_id == me.id, AuditEntry.what.startswith("Sign in"))
    values = {
        "user": service.present_user(db.find(User, me.id)),
        "shortest": passwords.SHORTEST_PASSWORD,
        "sign_ins": db.scalars(sign_ins.order_by(AuditEntry.id.desc()).limit(_SIGN_INS_SHOWN)).all(),
    }
    return render(request, "account.html", values)


@router.get("/admin")
@allow("admin", audit=False)
def administration() -> Response:
    """Redirect to the first of the admin's pages."""
    return RedirectResponse("/admin/people", 303)


@router.get("/admin/people")
@allow("admin")
def people_page(request: Request, db: Db) -> Response:
    """Show every account, and warn if the server is behind a proxy that it does not trust."""
    values = {
        "users": [service.present_user(user) for user in _all_users(db)],
        "roles": ROLES,
        "untrusted_proxy": address_of(request) if is_behind_untrusted_proxy(request) else None,
    }
    return render(request, "admin/people.html", values)


@router.get("/admin/tokens")
@allow("admin")
def tokens_page(request: Request, db: Db, paging: Paging, status: TokenStatus = "active") -> Response:
    """Show the API tokens that have the given status."""
    values = {
        "page": admin_routes.list_tokens(db, paging, status=status),
        "status": status,
        "users": [user for user in _all_users(db) if not user.disabled_at],
        "roles": ROLES,
    }
    return render(request, "admin/tokens.html", values)


@router.post("/admin/patients/search")
@allow("admin")
def find_patients(asked: PatientSearchText, request: Request, db: Db) -> Response:
    """Return an HTML fragment that links to the patients whose identifier contains the text, shortest first.

    Identifiers must stay out of URLs, so the text comes in the request's body and the links carry our own ids.
    """
    matching = select(Patient).where(Patient.identifier.icontains(asked.text, autoescape=True))
    patients = db.scalars(matching.order_by(func.length(Patient.identifier), Patient.identifier).limit(_MATCHES_SHOWN))
    return render(request, "admin/matches.html", {"matches": patients.all()})


@router.get("/admin/audit")
@allow("admin")
def audit_trail_page(request: Request, asked: InQuery, db: Db, paging: Paging) -> Response:
    """Show the audit events that match the filters.

    Events that only record a patient's appearance in a list are many, so they are hidden until a kind of event or a
    patient is chosen.
    """
    if "action" not in request.query_params and not asked.patient:
        asked.action = "no-lists"
    values = {
        "page": lookup.search(db, asked, paging),
        "asked": asked,
        "query": {name: value or "" for name, value in asked if name in lookup.Filters.model_fields},
        "patient": db.get(Patient, asked.patient) if asked.patient else None,
        "users": _all_users(db),
    }
    return render(request, "admin/audit.html", values)


@router.get("/admin/erasure")
@allow("admin")
def erasure_page(
    request: Request, db: Db, paging: Paging, patient_id: Annotated[AnyId, Query(alias="patient")] = None
) -> Response:
    """Show past erasures and, if a patient is chosen, what erasing them would remove."""
    patient = db.get(Patient, patient_id) if patient_id else None
    values = {
        "patient": patient,
        "preview": erasure.preview(db, patient) if patient else None,
        "asked_id": patient_id,
        "page": lookup.search(db, TrailSearch(action="erasure"), paging),
        "stuck": pending_deletions.undeleted_paths(db),
    }
    return render(request, "admin/erasure.html", values)
