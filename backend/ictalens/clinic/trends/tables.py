"""The database table of recordings' trends."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import OVERVIEW
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id


class Overview(JobTable):
    """A recording's trends, and the job that computes them. They follow from the signal, so a row can be remade."""

    __tablename__ = "overviews"
    task = OVERVIEW
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), unique=True)
    #: How many channel corrections the recording had when these were computed. After another, they are out of date.
    corrections: Mapped[int] = mapped_column(default=0)
    #: The result, a `Trends` as JSON.
    trends: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)
