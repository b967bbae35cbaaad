"""Running the child processes of `ictalens serve`: restarting them if they die, and stopping them when it ends."""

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
_POLL_S = 0.2


def _dying_with_parent() -> Callable[[], object] | None:
    """Return a function by which a child asks to be killed when its parent dies, or None if this is not Linux."""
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
            # Its own process group, so that Ctrl-C reaches only us and we stop the children in order. Not its own
            # session, since Linux may compare niceness only within a session.
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                env=os.environ | dict(environment or {}),
                process_group=0,
                preexec_fn=_dying_with_parent(),
            )
            while process.poll() is None and not stopped.wait(_POLL_S):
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
