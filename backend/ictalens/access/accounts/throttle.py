"""Limits on password guessing. Attempts are counted in the database, so the limits hold across servers and restarts."""

import hashlib
import math
from datetime import timedelta

from fastapi import HTTPException
from sqlalchemy import delete, select

from ictalens.access.accounts.tables import Attempt
from ictalens.access.audit.trail import REFUSALS_MERGE, AuditEvent, record_instead_of_route
from ictalens.core.installation import Installation, Transaction
from ictalens.core.tables import now

WINDOW = timedelta(minutes=15)
#: How many failures are allowed within `WINDOW`. The first limit is the tightest, so that one machine's guessing does
#: not lock a person out of all the others.
MOST_FOR_NAME_AT_ADDRESS, MOST_FOR_NAME, MOST_FOR_ADDRESS = 5, 20, 100


def _hashed(name: str) -> str:
    """Return the hash under which attempts at an account name are stored."""
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()


def begin_attempt(installation: Installation, name: str, address: str) -> Attempt:
    """Store and return a password attempt, or raise HTTP 429 if there have been too many failures.

    It counts as a failure until `withdraw` is called. Otherwise concurrent guesses would all pass the check.
    """
    attempt = Attempt(name_hash=_hashed(name), address=address)
    with installation.transaction() as db:
        db.execute(delete(Attempt).where(Attempt.created_at < now() - WINDOW))
        db.add(attempt)
    with installation.transaction() as db:
        wait_s = _wait_s(db, attempt)
        if not wait_s:
            return attempt
        withdraw(db, attempt)
        record_instead_of_route(db, AuditEvent("refusal", "Sign in: too many failed attempts", merge=REFUSALS_MERGE))
    detail = f"Too many failed attempts. Try again in {math.ceil(wait_s / 60)} min, or ask an admin for a new password."
    raise HTTPException(429, detail, {"Retry-After": str(wait_s)})


def _wait_s(db: Transaction, attempt: Attempt) -> int:
    """Return the seconds until this attempt would be within all three limits, or 0 if it already is."""
    same_name, same_address = Attempt.name_hash == attempt.name_hash, Attempt.address == attempt.address
    others = select(Attempt.created_at).where(Attempt.id != attempt.id).order_by(Attempt.created_at.desc())
    limits = [
        (same_name & same_address, MOST_FOR_NAME_AT_ADDRESS),
        (same_name, MOST_FOR_NAME),
        (same_address, MOST_FOR_ADDRESS),
    ]
    # A limit that has been reached lifts when the oldest of its last `most` failures leaves the window.
    oldest_times = [db.scalar(others.where(same).offset(most - 1).limit(1)) for same, most in limits]
    waits_s = [max(math.ceil((oldest + WINDOW - now()).total_seconds()), 1) for oldest in oldest_times if oldest]
    return max(waits_s, default=0)


def withdraw(db: Transaction, attempt: Attempt) -> None:
    """Delete an attempt, so that it does not count as a failure."""
    db.execute(delete(Attempt).where(Attempt.id == attempt.id))


def forgive(db: Transaction, name: str, *, address: str | None = None) -> None:
    """Delete the failed attempts at an account name, from one address or from all."""
    failures = delete(Attempt).where(Attempt.name_hash == _hashed(name))
    db.execute(failures if address is None else failures.where(Attempt.address == address))
