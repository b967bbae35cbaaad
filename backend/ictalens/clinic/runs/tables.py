from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, ForeignKey, Index, UniqueConstraint, exists
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.clinic.recordings.tables import Recording
from ictalens.core.broker import ANALYSE, TRAIN
from ictalens.core.installation import Transaction
from ictalens.core.jobs import JobTable
from ictalens.core.outbox import Topic, announce
from ictalens.core.tables import Id, Table, sequence_in
from ictalens.spans import Span

_TOPICS: dict[str, Topic] = {"done": "run.finished", "failed": "run.failed"}


class PatientModel(JobTable):
    """A detector's model, trained on one patient's confirmed seizures. Once done, it never changes."""

    __tablename__ = "patient_models"
    __table_args__ = (UniqueConstraint("patient_id", "sequence"),)
    task = TRAIN
    waiting, active = "queued", "running"

    patient_id: Mapped[Id] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    sequence: Mapped[int] = sequence_in("patient_id")
    requested_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    detector: Mapped[str]
    finished_at: Mapped[datetime | None]
    #: The model file's text, and its SHA-256.
    content: Mapped[str | None]
    sha256: Mapped[str | None]
    #: For an adaptation of `auto`, its `Trial`.
    trial: Mapped[dict[str, Any] | None]


class Adoption(Table):
    """A reviewer's choice of the model that `auto` uses for a patient. Appended, never altered: the latest stands."""

    __tablename__ = "adoptions"
    __table_args__ = (UniqueConstraint("patient_id", "sequence"),)

    patient_id: Mapped[Id] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    sequence: Mapped[int]
    #: None for the general model.
    model_id: Mapped[Id | None] = mapped_column(ForeignKey("patient_models.id", ondelete="CASCADE"))
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))


class Run(JobTable):
    """One detector on one recording. A new run never replaces an old one."""

    __tablename__ = "runs"
    __table_args__ = (UniqueConstraint("recording_id", "sequence"),)
    task = ANALYSE
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    #: Its place among the recording's runs, in the order in which they were asked for.
    sequence: Mapped[int] = sequence_in("recording_id")
    requested_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    #: The reviewer who decided that its unjudged detections need no review.
    dropped_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    detector: Mapped[str]
    version: Mapped[str]
    #: All of them, defaults included.
    params: Mapped[dict[str, Any]]
    #: None for the detector's shipped model, or where it takes none.
    model_id: Mapped[Id | None] = mapped_column(ForeignKey("patient_models.id"))
    model_sha256: Mapped[str | None]
    #: Its model was trained on this recording or, if it is a general one, on this patient. Such a run is not scored.
    in_sample: Mapped[bool] = mapped_column(default=False)
    finished_at: Mapped[datetime | None]
    #: The recording's channel corrections when it was analysed.
    corrections: Mapped[dict[str, Any] | None]
    #: The scores, within the recording's folder; their SHA-256, and their `ScoreInfo`.
    scores_file: Mapped[str | None]
    scores_sha256: Mapped[str | None]
    score_info: Mapped[dict[str, Any] | None]
    threshold: Mapped[float | None]
    analysed: Mapped[list[Any]] = mapped_column(default=list)
    screened: Mapped[list[Any]] = mapped_column(default=list)
    #: Start, end and the channels that were left out.
    partly_screened: Mapped[list[Any]] = mapped_column(default=list)
    #: Start, end, channels and reason of what the detector's own rules set aside.
    suppressed: Mapped[list[Any]] = mapped_column(default=list)
    warnings: Mapped[list[Any]] = mapped_column(default=list)
    analysed_s: Mapped[float] = mapped_column(default=0.0)

    @classmethod
    def can_start(cls) -> ColumnElement[bool]:
        return exists().where(Recording.id == cls.recording_id, Recording.status == "ready")

    def on_end(self, db: Transaction) -> None:
        if self.status in _TOPICS:
            announce(db, _TOPICS[self.status], self.recording_id, run=self.id)
        if self.status == "done":
            db.lock(db.find(Recording, self.recording_id))  # which puts it back on the worklist

    @property
    def writes_to(self) -> str:
        return self.recording_id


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
    hint: Mapped[dict[str, Any] | None]
    #: As `signatures.to_text` writes it.
    signature: Mapped[str | None] = mapped_column(deferred=True)

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)
