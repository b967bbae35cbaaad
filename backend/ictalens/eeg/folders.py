"""Finding the recordings in a tree of folders."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from ictalens.eeg.formats.recognition import Rejected, find_bundles
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.text import decode_text, read_small_file

_INDEX_LEVELS = 3
#: CHB-MIT lists one person under two codes.
_SAME_PERSON = {"chb21": "chb01"}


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
    up to its first number (`chb17a_03` is chb17) or its session (`abc_s001_t000` is abc).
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
    """Its files and their patients, under any usual delimiter and below any title."""
    lines = decode_text(read_small_file(path)).splitlines()
    for delimiter in "\t;,":
        rows = [[cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])] for line in lines]
        for number, row in enumerate(rows):
            if {"file", "patient"} <= set(names := [cell.lower() for cell in row]):
                file, patient = names.index("file"), names.index("patient")
                return [(each[file], each[patient]) for each in rows[number + 1 :] if len(each) > max(file, patient)]
    return []
