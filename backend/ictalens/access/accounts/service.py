"""Making and managing accounts, and giving them credentials."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from ictalens.access.accounts import credentials, passwords, throttle, totp
from ictalens.access.accounts.credentials import CredentialKind
from ictalens.access.accounts.schemas import UserOut
from ictalens.access.accounts.tables import ROLES, Credential, Role, User
from ictalens.access.audit.trail import AuditEvent, record
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError, InputError, NotFoundError

TEMPORARY_FOR = timedelta(days=3)
_LINK_LIFETIME = timedelta(hours=1)


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    role: str
    #: Of their preferences, the one that every page needs.
    theme: str = "system"
    must_change_password: bool = False

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def named(db: Transaction, name: str) -> User | None:
    return db.scalar(select(User).where(User.name == name))


def user_called(db: Transaction, name: str) -> User:
    if (user := named(db, name)) is None:
        raise NotFoundError(f"There is no account called {name!r}.")
    return user


def has_users(db: Transaction) -> bool:
    return db.scalar(select(User.id).limit(1)) is not None


def record_change(db: Transaction, user: User, what: str) -> None:
    record(db, AuditEvent("change", what, target_id=user.id))


def add_user(db: Transaction, name: str, role: Role, password: str | None) -> User:
    if not name.isprintable() or name != name.strip() or not 0 < len(name) <= 200:
        raise InputError("An account's name is 1 to 200 printable characters, with no space at either end.")
    password_hash = None if password is None else passwords.hash_chosen(password, name=name)
    try:
        user = db.insert(User(name=name, role=role, password_hash=password_hash))
    except IntegrityError:
        raise ConflictError(f"There is already an account called {name!r}.") from None
    record_change(db, user, f"Add the account {name}, {role}")
    return user


def ensure_user(db: Transaction, name: str, role: Role) -> User:
    """The account, made with no password if it is new. An existing one is never given more rights."""
    user = named(db, name) or add_user(db, name, role, None)
    _check_within(user, role)
    return user


def _check_within(user: User, role: str) -> None:
    if ROLES.index(role) > ROLES.index(user.role):
        raise ConflictError(f"{user.name!r} is a {user.role}, and cannot act as a {role}. Use another account.")


def issue(
    db: Transaction,
    user: User,
    kind: CredentialKind,
    *,
    role: Role | None = None,
    label: str | None = None,
    days: float | None = None,
) -> str:
    """A new secret, which cannot be shown again. `days` is a token's lifetime; with none it does not expire."""
    db.lock(user)  # so that it cannot slip past a disabling
    if user.disabled_at:
        raise ConflictError(f"The account {user.name!r} is disabled.")
    _check_within(user, role or user.role)
    lifetime = {
        "token": None if days is None else timedelta(days=days),
        "sign-in": timedelta(seconds=db.installation.settings.sign_in_lifetime_s),
        "link": _LINK_LIFETIME,
    }[kind]
    secret = f"ict_{secrets.token_urlsafe(32)}"
    credential = Credential(kind=kind, secret_hash=credentials.digest(secret), user=user, label=label)
    credential.role, credential.expires_at = role or user.role, None if lifetime is None else now() + lifetime
    db.insert(credential)
    if kind == "token":
        record(db, AuditEvent("change", f"Make a token for {user.name}, {credential.role}", target_id=credential.id))
    return secret


def set_role(db: Transaction, user: User, role: Role) -> None:
    db.lock(user)
    if role != user.role:
        record_change(db, user, f"Change the role of {user.name} from {user.role} to {role}")
        user.role = role


def set_disabled(db: Transaction, user: User, *, disabled: bool) -> None:
    """Enabling it again brings back its password, and none of its sign-ins or tokens."""
    db.lock(user)
    if disabled != bool(user.disabled_at):
        user.disabled_at = now() if disabled else None
        credentials.end_all(db, user)
        record_change(db, user, f"{'Disable' if disabled else 'Enable'} the account {user.name}")


def reset_password(db: Transaction, user: User) -> str:
    """Ends their sign-ins, lifts any lock-out, and gives a temporary password."""
    password, password_hash = passwords.make_temporary()
    db.lock(user)
    user.password_hash, user.temporary_until = password_hash, now() + TEMPORARY_FOR
    credentials.end_all(db, user, Credential.kind != "token")
    throttle.forgive(db, user.name)
    record_change(db, user, f"Give {user.name} a temporary password")
    return password


def remove_totp(db: Transaction, user: User) -> None:
    db.lock(user)
    totp.remove(user)
    record_change(db, user, f"Turn off the authenticator of {user.name}")


def present_user(user: User) -> UserOut:
    password = "chosen" if user.password_hash else "none"
    if user.temporary_until:
        password = "temporary" if user.temporary_until > now() else "lapsed"
    same = {name: getattr(user, name) for name in ("id", "name", "role", "created_at", "signed_in_at")}
    return UserOut.model_validate(
        same | {"disabled": bool(user.disabled_at), "password": password, "totp": user.has_totp}
    )
