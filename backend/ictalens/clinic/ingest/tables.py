"""The database tables of resumable uploads, and of jobs that read a stored recording again."""

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.clinic.recordings.tables import Recording
from ictalens.core.broker import REREAD
from ictalens.core.installation import Transaction
from ictalens.core.jobs import JobTable
from ictalens.core.tables import Id, Table


class Upload(Table):
    """A resumable upload that is not filed yet. The size of its file says how much of it has arrived."""

    __tablename__ = "uploads"

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    name: Mapped[str]
    #: The hospital's identifier, if the client has said whose it is. Erasing that patient deletes the upload.
    patient: Mapped[str | None]
    size_bytes: Mapped[int] = mapped_column(BigInteger)


class Rereading(JobTable):
    """The job of reading a recording's files again, to compare the result with what is stored or to replace that."""

    __tablename__ = "rereadings"
    task = REREAD
    waiting, active = "queued", "running"

    recording_id: Mapped[Id] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), unique=True)
    #: Who asked for the new reading to be used. With None, it is only compared.
    user_id: Mapped[Id | None] = mapped_column(ForeignKey("users.id"))

    @property
    def output_recording_id(self) -> str:
        """Return the id of the recording in whose folder this job converts its files."""
        return self.recording_id

    def on_end(self, db: Transaction) -> None:
        """Warn on the recording if its files could not be read again."""
        if self.status == "failed":
            recording = db.find(Recording, self.recording_id)
            recording.reading_checked = True
            recording.misreading = [f"Reading its files again failed: {self.error}"]
