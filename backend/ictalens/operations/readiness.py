"""Whether everything that an upload needs on its way to a result is there."""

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

_PATIENCE_S = 3.0
_REMEMBERED_S = 0.5


def _has_worker(installation: Installation) -> bool:
    with installation.transaction() as db:
        return bool(live_workers(db))


def _has_room(installation: Installation) -> bool:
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
    """Answers within seconds though a mount or a server hangs, and probes no more often for being asked often."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._lock = threading.Lock()
        self._probes: dict[str, tuple[float, Future[bool]]] = {}

    def checks(self) -> dict[str, bool]:
        with self._lock:
            probes = {name: self._probe(name) for name in CHECKS}
        for began, answer in probes.values():
            wait([answer], max(began + _PATIENCE_S - time.monotonic(), 0))
        return {name: answer.done() and answer.result() for name, (_, answer) in probes.items()}

    def _probe(self, name: str) -> tuple[float, Future[bool]]:
        last = self._probes.get(name)
        if last is None or (last[1].done() and time.monotonic() > last[0] + _REMEMBERED_S):
            answer: Future[bool] = Future()
            self._probes[name] = time.monotonic(), answer
            # A pool's threads would keep the process from ending while one of them hangs.
            threading.Thread(target=self._run, args=(name, answer), daemon=True).start()
        return self._probes[name]

    def _run(self, name: str, answer: Future[bool]) -> None:
        passed = False
        try:
            passed = CHECKS[name](self._installation)
        except (OSError, SQLAlchemyError) as error:
            logger.debug("The check of the %s failed.", name, exc_info=error)
        finally:
            answer.set_result(passed)
