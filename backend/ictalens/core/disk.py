"""Making sure that a file is on the disk before a row says that it is, and that it is still the same file later."""

import hashlib
import os
import shutil
from pathlib import Path


def flush_to_disk(*paths: Path) -> None:
    """Files, and the folders that name them."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remove_matching(folder: Path, pattern: str) -> None:
    for path in list(folder.glob(pattern)):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
