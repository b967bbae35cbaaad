"""The table of files and folders that an erasure has scheduled for deletion."""

from sqlalchemy.orm import Mapped

from ictalens.core.tables import Table


class PendingDeletion(Table):
    """A file or folder of an erased patient that is to be deleted.

    The row is written in the erasure's transaction, so that the deletion is carried out even after a crash.
    """

    __tablename__ = "remnants"

    #: Relative to the data folder.
    path: Mapped[str]
