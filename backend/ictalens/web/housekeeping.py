"""The server's background round: revive jobs that a worker or the broker lost, and clear away what is done with."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from sqlalchemy.exc import OperationalError

from ictalens.clinic.ingest.resumable import discard_abandoned
from ictalens.clinic.reports.upgrades import check_upgraded
from ictalens.clinic.runs.service import fail_runs_without_recording
from ictalens.clinic.trends.service import queue_missing_overviews
from ictalens.clinic.worklist.service import sort_backlog
from ictalens.core import jobs
from ictalens.core.installation import Installation, Transaction
from ictalens.core.replays import discard_old_replays
from ictalens.integrations.webhooks.queue import discard_old_deliveries
from ictalens.operations.erasure.pending_deletions import run_pending_deletions

logger = logging.getLogger(__name__)

_ROUNDS_PER_STALE_PERIOD = 9
_WORKERS_RECONNECT_S = 2


Chore = Callable[[Transaction], object]

_CHORES: tuple[Chore, ...] = (
    fail_runs_without_recording,
    discard_abandoned,
    queue_missing_overviews,
    run_pending_deletions,
    check_upgraded,
    sort_backlog,
    discard_old_replays,
    discard_old_deliveries,
)


def sweep(installation: Installation) -> None:
    """Safe to run from any number of servers at once. A chore that fails does not keep the others from their turn."""
    revivals: list[Chore] = [
        partial(step, table=table) for table in jobs.job_tables() for step in (jobs.resend_lost, jobs.requeue_stale)
    ]
    for chore in (*revivals, *_CHORES):
        try:
            with installation.transaction() as db:
                chore(db)
        except Exception as error:
            if isinstance(error, OperationalError) and not installation.database_answers():
                raise
            logger.exception("A chore failed, and will be tried again.")


def finish_upgrade(installation: Installation) -> None:
    """Check every report that an upgrade may have changed, so that none is served as final with wrong seizures."""
    while True:
        with installation.transaction() as db:
            if not check_upgraded(db):
                return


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
            except OperationalError:
                was_away = True
                logger.exception("The database is away, so housekeeping waits.")

    thread = threading.Thread(target=keep_house, name="housekeeping", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
