"""Database tables for patients, recordings, their history of changes, and readers' saved montages."""

from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint, true
from sqlalchemy.orm import Mapped, mapped_column, relationship

from ictalens.core.broker import OPEN_RECORDING
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id, Table, sequence_in


class Patient(Table):
    """A person whose recordings are stored."""

    __tablename__ = "patients"

    #: The hospital's identifier. It stays out of URLs and logs, which carry `id`.
    identifier: Mapped[str] = mapped_column(unique=True)


class Recording(JobTable):
    """One EEG recording of a patient.

    The row is also a worker's job: opening its files, which ends in the status `ready` or `failed`.
    """

    __tablename__ = "recordings"
    __table_args__ = (UniqueConstraint("patient_id", "fingerprint"),)
    task = OPEN_RECORDING
    waiting = active = "processing"

    patient_id: Mapped[Id] = mapped_column(ForeignKey("patients.id"))
    #: The hospital's order or accession number.
    order_identifier: Mapped[str | None] = mapped_column(index=True)
    uploaded_by: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    #: `name`, `size_bytes` and `sha256` of each original, the main one first. File n is kept as `original-n`.
    files: Mapped[list[Any]]
    #: A hash of the files' contents and of `hints`. It is the same for the same files, whatever their names.
    fingerprint: Mapped[str] = mapped_column(index=True)
    #: The sampling rate and unit that the uploader stated, for plain columns of numbers.
    hints: Mapped[dict[str, Any]] = mapped_column(default=dict)
    #: The file that holds the samples, within the recording's folder; and its SHA-256, unless it is an original.
    signal_file: Mapped[str | None]
    signal_sha256: Mapped[str | None]
    #: A `Description`, as the files were read. `corrections` holds people's changes to it, by channel index;
    #: and under `reading`, a mark of the last time that it was read again, so that earlier analyses are out of date.
    #: See `corrections.py` for the rest.
    description: Mapped[dict[str, Any] | None]
    corrections: Mapped[dict[str, Any]] = mapped_column(default=dict)
    #: False until its files have been read by the present readers, and the result compared with what is stored.
    reading_checked: Mapped[bool] = mapped_column(server_default=true(), index=True)
    #: A sentence for each way in which that result differs. None if it does not.
    misreading: Mapped[list[Any] | None]
    #: If reading it again moved its times: the id of the new recording on the old one, and of the old on the new.
    replaced_by: Mapped[Id | None]
    replaces: Mapped[Id | None]
    simulated: Mapped[bool] = mapped_column(default=False)
    #: Why every seizure in it is known: `list`, or `read` in full. None if they may not be.
    complete: Mapped[str | None]
    #: What it still needs, cached for the worklist: `to_judge`, `to_sign` or `none`. Any update, `db.lock` included,
    #: resets it to `unsorted`.
    backlog: Mapped[str] = mapped_column(server_default="unsorted", onupdate="unsorted", index=True)

    patient: Mapped[Patient] = relationship(lazy="joined", innerjoin=True)

    @property
    def output_recording_id(self) -> str:
        """Return the id of the recording in whose folder this job writes: its own."""
        return self.id


class OwnMontage(Table):
    """A montage that a reader has saved. Saving it again makes a new row, so an id always means the same traces."""

    __tablename__ = "own_montages"
    __table_args__ = (UniqueConstraint("user_id", "name"),)

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    name: Mapped[str]
    #: Lists of traces as they were written, such as `F7-T7`.
    chains: Mapped[list[Any]]


class RecordingChange(Table):
    """One change to a recording's patient, order number, channels or completeness. Appended, never altered.

    An upgrade that corrects a signed report's seizures adds one too, with the `field` `seizures` and its own `values`.
    """

    __tablename__ = "recording_changes"
    __table_args__ = (UniqueConstraint("recording_id", "sequence"),)

    sequence: Mapped[int] = sequence_in("recording_id")
    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    user_id: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))
    field: Mapped[str]
    #: `before` and `after`.
    values: Mapped[dict[str, Any]]


class Misfiling(Table):
    """A patient whom a recording was wrongly filed under: it was moved away, or their copy of it was removed."""

    __tablename__ = "misfilings"
    __table_args__ = (UniqueConstraint("recording_id", "patient_id"),)

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    patient_id: Mapped[Id] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
