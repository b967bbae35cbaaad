"""Limits on guessing. They are counted in the database, so they hold across servers and restarts."""

import hashlib
import math
from datetime import timedelta

from fastapi import HTTPException
from sqlalchemy import delete, select

from ictalens.access.accounts.tables import Attempt
from ictalens.access.audit.trail import REFUSALS_MERGE, AuditEvent, record
from ictalens.core.installation import Installation, Transaction
from ictalens.core.tables import now

WINDOW = timedelta(minutes=15)
#: The first is the tightest, so that one machine's guessing does not lock a person out of all the others.
MOST_FOR_NAME_AT_ADDRESS, MOST_FOR_NAME, MOST_FOR_ADDRESS = 5, 20, 100


def _hashed(name: str) -> str:
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()


def begin_attempt(installation: Installation, name: str, address: str) -> Attempt:
    """It counts as a failure from the start, or guesses sent side by side would all be let through."""
    attempt = Attempt(name_hash=_hashed(name), address=address)
    with installation.transaction() as db:
        db.execute(delete(Attempt).where(Attempt.created_at < now() - WINDOW))
        db.add(attempt)
    with installation.transaction() as db:
        wait_s = _wait_s(db, attempt)
        if not wait_s:
            return attempt
        withdraw(db, attempt)
        record(db, AuditEvent("refusal", "Sign in: too many failed attempts", merge=REFUSALS_MERGE))
    detail = f"Too many failed attempts. Try again in {math.ceil(wait_s / 60)} min, or ask an admin for a new password."
    raise HTTPException(429, detail, {"Retry-After": str(wait_s)})


def _wait_s(db: Transaction, attempt: Attempt) -> int:
    same_name, same_address = Attempt.name_hash == attempt.name_hash, Attempt.address == attempt.address
    others = select(Attempt.created_at).where(Attempt.id != attempt.id).order_by(Attempt.created_at.desc())
    limits = [
        (same_name & same_address, MOST_FOR_NAME_AT_ADDRESS),
        (same_name, MOST_FOR_NAME),
        (same_address, MOST_FOR_ADDRESS),
    ]
    blocking = [db.scalar(others.where(same).offset(most - 1).limit(1)) for same, most in limits]
    return max((max(math.ceil((at + WINDOW - now()).total_seconds()), 1) for at in blocking if at), default=0)


def withdraw(db: Transaction, attempt: Attempt) -> None:
    db.execute(delete(Attempt).where(Attempt.id == attempt.id))


def forgive(db: Transaction, name: str, *, address: str | None = None) -> None:
    """The name's failures at one address, or at all of them."""
    failures = delete(Attempt).where(Attempt.name_hash == _hashed(name))
    db.execute(failures if address is None else failures.where(Attempt.address == address))
