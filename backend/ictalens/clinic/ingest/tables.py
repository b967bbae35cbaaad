from sqlalchemy import BigInteger, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from ictalens.core.tables import Id, Table


class Upload(Table):
    """A resumable upload that is not filed yet. How far it has come is the size of its file."""

    __tablename__ = "uploads"

    user_id: Mapped[Id] = mapped_column(ForeignKey("users.id"))
    name: Mapped[str]
    #: The hospital's identifier, if the client has said whose it is. Erasing that patient takes it too.
    patient: Mapped[str | None]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
