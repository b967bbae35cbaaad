"""The server's periodic background work: requeue lost jobs, delete what has expired, and catch up on deferred work.

A chore is one such task, and a sweep does each of them once.
"""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from sqlalchemy.exc import OperationalError

from ictalens.clinic.ingest.rereading import queue_checks
from ictalens.clinic.ingest.resumable import discard_abandoned
from ictalens.clinic.reports.upgrades import check_upgraded
from ictalens.clinic.runs.service import fail_runs_without_recording
from ictalens.clinic.trends.service import queue_missing_trends
from ictalens.clinic.worklist.service import sort_backlog
from ictalens.core import jobs
from ictalens.core.installation import Installation, Transaction
from ictalens.core.replays import discard_old_replays
from ictalens.integrations.webhooks.queue import discard_old_deliveries
from ictalens.operations.erasure.pending_deletions import run_pending_deletions

logger = logging.getLogger(__name__)

#: How many sweeps are made in the time after which a silent job counts as stale (the setting `stale_after_s`).
_SWEEPS_PER_STALE_PERIOD = 9
_WORKERS_RECONNECT_S = 2


Chore = Callable[[Transaction], object]

_CHORES: tuple[Chore, ...] = (
    fail_runs_without_recording,
    discard_abandoned,
    queue_missing_trends,
    queue_checks,
    run_pending_deletions,
    check_upgraded,
    sort_backlog,
    discard_old_replays,
    discard_old_deliveries,
)


def sweep(installation: Installation) -> None:
    """Do every chore once, each in its own transaction.

    Any number of servers may sweep at once. A chore that fails is logged and the rest still run, unless the database is
    unreachable, in which case the error is raised.
    """
    job_recovery: list[Chore] = [
        partial(step, table=table) for table in jobs.job_tables() for step in (jobs.resend_lost, jobs.requeue_stale)
    ]
    for chore in (*job_recovery, *_CHORES):
        try:
            with installation.transaction() as db:
                chore(db)
        except Exception as error:
            if isinstance(error, OperationalError) and not installation.database_answers():
                raise
            logger.exception("A chore failed, and will be tried again.")


def finish_upgrade(installation: Installation) -> None:
    """Check every report that an upgrade may have changed, and amend the signed ones whose seizures now differ.

    This runs before the first request, so that no report is served as final with wrong seizures.
    """
    while True:
        with installation.transaction() as db:
            if not check_upgraded(db):
                return


@contextmanager
def housekeeping(installation: Installation) -> Iterator[None]:
    """Sweep periodically in a background thread until the block ends, pausing while the database is unreachable."""
    stopped = threading.Event()

    def sweep_until_stopped() -> None:
        database_was_down = False
        while not stopped.wait(installation.settings.stale_after_s / _SWEEPS_PER_STALE_PERIOD):
            try:
                if database_was_down:
                    # Workers could record no heartbeat meanwhile. Give them a moment before their jobs count as stale.
                    database_was_down = not installation.database_answers() or stopped.wait(_WORKERS_RECONNECT_S)
                if not database_was_down:
                    sweep(installation)
            except OperationalError:
                database_was_down = True
                logger.exception("The database is unreachable, so housekeeping waits.")

    thread = threading.Thread(target=sweep_until_stopped, name="housekeeping", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
