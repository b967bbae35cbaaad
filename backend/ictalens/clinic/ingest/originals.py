"""A recording's original files: telling them apart, storing them, and opening them where they are stored."""

import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ictalens.clinic.recordings import service as recordings
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.disk import flush_to_disk, remove_matching, sha256_of
from ictalens.core.installation import Installation, Transaction
from ictalens.eeg import recording as eeg
from ictalens.eeg.formats import bids, open_bundle
from ictalens.eeg.formats.recognition import only_bundle
from ictalens.eeg.formats.sources import Hints, Source
from ictalens.errors import DiskFullError


def contents_of(files: Sequence[dict[str, Any]]) -> set[str]:
    """Return the hashes of those of these files that are no sidecars."""
    return {file["sha256"] for file in files if not is_sidecar(file["name"])}


def is_read_alike(hints: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Return whether two sets of stored `Hints` state the same rate and unit. The zone changes no sample."""
    return all(hints.get(name) == other.get(name) for name in ("rate_hz", "unit"))


def is_sidecar(name: str) -> bool:
    """Return whether a file only says more about a recording: a BIDS sidecar, a superseded one, or comments."""
    return bids.is_sidecar(name) or name.lower().endswith((".cmt", ".old"))


def store_originals(
    db: Transaction, recording_id: str, sources: Sequence[Source], *, first: int = 0
) -> dict[Path, Path]:
    """Put files in a recording's folder as its originals, numbered from `first`. Return where each path's file went."""
    folder = db.installation.folder("recordings", recording_id)
    targets = [recordings.original_path(db.installation, recording_id, first + n) for n in range(len(sources))]
    if first:
        db.on_rollback.extend(partial(target.unlink, missing_ok=True) for target in targets)
    else:
        db.on_rollback.append(lambda: shutil.rmtree(folder, ignore_errors=True))
    for source, target in zip(sources, targets, strict=True):
        _store_original(db.installation, source.path, target)
    flush_to_disk(*targets, folder, folder.parent)
    return {source.path: target for source, target in zip(sources, targets, strict=True)}


def _store_original(installation: Installation, path: Path, target: Path) -> None:
    """Put an original file at `target`.

    Files that the server received or stored are hard-linked into place. Any others are copied, since their owner may
    change them.
    """
    target.unlink(missing_ok=True)  # left by a process that was killed
    if any(path.is_relative_to(installation.settings.store_dir / name) for name in ("incoming", "recordings")):
        try:
            os.link(path, target)
        except OSError:
            pass  # some network file systems have no links
        else:
            return
    DiskFullError.check(needed_bytes=path.stat().st_size, free_bytes=shutil.disk_usage(target.parent).free)
    shutil.copyfile(path, target)


def originals_of(installation: Installation, recording: Recording) -> list[Source]:
    """Return a recording's stored files, under the names with which they came."""
    return [
        Source(file["name"], recordings.original_path(installation, recording.id, number))
        for number, file in enumerate(recording.files)
    ]


def read_originals(installation: Installation, recording: Recording, token: str) -> tuple[eeg.Recording, str | None]:
    """Open a recording's stored files. Return it, and the SHA-256 of its samples if they had to be converted.

    A converted copy goes in a folder that has `token` in its name.
    """
    work_dir, hints = installation.folder("recordings", recording.id, f"signal-{token}"), Hints(**recording.hints)
    hints = replace(hints, time_zone=hints.time_zone or installation.settings.zone_name)
    try:
        signal = open_bundle(only_bundle(originals_of(installation, recording)), work_dir=work_dir, hints=hints)
        if not signal.path.is_relative_to(work_dir):
            shutil.rmtree(work_dir)
            return signal, None
        for unpacked in set(work_dir.iterdir()) - {signal.path}:
            remove_matching(work_dir, unpacked.name)
        flush_to_disk(signal.path, work_dir, work_dir.parent)
        return signal, sha256_of(signal.path)
    except BaseException:
        shutil.rmtree(work_dir, ignore_errors=True)
        raise


def discard_converted(installation: Installation, recording_id: str, token: str) -> None:
    """Delete any copy that `read_originals` converted under this token."""
    remove_matching(recordings.folder_of(installation, recording_id), f"*{token}*")
