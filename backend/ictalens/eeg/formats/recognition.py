"""Telling formats apart by content, and sorting a heap of files into recordings."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.formats import brainvision, columns, eeglab, fif, nicolet, nihon_kohden, persyst
from ictalens.eeg.formats.archive import opened_zip
from ictalens.eeg.formats.edf import open_edf
from ictalens.eeg.formats.edf_header import looks_like_edf
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_text
from ictalens.errors import InputError, UnreadableFileError


class Format(NamedTuple):
    read: Callable[[Bundle, Path, Hints], Recording]
    #: Adds the companion files to a bundle.
    gather: Callable[[Bundle, Sequence[Source]], None] = lambda _bundle, _among: None
    #: Whether reading it means converting all of it, which is work for a worker.
    converts: bool = True


FORMATS = {
    "edf": Format(lambda bundle, _work_dir, _hints: open_edf(bundle.main.path), converts=False),
    "persyst": Format(persyst.read, persyst.gather, converts=False),
    "nicolet": Format(nicolet.read, nicolet.gather, converts=False),
    "brainvision": Format(brainvision.read, brainvision.gather),
    "nihon_kohden": Format(nihon_kohden.read, nihon_kohden.gather),
    "eeglab": Format(eeglab.read, eeglab.gather),
    "fif": Format(fif.read, fif.gather),
    "columns": Format(columns.read),
}
ZIP = "zip"

_NO_READER = {".e": "Nicolet .e", ".erd": "Natus .erd", ".trc": "Micromed .TRC"}
_NEEDS = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".dat": ".lay",
    ".data": ".head",
    ".fdt": ".set",
    ".21e": ".EEG",
    ".pnt": ".EEG",
}


class Rejected(NamedTuple):
    source: Source
    error: InputError
    #: Whether it was a recording all the same, and not some other file.
    recognised: bool


def format_of(source: Source) -> str | None:
    """The format of which this is the main file, if any."""
    with source.path.open("rb") as file:
        head = file.read(columns.HEAD_BYTES)
    if re.match(rb"(EEG-\d{4}|QI-403A|DAE-2100)", head):
        is_main = head[0x17FE:0x17FF] == b"\x01" and source.suffix not in (".log", ".pnt")
        return "nihon_kohden" if is_main else None
    if head.startswith(b"PK\x03\x04"):
        with opened_zip(source.path) as archive:
            return None if "[Content_Types].xml" in archive.namelist() else ZIP  # that is an Office document
    text = decode_text(head)
    signs = {
        "edf": looks_like_edf(head),
        "eeglab": head.startswith(b"MATLAB "),
        "fif": head.startswith(b"\0\0\0\x64\0\0\0\x1f"),
        "brainvision": re.match(r"\s*Brain ?Vision.*Header File", text, re.IGNORECASE),
        "persyst": re.search(r"^\[FileInfo\]", text, re.IGNORECASE | re.MULTILINE),
        "nicolet": re.search(r"^elec_names\s*=", text, re.MULTILINE),
    }
    found = next((name for name, sign in signs.items() if sign), None)
    return found or ("columns" if columns.looks_like_columns(head) else None)


def find_bundles(sources: Sequence[Source]) -> tuple[list[Bundle], list[Rejected]]:
    """Every recording among the files, and why each file that belongs to none was left out."""
    bundles, rejected = [], []
    for source in sources:
        try:
            if (name := format_of(source)) is None:
                rejected.append(Rejected(source, _not_a_recording(source), recognised=source.suffix in _NO_READER))
                continue
            bundle = Bundle(name, source)
            if name != ZIP:
                FORMATS[name].gather(bundle, sources)
            bundles.append(bundle)
        except InputError as error:
            rejected.append(Rejected(source, error, recognised=True))
    # Raw samples can look like anything, so being some header's companion settles what a file is.
    claimed = {source for bundle in bundles for source in bundle.companions.values()}
    return [each for each in bundles if each.main not in claimed], [r for r in rejected if r.source not in claimed]


def only_bundle(sources: Sequence[Source]) -> Bundle:
    """The one recording that these files make up."""
    bundles, rejected = find_bundles(sources)
    if broken := next((each for each in rejected if each.recognised), None):
        raise broken.error
    if not bundles:
        raise rejected[0].error if rejected else UnreadableFileError("There is no file in it.")
    if len(bundles) > 1:
        mains = ", ".join(base_name(bundle.main.name) for bundle in bundles[:5])
        raise UnreadableFileError(f"These are {len(bundles)} recordings ({mains}). Send each one by itself.")
    names = [base_name(source.name).lower() for source in sources]
    if twice := next((each for each in bundles[0].sources if names.count(base_name(each.name).lower()) > 1), None):
        raise UnreadableFileError(f"Two of the files are called {base_name(twice.name)}. Send one recording at a time.")
    if rejected:
        others = ", ".join(base_name(each.source.name) for each in rejected[:8])
        bundles[0].warnings.append(f"Not read, being no part of the recording: {others}.")
    return bundles[0]


def _not_a_recording(source: Source) -> UnreadableFileError:
    name = base_name(source.name)
    if source.path.stat().st_size == 0:
        return UnreadableFileError(f"{name} is empty.")
    if source.suffix in _NO_READER:
        return UnreadableFileError(
            f"{_NO_READER[source.suffix]} files are not supported. Export the recording as EDF+."
        )
    if source.suffix in _NEEDS:
        return UnreadableFileError(
            f"{name} is no EEG recording by itself. Send it together with its {_NEEDS[source.suffix]} file."
        )
    return UnreadableFileError(
        f"{name} is no EEG recording in a format that can be read: EDF, BDF, Nihon Kohden, Persyst, BrainVision, "
        "EEGLAB, FIF, Nicolet .data or columns of numbers. Export it as EDF+."
    )
