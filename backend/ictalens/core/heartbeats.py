"""The register of live workers. Each renews its row for as long as it reaches both the database and the broker."""

import os
from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Mapped, mapped_column

from ictalens import __version__
from ictalens.core.installation import Transaction
from ictalens.core.jobs import worker_name
from ictalens.core.settings import Settings
from ictalens.core.tables import Table

_RENEWALS_PER_LEASE = 5
_LEASES_PER_STALE_PERIOD = 3
_SHORTEST_LEASE_S = 3


class Worker(Table):
    """A worker's registration, which lapses at `alive_until` unless it is renewed."""

    __tablename__ = "workers"

    #: Host and process id.
    name: Mapped[str] = mapped_column(unique=True)
    release: Mapped[str]
    #: How many analyses it runs at once.
    processes: Mapped[int]
    alive_until: Mapped[datetime]


def _lease_s(settings: Settings) -> float:
    """Return how long a worker counts as alive after each renewal."""
    return max(settings.stale_after_s / _LEASES_PER_STALE_PERIOD, _SHORTEST_LEASE_S)


def renewal_period_s(settings: Settings) -> float:
    """Return how often a worker should renew its row."""
    return _lease_s(settings) / _RENEWALS_PER_LEASE


def renew(db: Transaction, processes: int) -> None:
    """Extend this worker's lease. If it has no row, add one, and delete those that have lapsed."""
    name, clock = worker_name(os.getpid()), db.installation.clock
    state = {"release": __version__, "processes": processes, "alive_until": clock(_lease_s(db.installation.settings))}
    if not db.scalar(update(Worker).where(Worker.name == name).values(state).returning(Worker.id)):
        db.execute(delete(Worker).where(Worker.alive_until < clock()))
        db.insert_if_new(Worker, name=name, **state)


def withdraw(db: Transaction) -> None:
    """Delete this worker's row, when it stops."""
    db.execute(delete(Worker).where(Worker.name == worker_name(os.getpid())))


def live_workers(db: Transaction) -> Sequence[Worker]:
    """Return the workers whose lease has not lapsed, in order of name."""
    return db.scalars(select(Worker).where(Worker.alive_until > db.installation.clock()).order_by(Worker.name)).all()
