"""Creating and managing accounts, and issuing their credentials."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError

from ictalens.access.accounts import credentials, passwords, throttle, totp
from ictalens.access.accounts.credentials import CredentialKind
from ictalens.access.accounts.schemas import UserOut
from ictalens.access.accounts.tables import ROLES, Credential, Role, User
from ictalens.access.audit.trail import AuditEvent, record_instead_of_route
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError, InputError, NotFoundError

TEMPORARY_FOR = timedelta(days=3)
_LINK_LIFETIME = timedelta(hours=1)
_LONGEST_NAME = 200
_SECRET_BYTES = 32


@dataclass(frozen=True)
class Caller:
    """The user who is making a request, with the role that their sign-in or token gives them."""

    id: str
    name: str
    role: str
    #: The one preference that every web page needs.
    theme: str = "system"
    must_change_password: bool = False

    def may(self, role: Role) -> bool:
        """Return whether the caller has this role or a higher one."""
        return ROLES.index(self.role) >= ROLES.index(role)


def named(db: Transaction, name: str) -> User | None:
    """Return the user with this name, or None."""
    return db.scalar(select(User).where(User.name == name))


def user_called(db: Transaction, name: str) -> User:
    """Return the user with this name, or raise `NotFoundError`."""
    if (user := named(db, name)) is None:
        raise NotFoundError(f"There is no account called {name!r}.")
    return user


def has_users(db: Transaction) -> bool:
    """Return whether any account exists."""
    return db.scalar(select(User.id).limit(1)) is not None


def record_change(db: Transaction, user: User, what: str) -> None:
    """Record a change to an account in the audit trail."""
    record_instead_of_route(db, AuditEvent("change", what, target_id=user.id))


def add_user(db: Transaction, name: str, role: Role, password: str | None) -> User:
    """Create an account, or raise if its name is invalid or taken, or its password is weak. It may have no password."""
    if not name.isprintable() or name != name.strip() or not 0 < len(name) <= _LONGEST_NAME:
        raise InputError(
            f"An account's name is 1 to {_LONGEST_NAME} printable characters, with no space at either end."
        )
    password_hash = None if password is None else passwords.hash_chosen(password, name=name)
    try:
        user = db.insert(User(name=name, role=role, password_hash=password_hash))
    except IntegrityError:
        raise ConflictError(f"There is already an account called {name!r}.") from None
    record_change(db, user, f"Add the account {name}, {role}")
    return user


def ensure_user(db: Transaction, name: str, role: Role) -> User:
    """Return the account with this name, creating it with no password if it is new.

    An existing account is never given more rights: `ConflictError` is raised if its role is below `role`.
    """
    user = named(db, name) or add_user(db, name, role, None)
    _check_role_allowed(user, role)
    return user


def _check_role_allowed(user: User, role: str) -> None:
    """Raise `ConflictError` if a role is above the user's own."""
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
    """Create a token, sign-in or sign-in link for a user, and return its secret, which cannot be shown again.

    `days` is a token's lifetime; without it the token does not expire. Raise `ConflictError` if the account is
    disabled, or if `role` is above the user's own.
    """
    db.lock(user)  # or an account that is being disabled at this moment could keep the new credential
    if user.disabled_at:
        raise ConflictError(f"The account {user.name!r} is disabled.")
    _check_role_allowed(user, role or user.role)
    lifetime = {
        "token": None if days is None else timedelta(days=days),
        "sign-in": timedelta(seconds=db.installation.settings.sign_in_lifetime_s),
        "link": _LINK_LIFETIME,
    }[kind]
    secret = f"ict_{secrets.token_urlsafe(_SECRET_BYTES)}"
    credential = Credential(kind=kind, secret_hash=credentials.digest(secret), user=user, label=label)
    credential.role = role or user.role
    credential.expires_at = None if lifetime is None else now() + lifetime
    db.insert(credential)
    if kind == "token":
        record_instead_of_route(
            db, AuditEvent("change", f"Make a token for {user.name}, {credential.role}", target_id=credential.id)
        )
    return secret


def set_role(db: Transaction, user: User, role: Role) -> None:
    """Change a user's role, and record the change if there is one."""
    db.lock(user)
    if role != user.role:
        record_change(db, user, f"Change the role of {user.name} from {user.role} to {role}")
        user.role = role


def set_disabled(db: Transaction, user: User, *, disabled: bool) -> None:
    """Disable or enable an account. Enabling it again brings back its password, but none of its sign-ins or tokens."""
    db.lock(user)
    if disabled != bool(user.disabled_at):
        user.disabled_at = now() if disabled else None
        credentials.end_all(db, user)
        record_change(db, user, f"{'Disable' if disabled else 'Enable'} the account {user.name}")


def reset_password(db: Transaction, user: User) -> str:
    """Give a user a temporary password and return it. This ends their sign-ins and links, and lifts any lock-out."""
    password, password_hash = passwords.make_temporary()
    db.lock(user)
    user.password_hash, user.temporary_until = password_hash, now() + TEMPORARY_FOR
    credentials.end_all(db, user, Credential.kind != "token")
    throttle.forgive(db, user.name)
    record_change(db, user, f"Give {user.name} a temporary password")
    return password


def remove_totp(db: Transaction, user: User) -> None:
    """Turn off a user's authenticator, so that they sign in with a password alone."""
    db.lock(user)
    totp.remove(user)
    record_change(db, user, f"Turn off the authenticator of {user.name}")


def present_user(user: User) -> UserOut:
    """Return an account as the API shows it."""
    password = "chosen" if user.password_hash else "none"
    if user.temporary_until:
        password = "temporary" if user.temporary_until > now() else "lapsed"
    copied = {name: getattr(user, name) for name in ("id", "name", "role", "created_at", "signed_in_at")}
    return UserOut.model_validate(
        copied | {"disabled": bool(user.disabled_at), "password": password, "totp": user.has_totp}
    )
