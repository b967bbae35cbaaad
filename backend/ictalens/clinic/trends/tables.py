from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import OVERVIEW
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id


class Overview(JobTable):
    """A recording's trends. They follow from its signal, so a row may be dropped and made again."""

    __tablename__ = "overviews"
    task = OVERVIEW
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), unique=True)
    #: How many corrections of its channels there had been. After another, it is out of date.
    corrections: Mapped[int] = mapped_column(default=0)
    #: `Trends`.
    trends: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)
