"""Finding the recordings in a tree of folders."""

from collections.abc import Iterator
from pathlib import Path

from ictalens.eeg.formats.recognition import Rejected, find_bundles
from ictalens.eeg.formats.sources import Bundle, Source


def walk(root: Path) -> Iterator[tuple[Path, list[Bundle], list[Rejected]]]:
    """Each folder, parents first, with its recordings and its other files. Hidden ones are passed over."""
    entries = sorted(each for each in root.iterdir() if not each.name.startswith((".", "~$", "__MACOSX")))
    yield root, *find_bundles([Source(each.name, each) for each in entries if each.is_file()])
    for folder in entries:
        if folder.is_dir() and not folder.is_symlink():
            yield from walk(folder)


def labels_beside(recording: Path) -> Path | None:
    """`<stem>_events.tsv`; for BIDS, without the stem's `_eeg`."""
    stems = (recording.stem, recording.stem.removesuffix("_eeg"), recording.stem.removesuffix("_ieeg"))
    return next((path for stem in stems if (path := recording.with_name(f"{stem}_events.tsv")).is_file()), None)
