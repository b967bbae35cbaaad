"""Credentials (tokens, sign-ins and sign-in links): looking one up by its secret, its expiry, and revoking it."""

import hashlib
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import ColumnElement, select, update

from ictalens.access.accounts.schemas import TokenOut, TokenStatus
from ictalens.access.accounts.tables import ROLES, Credential, User
from ictalens.access.audit.trail import AuditEvent, record_instead_of_route
from ictalens.core.installation import Transaction
from ictalens.core.settings import Settings
from ictalens.core.tables import now
from ictalens.errors import NotFoundError

CredentialKind = Literal["token", "sign-in", "link"]

_TOKEN_USE_NOTED_EVERY = timedelta(minutes=1)
_NOTES_PER_IDLE_LIMIT = 120


def digest(secret: str) -> str:
    """Return the hash under which a secret is stored."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def find(db: Transaction, kind: CredentialKind, secret: str) -> Credential | None:
    """Return the credential with this secret, even if it has expired or been revoked, or None if there is none."""
    return db.scalar(select(Credential).where(Credential.kind == kind, Credential.secret_hash == digest(secret)))


def idle_limit(settings: Settings) -> timedelta:
    """Return how long a sign-in lasts without activity.

    The demo's sign-in cannot be renewed without a restart, so it has no shorter limit than its lifetime.
    """
    return timedelta(seconds=settings.sign_in_lifetime_s if settings.demo else settings.sign_in_idle_s)


def ends_at(credential: Credential, settings: Settings) -> datetime | None:
    """Return when a credential expires, or None for never. A sign-in ends at its idle time-out if that is sooner."""
    if credential.kind != "sign-in" or credential.expires_at is None:
        return credential.expires_at
    return min(credential.expires_at, (credential.used_at or credential.created_at) + idle_limit(settings))


def status_of(credential: Credential, settings: Settings) -> TokenStatus:
    """Return whether a credential is active, expired or revoked. That of a disabled account counts as revoked."""
    if credential.revoked_at or credential.user.disabled_at:
        return "revoked"
    end = ends_at(credential, settings)
    return "expired" if end and end <= now() else "active"


def having_status(status: TokenStatus) -> ColumnElement[bool]:
    """Return the SQL condition for tokens with this status. It ignores the idle time-out, so is not for sign-ins."""
    if status == "revoked":
        return Credential.revoked_at.is_not(None)
    is_expired = Credential.expires_at.is_not(None) & (Credential.expires_at <= now())
    return Credential.revoked_at.is_(None) & (is_expired if status == "expired" else ~is_expired)


def role_of(credential: Credential) -> str:
    """Return the role that a credential acts in: its user's current role, capped for a token by the token's own."""
    if credential.kind != "token":
        return credential.user.role
    return min(credential.role, credential.user.role, key=ROLES.index)


def note_use(credential: Credential, settings: Settings) -> None:
    """Update when a credential was last used, but only now and then, or every page of EEG would be a database write."""
    interval = _TOKEN_USE_NOTED_EVERY if credential.kind == "token" else idle_limit(settings) / _NOTES_PER_IDLE_LIMIT
    if credential.used_at is None or now() - credential.used_at > interval:
        credential.used_at = now()


def end_all(db: Transaction, user: User, *conditions: ColumnElement[bool]) -> None:
    """Revoke all of a user's credentials, or those that meet the conditions."""
    unrevoked = update(Credential).where(Credential.user_id == user.id, Credential.revoked_at.is_(None), *conditions)
    db.execute(unrevoked.values(revoked_at=now()))


def revoke_token(db: Transaction, token_id: str) -> None:
    """Revoke a token, and record that in the audit trail."""
    token = db.find(Credential, token_id)
    if token.kind != "token":
        raise NotFoundError("There is no such token.")
    token.revoked_at = token.revoked_at or now()
    record_instead_of_route(db, AuditEvent("change", f"Revoke a token of {token.user.name}", target_id=token.id))


def present_token(token: Credential, settings: Settings) -> TokenOut:
    """Return a token as the API shows it."""
    return TokenOut(
        **{name: getattr(token, name) for name in ("id", "label", "created_at", "expires_at", "used_at")},
        user=token.user_id,
        user_name=token.user.name,
        role=role_of(token),
        status=status_of(token, settings),
    )
