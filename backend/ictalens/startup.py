"""Garbage collector tuning for the start of a long-running process, such as the server or a worker."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Pause the garbage collector around a block of imports, then exempt all existing objects from it.

    Modules live as long as the process, so scanning them would only slow the start and, later, stall requests.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
