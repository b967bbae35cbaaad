"""The table that caches detections at other thresholds."""

from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table


class Sweep(Table):
    """The detections that a run's stored scores give at another threshold.

    This is only a cache: scores never change, and are slow to read.
    """

    __tablename__ = "sweeps"
    __table_args__ = (UniqueConstraint("run_id", "threshold"),)

    run_id: Mapped[Id] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    threshold: Mapped[float]
    #: Onset, end and alarm of each detection, in seconds.
    detections: Mapped[list[Any]]
