"""The table of similarity searches."""

from typing import Any

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import SEARCH
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id


class Search(JobTable):
    """A job that searches all of a patient's recordings for stretches like one of their events."""

    __tablename__ = "searches"
    task = SEARCH
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    #: The event's times when the search was asked for.
    onset_s: Mapped[float]
    duration_s: Mapped[float]
    requested_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    searched_s: Mapped[float] = mapped_column(default=0.0)
    #: How many recordings had no EEG that could be compared.
    passed_over: Mapped[int] = mapped_column(default=0)
    #: Each match's recording id, start and end in seconds, and similarity; the best first.
    matches: Mapped[list[Any]] = mapped_column(default=list)
