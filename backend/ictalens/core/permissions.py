"""Keeping the data folder from other users of the machine."""

import logging
import stat
from contextlib import suppress
from pathlib import Path

logger = logging.getLogger(__name__)

_OTHERS = stat.S_IRWXG | stat.S_IRWXO
_OURS = ("ictalens.", "recordings", "incoming", "demo", "kernels", "serve.lock", "lost+found")


def make_private(folder: Path) -> None:
    """Closes a folder that was there before us, unless it has another use too, as /tmp or a home has."""
    mode = folder.stat().st_mode
    if not mode & _OTHERS:
        return
    open_entries = [each for each in folder.iterdir() if _is_open(each)]
    ours = [each for each in open_entries if each.name.startswith(_OURS)]
    is_shared = len(ours) < len(open_entries) or mode & stat.S_ISVTX
    for path in ours if is_shared else [folder]:
        with suppress(OSError):
            path.chmod(stat.S_IMODE(path.stat().st_mode) & ~_OTHERS)
    if _is_open(folder):
        logger.warning(
            "Others can look into the data folder %s, though not into what Ictalens makes there. "
            "Give Ictalens a folder of its own, or close this one with chmod 700.",
            folder,
        )


def _is_open(path: Path) -> bool:
    try:
        return bool(path.stat().st_mode & _OTHERS)
    except OSError:
        return False
