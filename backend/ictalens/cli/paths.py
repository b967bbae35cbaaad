"""Finding the recordings in the files and folders given on the command line."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from ictalens.cli.output import print_error
from ictalens.eeg.folders import UnmatchedListError, is_unread_recording, labels_beside, walk
from ictalens.eeg.formats import bundle_at
from ictalens.eeg.formats.sources import Bundle
from ictalens.eeg.lists.finding import recordings_listed
from ictalens.errors import InputError


def find_recordings(paths: Sequence[Path], *, with_lists: bool = False) -> dict[Path, Bundle | Exception]:
    """Map each recording's main file to its bundle of files, or to the error that says why it cannot be read.

    A warning names each other file that may be a recording and, `with_lists`, each list that is no recording's labels.
    """
    return {path.resolve(): item for argument in paths for path, item in _recordings(argument, with_lists)}


def labels_of(recording: Path) -> Path | None:
    """Return the list that gives a recording's seizures for training: its own, or else its folder's summary."""
    return labels_beside(recording) or _summary_in(recording.parent)


@cache
def _summary_in(folder: Path) -> Path | None:
    """Return the file that lists all the folder's seizures, as CHB-MIT and Siena publish them, if there is one."""
    texts = (path for path in sorted(folder.glob("*.txt")) if re.search("summary|seizure", path.name, re.IGNORECASE))
    return next((path for path in texts if recordings_listed(path) is not None), None)


def _recordings(path: Path, with_lists: bool) -> Iterator[tuple[Path, Bundle | Exception]]:
    """Yield the main file and the bundle, or the error, of each recording at or under one path."""
    try:
        folders = list(walk(path)) if path.is_dir() else [(path.parent, [bundle_at(path)], [])]
    except (InputError, OSError) as error:
        yield path, InputError(error.strerror) if isinstance(error, OSError) else error
        return
    items: list[tuple[Path, Bundle | Exception]] = [
        (bundle.main.path, bundle) for _, bundles, _ in folders for bundle in bundles
    ]
    used = {labels.absolute() for main, _ in items if with_lists and (labels := labels_of(main))}
    for file in (file for _, _, rejected in folders for file in rejected):
        other, is_list = file.source.path, with_lists and isinstance(file.error, UnmatchedListError)
        if file.recognised:
            items.append((other, file.error))
        elif is_unread_recording(file) or (is_list and other.absolute() not in used):
            print_error(f"{other} was not used: {file.error}")
    yield from items or [(path, InputError("There is no recording in this folder."))]
