"""Keeping the data folder private from other users of the machine."""

import logging
import stat
from contextlib import suppress
from pathlib import Path

logger = logging.getLogger(__name__)

_GROUP_AND_OTHERS = stat.S_IRWXG | stat.S_IRWXO
_OUR_PREFIXES = ("ictalens.", "recordings", "incoming", "demo", "kernels", "serve.lock", "lost+found")


def make_private(folder: Path) -> None:
    """Remove group and world access from an existing data folder, and warn if it stays open.

    If the folder has another use too, as /tmp or a home folder has, only Ictalens's own entries in it are closed.
    """
    mode = folder.stat().st_mode
    if not mode & _GROUP_AND_OTHERS:
        return
    open_entries = [entry for entry in folder.iterdir() if _is_open(entry)]
    ours = [entry for entry in open_entries if entry.name.startswith(_OUR_PREFIXES)]
    is_shared = len(ours) < len(open_entries) or mode & stat.S_ISVTX
    for path in ours if is_shared else [folder]:
        with suppress(OSError):
            path.chmod(stat.S_IMODE(path.stat().st_mode) & ~_GROUP_AND_OTHERS)
    if _is_open(folder):
        logger.warning(
            "Others can look into the data folder %s, though not into what Ictalens makes there. "
            "Give Ictalens a folder of its own, or close this one with chmod 700.",
            folder,
        )


def _is_open(path: Path) -> bool:
    """Return whether anyone but its owner has access to a path. One that cannot be examined counts as closed."""
    try:
        return bool(path.stat().st_mode & _GROUP_AND_OTHERS)
    except OSError:
        return False
