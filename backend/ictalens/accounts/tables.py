from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.core.tables import Id, Table

#: Each includes the ones before it.
Role = Literal["viewer", "technologist", "reviewer", "admin"]
ROLES: tuple[str, ...] = get_args(Role)


class User(Table):
    __tablename__ = "users"

    name: Mapped[str] = mapped_column(unique=True)
    role: Mapped[str]
    #: None for an account that only holds tokens.
    password_hash: Mapped[str | None]
    #: Those of their `Preferences` that they have set.
    preferences: Mapped[dict[str, Any] | None]


class Credential(Table):
    """A secret that stands for a user. Only its SHA-256 is kept: it is random, so that is enough."""

    __tablename__ = "credentials"

    #: `token` for programs, `sign-in` for a browser's cookie, `link` for signing in once.
    kind: Mapped[str]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"), index=True)
    #: The most that it may do, whatever its user may.
    role: Mapped[str]
    expires_at: Mapped[datetime | None]

    user: Mapped[User] = relationship(lazy="joined")
