"""Finding the recordings in a tree of folders."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from ictalens.eeg.formats.recognition import Rejected, find_bundles
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.text import decode_text, read_small_file

_INDEX_LEVELS = 3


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


def patient_of(recording: Path) -> str:
    """As an `index.tsv` in a folder above lists it under `file` and `patient`; else the BIDS subject; else the name
    up to its first number (`chb01_03` is chb01).
    """
    for folder in list(recording.parents)[:_INDEX_LEVELS]:
        if (index := folder / "index.tsv").is_file():
            rows = csv.DictReader(
                io.StringIO(decode_text(read_small_file(index))), delimiter="\t", quoting=csv.QUOTE_NONE
            )
            for row in rows:
                cells = {name.strip().lower(): cell.strip() for name, cell in row.items() if name and cell}
                if "patient" in cells and folder / cells.get("file", "").replace("\\", "/") == recording:
                    return cells["patient"]
    if subject := re.match(r"sub-[^_]+", recording.name):
        return subject[0]
    return re.split(r"(?<=\d)[_-]", recording.stem)[0]
