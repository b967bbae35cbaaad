"""The recordings that a command's paths stand for."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ictalens.eeg.folders import walk
from ictalens.eeg.formats import bundle_at
from ictalens.eeg.formats.sources import Bundle
from ictalens.errors import InputError

# A file so named in a folder was meant as a recording, and must not be passed over in silence.
_RECORDING_SUFFIXES = (".edf", ".bdf", ".rec", ".eeg", ".vhdr", ".lay", ".set", ".fif")


def find_recordings(paths: Sequence[Path]) -> dict[Path, Bundle | Exception]:
    """Each main file, once, with its recording or the reason why it is none."""
    return {path.resolve(): item for given in paths for path, item in _recordings(given)}


def _recordings(path: Path) -> Iterator[tuple[Path, Bundle | Exception]]:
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
        items += [(r.source.path, r.error) for r in rejected if r.recognised or r.source.suffix in _RECORDING_SUFFIXES]
    yield from items or [(path, InputError("There is no recording in this folder."))]
