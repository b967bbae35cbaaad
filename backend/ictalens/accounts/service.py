"""Making accounts and credentials, and finding out who a secret belongs to."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Literal

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import delete, select

from ictalens.accounts.tables import ROLES, Credential, Role, User
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError, InputError, NotSignedInError

CredentialKind = Literal["token", "sign-in", "link"]

SHORTEST_PASSWORD = 10
_LIFETIMES = {"token": None, "sign-in": timedelta(hours=12), "link": timedelta(hours=1)}
_hasher = PasswordHasher()


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    role: str
    #: Of their preferences, the one that every page needs.
    theme: str = "system"

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def _named(db: Transaction, name: str) -> User | None:
    return db.scalar(select(User).where(User.name == name))


def has_users(db: Transaction) -> bool:
    return db.scalar(select(User.id).limit(1)) is not None


def add_user(db: Transaction, name: str, role: Role, password: str | None) -> User:
    if not name.isprintable() or name != name.strip() or not 0 < len(name) <= 200:
        raise InputError("An account's name is 1 to 200 printable characters, with no space at either end.")
    if password is not None and len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    if _named(db, name):
        raise ConflictError(f"There is already an account called {name!r}.")
    return db.insert(User(name=name, role=role, password_hash=password and _hasher.hash(password)))


def ensure_user(db: Transaction, name: str, role: Role) -> User:
    """The account, made with no password if it is new. An existing one is never given more rights."""
    user = _named(db, name) or add_user(db, name, role, None)
    if ROLES.index(role) > ROLES.index(user.role):
        raise ConflictError(f"{name!r} is a {user.role}, and cannot act as a {role}. Use another name.")
    return user


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(db: Transaction, user: User, kind: CredentialKind, *, role: Role | None = None) -> str:
    """A new secret, which cannot be shown again."""
    secret = f"ict_{secrets.token_urlsafe(32)}"
    lifetime = _LIFETIMES[kind]
    expires_at = now() + lifetime if lifetime else None
    db.add(Credential(kind=kind, secret_hash=_digest(secret), user=user, role=role or user.role, expires_at=expires_at))
    return secret


def identify(db: Transaction, kind: CredentialKind, secret: str) -> Caller | None:
    found = db.scalar(select(Credential).where(Credential.kind == kind, Credential.secret_hash == _digest(secret)))
    if found is None or (found.expires_at and found.expires_at < now()):
        return None
    user, role = found.user, min(found.role, found.user.role, key=ROLES.index)
    return Caller(user.id, user.name, role, (user.preferences or {}).get("theme", "system"))


def revoke(db: Transaction, kind: CredentialKind, secret: str) -> bool:
    matching = delete(Credential).where(Credential.kind == kind, Credential.secret_hash == _digest(secret))
    return db.scalar(matching.returning(Credential.id)) is not None


@cache
def _decoy_hash() -> str:
    return _hasher.hash(secrets.token_hex())


def sign_in(db: Transaction, name: str, password: str) -> str:
    """An unknown name takes as long, and gets the same answer, as a wrong password."""
    user = _named(db, name)
    try:
        _hasher.verify((user and user.password_hash) or _decoy_hash(), password)
    except VerificationError:
        user = None
    if user is None:
        raise NotSignedInError("The name or the password is wrong.")
    db.execute(delete(Credential).where(Credential.kind != "token", Credential.expires_at < now()))
    return issue(db, user, "sign-in")


def sign_in_by_link(db: Transaction, secret: str) -> str:
    caller = identify(db, "link", secret)
    if caller is None or not revoke(db, "link", secret):
        raise NotSignedInError("That sign-in link has been used, or has expired.")
    return issue(db, db.find(User, caller.id), "sign-in")
