"""A worker's processes. Each is a Celery consumer that does one job at a time, from the queues of its pool.

Celery's built-in pool is not used. It gives any job to any process, so long analyses could occupy them all. Nor can it
say which job a dead process was on, whereas here that job is requeued at once.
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
from ictalens.core.broker import ANALYSE, OPEN_RECORDING, OVERVIEW, REREAD, SEARCH, TRAIN, Task
from ictalens.core.installation import Installation
from ictalens.detectors.signal.compiled import usable_cores
from ictalens_workers.app import worker_app

logger = logging.getLogger(__name__)

_MOST_DEFAULT_PROCESSES = 4
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_POLL_S = 0.2


class Pool(NamedTuple):
    """A group of worker processes that take the same tasks, at the same CPU priority."""

    #: Appears in the process's name, its Celery host name and the log.
    name: str
    #: The most urgent first.
    tasks: Sequence[Task]
    #: Unix niceness: the higher it is, the lower the CPU priority.
    niceness: int


class Worker:
    """The parent process, which starts the child processes of every pool and replaces any that dies.

    It has no thread and no open connection when it forks, so a new child costs no imports and shares nothing.
    """

    def __init__(self, installation: Installation) -> None:
        settings = installation.settings
        self._installation, self._app = installation, worker_app(installation)
        self._analysis_processes = settings.worker_processes or min(usable_cores(), _MOST_DEFAULT_PROCESSES)
        #: The pool of each child process, in the order in which they are started.
        self._process_pools = [
            Pool("open", [OPEN_RECORDING], 0),
            Pool("overview", [OVERVIEW, REREAD], settings.worker_niceness),
            *[Pool("analyse", [OPEN_RECORDING, SEARCH, ANALYSE, TRAIN], settings.worker_niceness)]
            * self._analysis_processes,
        ]
        self._stopping = False

    def run(self) -> None:
        """Run until a signal says to stop. Then kill the children, and requeue the jobs that they were on."""
        for stop_signal in _STOP_SIGNALS:
            signal.signal(stop_signal, lambda *_: setattr(self, "_stopping", True))
        processes = [self._start(pool) for pool in self._process_pools]
        logger.info("Worker started, for %d analyses at once.", self._analysis_processes)
        try:
            self._supervise(processes)
        finally:
            for process in processes:
                process.kill()
            for process in processes:
                self._reap(process, died=False)
            with suppress(OperationalError), self._installation.transaction() as db:
                heartbeats.withdraw(db)
        logger.info("Worker stopped.")

    def _supervise(self, processes: list[BaseProcess]) -> None:
        """Replace dead children, and renew the worker's heartbeat while the broker answers, until told to stop."""
        renew_at = 0.0
        while not self._stopping:
            for index, process in enumerate(processes):
                if not process.is_alive():
                    logger.warning("The %s process died (status %s).", process.name, process.exitcode)
                    self._reap(process, died=True)
                    time.sleep(_POLL_S)  # or a child that dies on starting would be forked in a tight loop
                    processes[index] = self._start(self._process_pools[index])
            if time.monotonic() >= renew_at:
                renew_at = time.monotonic() + heartbeats.renewal_period_s(self._installation.settings)
                if self._installation.broker.answers():
                    with suppress(OperationalError), self._installation.transaction() as db:
                        heartbeats.renew(db, self._analysis_processes)
            wait([process.sentinel for process in processes], _POLL_S)

    def _start(self, pool: Pool) -> BaseProcess:
        """Fork a child for a pool, first closing the database connections so that it inherits none."""
        self._installation.engine.dispose()
        process = multiprocessing.get_context("fork").Process(
            target=_consume, args=(self._app, pool, os.getpid()), name=pool.name
        )
        process.start()
        return process

    def _reap(self, process: BaseProcess, *, died: bool) -> None:
        """Wait for a child to end, and take back its job. The attempt counts against the job only if it `died`."""
        process.join()
        # If the database is down, the server requeues the job later, as a stale one.
        with suppress(OperationalError), self._installation.transaction() as db:
            jobs.release(db, process.pid or 0, died=died)


def _consume(app: Any, pool: Pool, parent_pid: int) -> None:
    """Do jobs from a pool's queues, one at a time, in a child process that is killed when its parent ends."""
    set_pdeathsig("SIGKILL")
    if os.getppid() != parent_pid:  # the parent ended before the line above took effect
        return
    # A terminal or a service manager signals the whole group, and the parent must not take that for a crash.
    for stop_signal in _STOP_SIGNALS:
        signal.signal(stop_signal, signal.SIG_IGN)
    os.nice(pool.niceness)
    # Libraries that read EEG files print what they find in them, which may be a patient's details.
    with open(os.devnull, "w") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
    app.set_current()
    app.WorkController(
        hostname=f"{pool.name}@{jobs.worker_name(os.getpid())}",
        queues=[task.queue for task in pool.tasks],
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
