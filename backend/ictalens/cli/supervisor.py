"""The processes that `serve` starts, keeps alive, and takes with it."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

logger = logging.getLogger(__name__)

WORKER_COMMAND = (sys.executable, "-P", "-m", "ictalens_workers")
_PR_SET_PDEATHSIG = 1
_STOP_WITHIN_S = 10
_RESTART_AFTER_S = 1.0


def _dying_with_parent() -> Callable[[], object] | None:
    """On Linux, a child can ask to be killed when its parent is, however that happens."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def supervised(name: str, command: Sequence[str], *, environment: Mapping[str, str] | None = None) -> Iterator[None]:
    """Run the command until the block ends, starting it again if it dies."""
    stopped = threading.Event()

    def supervise() -> None:
        while not stopped.is_set():
            # Its own group, so that Ctrl-C reaches only us and the children go in order. Not its own session,
            # since Linux may weigh niceness only within one.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                env=os.environ | dict(environment or {}),
                process_group=0,
                preexec_fn=_dying_with_parent(),
            )
            while process.poll() is None and not stopped.wait(0.2):
                pass
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_WITHIN_S)
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            if not stopped.is_set():
                logger.warning("The %s stopped (status %s), and is being started again.", name, process.returncode)
                stopped.wait(_RESTART_AFTER_S)

    thread = threading.Thread(target=supervise, name=name)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()
