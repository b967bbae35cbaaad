"""Finding the recordings in a tree of folders, with their event lists and patients."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from ictalens.eeg.formats.recognition import Rejected, find_bundles
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.text import decode_text, read_small_file

#: How many folders above a recording are searched for an `index.tsv`.
_INDEX_LEVELS = 3
#: CHB-MIT lists one person under two codes.
_SAME_PERSON = {"chb21": "chb01"}


def walk(root: Path) -> Iterator[tuple[Path, list[Bundle], list[Rejected]]]:
    """Yield `root` and each folder under it, parents first, with its recordings and the files that are part of none.

    Each recording is a `Bundle` of its files. Hidden files, Office lock files, macOS metadata and links to folders are
    skipped.
    """
    entries = sorted(entry for entry in root.iterdir() if not entry.name.startswith((".", "~$", "__MACOSX")))
    yield root, *find_bundles([Source(entry.name, entry) for entry in entries if entry.is_file()])
    for folder in entries:
        if folder.is_dir() and not folder.is_symlink():
            yield from walk(folder)


def labels_beside(recording: Path) -> Path | None:
    """Return the path of the recording's `<stem>_events.tsv`, or None if there is none.

    BIDS names that file without the stem's `_eeg` or `_ieeg`, so those forms are tried too.
    """
    stems = (recording.stem, recording.stem.removesuffix("_eeg"), recording.stem.removesuffix("_ieeg"))
    return next((path for stem in stems if (path := recording.with_name(f"{stem}_events.tsv")).is_file()), None)


def patient_of(recording: Path) -> str:
    """Return the code of the patient to whom a recording file belongs.

    It is the first of: the `patient` that an `index.tsv` in one of the three nearest folders above gives for this
    `file`; the BIDS subject; the file's name up to its first number (`chb17a_03` is chb17) or its session
    (`abc_s001_t000` is abc). CHB-MIT's chb21 becomes chb01, who is the same person.
    """
    for folder in list(recording.parents)[:_INDEX_LEVELS]:
        if (index := folder / "index.tsv").is_file():
            for name, patient in _read_index(index):
                if patient and folder / name.replace("\\", "/") == recording:
                    return patient
    if subject := re.match(r"sub-[^_]+", recording.name):
        return subject[0]
    code = re.split(r"(?<=\d)[a-z]?[_-]|_s\d{3}_", recording.stem)[0]
    return _SAME_PERSON.get(code, code)


def _read_index(path: Path) -> list[tuple[str, str]]:
    """Return the (file, patient) rows of an index. Tabs, semicolons or commas may delimit it, below any title."""
    lines = decode_text(read_small_file(path)).splitlines()
    for delimiter in "\t;,":
        rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])] for line in lines]
        for number, row in enumerate(rows):
            if {"file", "patient"} <= set(names := [cell.lower() for cell in row]):
                file, patient = names.index("file"), names.index("patient")
                return [
                    (cells[file], cells[patient]) for cells in rows[number + 1 :] if len(cells) > max(file, patient)
                ]
    return []
