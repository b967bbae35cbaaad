"""Flushing, hashing and removing stored files.

A file must be on the disk before a row says that it is, and its hash shows later that it is still the same file.
"""

import hashlib
import os
import shutil
from pathlib import Path


def flush_to_disk(*paths: Path) -> None:
    """Force files or folders onto the disk. A new file's name is safe only once its folder is flushed too."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def sha256_of(path: Path) -> str:
    """Return a file's SHA-256 digest in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remove_matching(folder: Path, pattern: str) -> None:
    """Remove the files and subfolders of a folder that match a glob pattern."""
    for path in list(folder.glob(pattern)):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
