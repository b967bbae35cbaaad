"""Finding the recordings in the files and folders given on the command line."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ictalens.eeg.folders import walk
from ictalens.eeg.formats import bundle_at
from ictalens.eeg.formats.sources import Bundle
from ictalens.errors import InputError

#: A file with one of these suffixes was meant as a recording, so it is reported, not skipped, if it cannot be read.
_RECORDING_SUFFIXES = (".edf", ".bdf", ".rec", ".eeg", ".vhdr", ".lay", ".set", ".fif")


def find_recordings(paths: Sequence[Path]) -> dict[Path, Bundle | Exception]:
    """Map each recording's main file to its bundle of files, or to the error that says why it cannot be read."""
    return {path.resolve(): item for argument in paths for path, item in _recordings(argument)}


def _recordings(path: Path) -> Iterator[tuple[Path, Bundle | Exception]]:
    """Yield the main file and the bundle, or the error, of each recording at or under one path."""
    if not path.is_dir():
        try:
            bundle = bundle_at(path)
            yield bundle.main.path, bundle
        except (InputError, OSError) as error:
            yield path, InputError(error.strerror) if isinstance(error, OSError) else error
        return
    items: list[tuple[Path, Bundle | Exception]] = []
    for _, bundles, rejected in walk(path):
        items += [(bundle.main.path, bundle) for bundle in bundles]
        for file in rejected:
            if file.recognised or file.source.suffix in _RECORDING_SUFFIXES:
                items.append((file.source.path, file.error))
    yield from items or [(path, InputError("There is no recording in this folder."))]
