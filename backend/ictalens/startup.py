"""Starting a process that runs for long."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quick_imports() -> Iterator[None]:
    """Modules live as long as the process, so the collector need not search them: not now, and not in mid-request."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
