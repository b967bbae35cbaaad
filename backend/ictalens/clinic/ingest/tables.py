"""The database table of resumable uploads."""

from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table


class Upload(Table):
    """A resumable upload that is not filed yet. The size of its file says how much of it has arrived."""

    __tablename__ = "uploads"

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    name: Mapped[str]
    #: The hospital's identifier, if the client has said whose it is. Erasing that patient deletes the upload.
    patient: Mapped[str | None]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
