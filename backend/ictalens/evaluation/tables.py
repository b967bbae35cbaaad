from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table


class RunChoice(Table):
    """Which of a recording's runs of one detector counts. Appended, never altered: the last one stands."""

    __tablename__ = "run_choices"
    __table_args__ = (UniqueConstraint("recording_id", "detector", "sequence"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    detector: Mapped[str]
    sequence: Mapped[int]
    #: None goes back to the latest run.
    run_id: Mapped[Id | None] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))


class Sweep(Table):
    """What a run's scores give at another threshold. Only a cache: scores never change, and are slow to read."""

    __tablename__ = "sweeps"
    __table_args__ = (UniqueConstraint("run_id", "threshold"),)

    run_id: Mapped[Id] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    threshold: Mapped[float]
    #: Onset, end and alarm of each detection, in seconds.
    detections: Mapped[list[Any]]
