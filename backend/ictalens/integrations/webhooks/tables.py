"""The tables of webhooks and their deliveries."""

from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table, now


class Webhook(Table):
    """A URL that is sent a signed message whenever something happens on one of its topics."""

    __tablename__ = "webhooks"

    url: Mapped[str]
    topics: Mapped[list[Any]]
    #: Stored unhashed, since every message is signed with it. It is shown only once.
    secret: Mapped[str]
    #: None while it is enabled.
    disabled_because: Mapped[str | None]


class Delivery(Table):
    """One message to one webhook, with every attempt to send it."""

    __tablename__ = "webhook_deliveries"
    __table_args__ = (Index(None, "created_at"),)

    webhook_id: Mapped[Id] = mapped_column(ForeignKey("webhooks.id", ondelete="CASCADE"), index=True)
    #: None for a ping.
    recording_id: Mapped[Id | None] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    topic: Mapped[str]
    #: The very text that is signed and sent, each time.
    body: Mapped[str]
    #: `pending`, `delivered` or `failed`.
    status: Mapped[str] = mapped_column(default="pending")
    #: None unless it is pending. While it is being sent, this lies ahead, so that no other server sends it too.
    due_at: Mapped[datetime | None] = mapped_column(default=now, index=True)
    attempts: Mapped[list[Any]] = mapped_column(default=list)
