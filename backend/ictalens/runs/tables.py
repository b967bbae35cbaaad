from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, ForeignKey, Index, exists
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.broker import ANALYSE
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id, Table
from ictalens.recordings.tables import Recording
from ictalens.spans import Span


class Run(JobTable):
    """One detector on one recording. A new run never replaces an old one."""

    __tablename__ = "runs"
    task = ANALYSE
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    requested_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    detector: Mapped[str]
    version: Mapped[str]
    #: All of them, defaults included.
    params: Mapped[dict[str, Any]]
    model_sha256: Mapped[str | None]
    finished_at: Mapped[datetime | None]
    #: The recording's channel corrections when it was analysed.
    corrections: Mapped[dict[str, Any] | None]
    #: The scores, within the recording's folder, and their `ScoreInfo`.
    scores_file: Mapped[str | None]
    score_info: Mapped[dict[str, Any] | None]
    threshold: Mapped[float | None]
    analysed: Mapped[list[Any]] = mapped_column(default=list)
    screened: Mapped[list[Any]] = mapped_column(default=list)
    #: Start, end and the channels that were left out.
    partly_screened: Mapped[list[Any]] = mapped_column(default=list)
    warnings: Mapped[list[Any]] = mapped_column(default=list)
    analysed_s: Mapped[float] = mapped_column(default=0.0)

    @classmethod
    def can_start(cls) -> ColumnElement[bool]:
        return exists().where(Recording.id == cls.recording_id, Recording.status == "ready")


class Detection(Table):
    __tablename__ = "detections"
    __table_args__ = (Index(None, "run_id", "onset_s"),)

    run_id: Mapped[Id] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    onset_s: Mapped[float]
    duration_s: Mapped[float]
    alarm_s: Mapped[float | None]
    channels: Mapped[list[Any]]
    score: Mapped[float]
    evidence: Mapped[dict[str, Any]]

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)
