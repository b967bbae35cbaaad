"""The server's background round: revive jobs that a worker or the broker lost, and clear abandoned uploads."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import OperationalError

from ictalens.core import jobs
from ictalens.core.installation import Installation
from ictalens.core.replays import discard_old_replays
from ictalens.intake.resumable import discard_abandoned
from ictalens.integrations.webhooks.queue import discard_old_deliveries
from ictalens.overview.service import queue_missing_overviews
from ictalens.privacy.remnants import clear_remnants
from ictalens.reading.worklist import sort_backlog
from ictalens.runs.service import fail_runs_without_recording

logger = logging.getLogger(__name__)

_ROUNDS_PER_STALE_PERIOD = 9
_WORKERS_RECONNECT_S = 2


def sweep(installation: Installation) -> None:
    """Safe to run from any number of servers at once."""
    for table in jobs.job_tables():
        for step in (jobs.resend_lost, jobs.requeue_stale):
            with installation.transaction() as db:
                step(db, table)
    with installation.transaction() as db:
        fail_runs_without_recording(db)
        discard_abandoned(db)
    with installation.transaction() as db:
        queue_missing_overviews(db)
    with installation.transaction() as db:
        clear_remnants(db)
    with installation.transaction() as db:
        sort_backlog(db)
    with installation.transaction() as db:
        discard_old_replays(db)
        discard_old_deliveries(db)


@contextmanager
def housekeeping(installation: Installation) -> Iterator[None]:
    stopped = threading.Event()

    def keep_house() -> None:
        was_away = False
        while not stopped.wait(installation.settings.stale_after_s / _ROUNDS_PER_STALE_PERIOD):
            try:
                if was_away:
                    # No worker could be heard meanwhile, so they get a moment before any is called silent.
                    was_away = not installation.database_answers() or stopped.wait(_WORKERS_RECONNECT_S)
                if not was_away:
                    sweep(installation)
            except Exception as error:
                was_away = isinstance(error, OperationalError)
                logger.exception("Housekeeping failed, and will be tried again.")

    thread = threading.Thread(target=keep_house, name="housekeeping", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
