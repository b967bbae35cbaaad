"""Database tables for runs, their detections, and the models trained on one patient.

`auto` is the default detector. Its general model ships with it; an adaptation is that model tuned to one patient.
"""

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
    """A detector's model trained on one patient's seizures and verdicts, and the job that trains it.

    Once done, it never changes.
    """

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
    #: For an adaptation of `auto`, the results by which a reviewer decides whether to accept it: a `Trial`.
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
    """One analysis of one recording by one detector, and the job that computes it. A rerun is a new row."""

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
    #: All the detector's parameters, defaults included.
    params: Mapped[dict[str, Any]]
    #: None for the detector's shipped model, or where it takes none.
    model_id: Mapped[Id | None] = mapped_column(ForeignKey("patient_models.id"))
    model_sha256: Mapped[str | None]
    #: Its model was trained on this recording or, if it is a general one, on this patient. Such a run is not scored.
    in_sample: Mapped[bool] = mapped_column(default=False)
    finished_at: Mapped[datetime | None]
    #: The recording's channel corrections when it was analysed.
    corrections: Mapped[dict[str, Any] | None]
    #: The file of scores, within the recording's folder; its SHA-256, and its `ScoreInfo`.
    scores_file: Mapped[str | None]
    scores_sha256: Mapped[str | None]
    score_info: Mapped[dict[str, Any] | None]
    threshold: Mapped[float | None]
    #: Start and end of each span that was analysed; and of each that was not, being flat, clipped or missing.
    analysed: Mapped[list[Any]] = mapped_column(default=list)
    screened: Mapped[list[Any]] = mapped_column(default=list)
    #: Start, end and the channels that were left out.
    partly_screened: Mapped[list[Any]] = mapped_column(default=list)
    #: Start, end, channels and reason of each span that the detector's own rules excluded.
    suppressed: Mapped[list[Any]] = mapped_column(default=list)
    warnings: Mapped[list[Any]] = mapped_column(default=list)
    analysed_s: Mapped[float] = mapped_column(default=0.0)

    @classmethod
    def can_start(cls) -> ColumnElement[bool]:
        """Return the SQL condition that the run's recording is ready to be read."""
        return exists().where(Recording.id == cls.recording_id, Recording.status == "ready")

    def on_end(self, db: Transaction) -> None:
        """Announce that the run finished or failed. A finished run puts its recording back on the worklist."""
        if self.status in _TOPICS:
            announce(db, _TOPICS[self.status], self.recording_id, run=self.id)
        if self.status == "done":
            db.lock(db.find(Recording, self.recording_id))  # locking resets `Recording.backlog`

    @property
    def output_recording_id(self) -> str:
        """Return the id of the recording in whose folder this job writes its scores."""
        return self.recording_id


class RunChoice(Table):
    """A person's choice of which run of one detector counts on a recording. Appended: the last one stands."""

    __tablename__ = "run_choices"
    __table_args__ = (UniqueConstraint("recording_id", "detector", "sequence"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    detector: Mapped[str]
    sequence: Mapped[int]
    #: None goes back to the latest run.
    run_id: Mapped[Id | None] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"), index=True)
    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))


class Detection(Table):
    """A span that one run took for a possible seizure, with its channels, score and evidence."""

    __tablename__ = "detections"
    __table_args__ = (Index(None, "run_id", "onset_s"),)

    run_id: Mapped[Id] = mapped_column(ForeignKey("runs.id", ondelete="CASCADE"))
    onset_s: Mapped[float]
    duration_s: Mapped[float]
    #: The first moment the detector could have raised an alarm. None if it needed later signal to calibrate.
    alarm_s: Mapped[float | None]
    channels: Mapped[list[Any]]
    score: Mapped[float]
    evidence: Mapped[dict[str, Any]]
    #: The artifact that it looks like, if any: a `Hint`.
    hint: Mapped[dict[str, Any] | None]
    #: Its feature vector, for finding similar detections, as `feature_vectors.to_text` writes it.
    signature: Mapped[str | None] = mapped_column(deferred=True)

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)
