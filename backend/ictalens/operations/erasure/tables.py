from sqlalchemy.orm import Mapped

from ictalens.core.tables import Table


class PendingDeletion(Table):
    """A file or folder of an erased patient. It is listed in the erasure's transaction, so no crash can spare it."""

    __tablename__ = "remnants"

    #: Within the data folder.
    path: Mapped[str]
