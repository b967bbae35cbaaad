"""Making sure that a file is on the disk before a row says that it is."""

import os
from pathlib import Path


def flush_to_disk(*paths: Path) -> None:
    """Files, and the folders that name them."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
