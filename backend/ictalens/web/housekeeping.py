"""The server's background round: revive jobs that a worker or the broker lost, and clear abandoned uploads."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ictalens.core import jobs
from ictalens.core.installation import Installation
from ictalens.intake.resumable import discard_abandoned
from ictalens.overview.service import queue_missing_overviews
from ictalens.overview.tables import Overview
from ictalens.reading.worklist import sort_backlog
from ictalens.recordings.tables import Recording
from ictalens.runs.service import fail_runs_without_recording
from ictalens.runs.tables import PatientModel, Run

logger = logging.getLogger(__name__)

JOB_TABLES = (Recording, Run, Overview, PatientModel)
_ROUNDS_PER_STALE_PERIOD = 9


def sweep(installation: Installation) -> None:
    """Safe to run from any number of servers at once."""
    for table in JOB_TABLES:
        for step in (jobs.requeue_stale, jobs.resend_lost):
            with installation.transaction() as db:
                step(db, table)
    with installation.transaction() as db:
        fail_runs_without_recording(db)
        discard_abandoned(db)
    with installation.transaction() as db:
        queue_missing_overviews(db)
    with installation.transaction() as db:
        sort_backlog(db)


@contextmanager
def housekeeping(installation: Installation) -> Iterator[None]:
    stopped = threading.Event()

    def keep_house() -> None:
        while not stopped.wait(installation.settings.stale_after_s / _ROUNDS_PER_STALE_PERIOD):
            try:
                sweep(installation)
            except Exception:
                logger.exception("Housekeeping failed, and will be tried again.")

    thread = threading.Thread(target=keep_house, name="housekeeping", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
