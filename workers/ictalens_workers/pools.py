"""A worker's processes. Each is a Celery consumer that does one job at a time, from the queues of its lane.

Celery's own pool gives any job to any process, so long analyses could fill them all. And it cannot say which row a
dead process was on, where this can hand the job on at once.
"""

import logging
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple

from celery.platforms import set_pdeathsig
from sqlalchemy.exc import OperationalError

from ictalens.core import heartbeats, jobs
from ictalens.core.broker import ANALYSE, OPEN_RECORDING, OVERVIEW, SEARCH, TRAIN, Task
from ictalens.core.installation import Installation
from ictalens.detectors.signal.compiled import usable_cores
from ictalens_workers.app import worker_app

logger = logging.getLogger(__name__)

_MOST_DEFAULT_PROCESSES = 4
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LOOK_EVERY_S = 0.2


class Lane(NamedTuple):
    name: str
    #: The most urgent first.
    tasks: Sequence[Task]
    niceness: int


class Worker:
    """It has no thread and no open connection when it forks, so a new process costs no imports and shares nothing."""

    def __init__(self, installation: Installation) -> None:
        settings = installation.settings
        self._installation, self._app = installation, worker_app(installation)
        self._analysts = settings.worker_processes or min(usable_cores(), _MOST_DEFAULT_PROCESSES)
        self._lanes = [
            Lane("open", [OPEN_RECORDING], 0),
            Lane("overview", [OVERVIEW], settings.worker_niceness),
            *[Lane("analyse", [OPEN_RECORDING, SEARCH, ANALYSE, TRAIN], settings.worker_niceness)] * self._analysts,
        ]
        self._stopping = False

    def run(self) -> None:
        """Until a signal stops it. Jobs that are under way then go back to the queue."""
        for stop in _STOPPING:
            signal.signal(stop, lambda *_: setattr(self, "_stopping", True))
        processes = [self._start(lane) for lane in self._lanes]
        logger.info("Worker started, for %d analyses at once.", self._analysts)
        try:
            self._keep_alive(processes)
        finally:
            for process in processes:
                process.kill()
            for process in processes:
                self._bury(process, died=False)
            with suppress(OperationalError), self._installation.transaction() as db:
                heartbeats.withdraw(db)
        logger.info("Worker stopped.")

    def _keep_alive(self, processes: list[BaseProcess]) -> None:
        renew_at = 0.0
        while not self._stopping:
            for index, process in enumerate(processes):
                if not process.is_alive():
                    logger.warning("The %s process died (status %s).", process.name, process.exitcode)
                    self._bury(process, died=True)
                    time.sleep(_LOOK_EVERY_S)  # one that dies at once must not take the host with it
                    processes[index] = self._start(self._lanes[index])
            if time.monotonic() >= renew_at:
                renew_at = time.monotonic() + heartbeats.renewal_period_s(self._installation.settings)
                if self._installation.broker.answers():
                    with suppress(OperationalError), self._installation.transaction() as db:
                        heartbeats.renew(db, self._analysts)
            wait([process.sentinel for process in processes], _LOOK_EVERY_S)

    def _start(self, lane: Lane) -> BaseProcess:
        self._installation.engine.dispose()
        process = multiprocessing.get_context("fork").Process(
            target=_consume, args=(self._app, lane, os.getpid()), name=lane.name
        )
        process.start()
        return process

    def _bury(self, process: BaseProcess, *, died: bool) -> None:
        process.join()
        # With the database away, the server's sweep finds the job later.
        with suppress(OperationalError), self._installation.transaction() as db:
            jobs.release(db, process.pid or 0, died=died)


def _consume(app: Any, lane: Lane, parent_pid: int) -> None:
    set_pdeathsig("SIGKILL")
    if os.getppid() != parent_pid:
        return
    # A terminal or a service manager signals the whole group, and the parent must not take that for a crash.
    for stop in _STOPPING:
        signal.signal(stop, signal.SIG_IGN)
    os.nice(lane.niceness)
    # Readers of files print what they find in them.
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
    app.set_current()
    app.WorkController(
        hostname=f"{lane.name}@{jobs.worker_name(os.getpid())}",
        queues=[task.queue for task in lane.tasks],
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
