"""The tables of users, their credentials, and failed password attempts."""

from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.core.tables import Id, Table

#: Each role may do all that the ones before it may.
Role = Literal["viewer", "technologist", "reviewer", "admin"]
ROLES: tuple[str, ...] = get_args(Role)


class User(Table):
    """A person's or program's account. It is never removed, since verdicts, signatures and the audit trail name it."""

    __tablename__ = "users"

    name: Mapped[str] = mapped_column(unique=True)
    role: Mapped[str]
    #: None for an account that only holds tokens.
    password_hash: Mapped[str | None]
    #: When a temporary password lapses. An admin has seen such a password, so it is good only for choosing another.
    temporary_until: Mapped[datetime | None]
    totp_secret: Mapped[str | None]
    #: The 30 s step of the last code that was accepted. None until the first, which turns TOTP on.
    totp_step: Mapped[int | None]
    signed_in_at: Mapped[datetime | None]
    disabled_at: Mapped[datetime | None]
    #: Those of their `Preferences` that they have set.
    preferences: Mapped[dict[str, Any] | None]

    @property
    def has_totp(self) -> bool:
        """Whether signing in needs a time-based one-time password (TOTP) from an authenticator app."""
        return self.totp_step is not None


class Credential(Table):
    """A secret that identifies a user. Only its SHA-256 is kept: the secret is random, so it needs no slow hash."""

    __tablename__ = "credentials"

    #: `token` for programs, `sign-in` for a browser's cookie, `link` for signing in once.
    kind: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"), index=True)
    #: The most that a token may do, whatever its user may.
    role: Mapped[str]
    label: Mapped[str | None]
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]
    #: When a token was last used; or when the person behind a sign-in last did something.
    used_at: Mapped[datetime | None]

    user: Mapped[User] = relationship(lazy="joined")


class Attempt(Table):
    """A password attempt that has failed or is under way, counted to limit guessing."""

    __tablename__ = "attempts"

    #: Hashed, because people type passwords into the wrong field.
    name_hash: Mapped[str]
    address: Mapped[str]
