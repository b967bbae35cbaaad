"""Readiness checks: whether the database, broker, workers and disk can take an upload through to a result."""

import logging
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from sqlalchemy.exc import SQLAlchemyError

from ictalens.core.heartbeats import live_workers
from ictalens.core.installation import Installation

logger = logging.getLogger(__name__)

_TIMEOUT_S = 3.0
_CACHED_S = 0.5


def _has_worker(installation: Installation) -> bool:
    """Return whether any worker is alive."""
    with installation.transaction() as db:
        return bool(live_workers(db))


def _has_room(installation: Installation) -> bool:
    """Return whether the data folder has `min_free_bytes` free. Raise `OSError` if it cannot be written to."""
    with tempfile.TemporaryFile(dir=installation.settings.store_dir, buffering=0) as probe:
        probe.write(b"?")
    return shutil.disk_usage(installation.settings.store_dir).free >= installation.settings.min_free_bytes


CHECKS: dict[str, Callable[[Installation], bool]] = {
    "database": Installation.database_answers,
    "broker": lambda installation: installation.broker.answers(),
    "worker": _has_worker,
    "disk": _has_room,
}


class Readiness:
    """Runs the readiness checks in threads, so as to answer within seconds even if a mount or a server hangs.

    Results are reused briefly, so being asked more often does not cause more probes.
    """

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._lock = threading.Lock()
        #: For each check, when its latest probe began and its result.
        self._probes: dict[str, tuple[float, Future[bool]]] = {}

    def checks(self) -> dict[str, bool]:
        """Return whether each check passes. One that has not finished within `_TIMEOUT_S` fails."""
        with self._lock:
            probes = {name: self._probe(name) for name in CHECKS}
        for began, answer in probes.values():
            wait([answer], max(began + _TIMEOUT_S - time.monotonic(), 0))
        return {name: answer.done() and answer.result() for name, (_, answer) in probes.items()}

    def _probe(self, name: str) -> tuple[float, Future[bool]]:
        """Return a check's latest probe, first starting a new one unless the last is recent or still running."""
        last = self._probes.get(name)
        if last is None or (last[1].done() and time.monotonic() > last[0] + _CACHED_S):
            answer: Future[bool] = Future()
            self._probes[name] = time.monotonic(), answer
            # A pool's threads would keep the process from ending while one of them hangs.
            threading.Thread(target=self._run, args=(name, answer), daemon=True).start()
        return self._probes[name]

    def _run(self, name: str, answer: Future[bool]) -> None:
        """Run one check and set its result, which is False if the check raises."""
        passed = False
        try:
            passed = CHECKS[name](self._installation)
        except (OSError, SQLAlchemyError) as error:
            logger.debug("The check of the %s failed.", name, exc_info=error)
        finally:
            answer.set_result(passed)
