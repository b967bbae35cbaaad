"""Recognising file formats by their content, and grouping a set of files into recordings.

A bundle is the files of one recording: the main file, which shows the format, and its companions, such as markers.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.formats import (
    bids,
    brainvision,
    columns,
    eeglab,
    fif,
    mef3,
    mff,
    micromed,
    nicolet,
    nihon_kohden,
    persyst,
)
from ictalens.eeg.formats.archive import opened_zip
from ictalens.eeg.formats.edf import open_edf
from ictalens.eeg.formats.edf_header import looks_like_edf
from ictalens.eeg.formats.folder_formats import format_of_folder
from ictalens.eeg.formats.other_files import not_a_recording, unsupported_format
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_text
from ictalens.errors import InputError, UnreadableFileError


class Format(NamedTuple):
    """The functions that open one file format."""

    read: Callable[[Bundle, Path, Hints], Recording]
    #: Adds the companion files to a bundle.
    gather: Callable[[Bundle, Sequence[Source]], None] = lambda _bundle, _among: None
    #: Whether reading it can mean converting all its samples, which is slow enough to need a background job.
    converts: bool = True


FORMATS = {
    "edf": Format(lambda bundle, _work_dir, hints: open_edf(bundle.main.path, hints.time_zone), converts=False),
    "persyst": Format(persyst.read, persyst.gather, converts=False),
    "nicolet": Format(nicolet.read, nicolet.gather, converts=False),
    "brainvision": Format(brainvision.read, brainvision.gather),
    "nihon_kohden": Format(nihon_kohden.read, nihon_kohden.gather),
    "eeglab": Format(eeglab.read, eeglab.gather),
    "fif": Format(fif.read, fif.gather),
    "micromed": Format(micromed.read),
    "mff": Format(mff.read),
    "mef3": Format(mef3.read),
    "columns": Format(columns.read),
}
ZIP = "zip"

# The Nihon Kohden file that holds the signal has a 1 in this byte; its companions begin with the same device name.
_NIHON_KOHDEN_SIGNAL_FLAG = slice(0x17FE, 0x17FF)


class Rejected(NamedTuple):
    """A file that is part of no readable recording, with the error that says why."""

    source: Source
    error: InputError
    #: True for a recording that is damaged, incomplete or unsupported; False for a file that is no recording.
    recognised: bool


def format_of(source: Source) -> str | None:
    """Return the name of the format of which this is the main file, or None if it is no main file.

    For the formats that store a recording as a folder, that folder counts as the main file.
    """
    if source.path.is_dir():
        return format_of_folder(source.path)
    with source.path.open("rb") as file:
        head = file.read(columns.HEAD_BYTES)
    if re.match(rb"(EEG-\d{4}|QI-403A|DAE-2100)", head):
        is_main = head[_NIHON_KOHDEN_SIGNAL_FLAG] == b"\x01" and source.suffix not in (".log", ".pnt")
        return "nihon_kohden" if is_main else None
    if head.startswith(b"PK\x03\x04"):
        with opened_zip(source.path) as archive:
            return None if "[Content_Types].xml" in archive.namelist() else ZIP  # that is an Office document
    text = decode_text(head)
    matches = {
        "edf": looks_like_edf(head),
        "eeglab": head.startswith(b"MATLAB "),
        "fif": head.startswith(b"\0\0\0\x64\0\0\0\x1f"),
        "micromed": head.startswith(micromed.SIGNATURE),
        "brainvision": re.match(r"\s*Brain ?Vision.*Header File", text, re.IGNORECASE),
        "persyst": re.search(r"^\[FileInfo\]", text, re.IGNORECASE | re.MULTILINE),
        "nicolet": re.search(r"^elec_names\s*=", text, re.MULTILINE),
    }
    recognised = next((name for name, is_match in matches.items() if is_match), None)
    return recognised or ("columns" if columns.looks_like_columns(head) else None)


def find_bundles(sources: Sequence[Source]) -> tuple[list[Bundle], list[Rejected]]:
    """Group files into recordings. Return those, and the files that belong to none, each with its reason."""
    bundles, rejected = [], []
    for source in sources:
        try:
            if (name := format_of(source)) is None:
                rejected.append(Rejected(source, not_a_recording(source), recognised=bool(unsupported_format(source))))
                continue
            bundle = Bundle(name, source)
            if name != ZIP:
                FORMATS[name].gather(bundle, sources)
            bids.gather(bundle, sources)
            if bundle not in bundles:  # every part of a split recording gathers the same bundle
                bundles.append(bundle)
        except InputError as error:
            rejected.append(Rejected(source, error, recognised=True))
    # Raw samples can look like anything, so a file that some header claims as its companion is nothing else.
    claimed = {source for bundle in bundles for source in bundle.companions.values()}
    return [bundle for bundle in bundles if bundle.main not in claimed], [
        rejection for rejection in rejected if rejection.source not in claimed
    ]


def only_bundle(sources: Sequence[Source]) -> Bundle:
    """Return the one recording that these files make up. Raise an `InputError` unless there is exactly one."""
    bundles, rejected = find_bundles(sources)
    # Beside a recording that can be read, a file in an unsupported format is only named in a warning.
    fatal = (file for file in rejected if file.recognised and not (bundles and unsupported_format(file.source)))
    if broken := next(fatal, None):
        raise broken.error
    if not bundles:
        raise rejected[0].error if rejected else UnreadableFileError("There is no file in it.")
    if len(bundles) > 1:
        mains = ", ".join(base_name(bundle.main.name) for bundle in bundles[:5])
        raise UnreadableFileError(f"These are {len(bundles)} recordings ({mains}). Send each one by itself.")
    names = [base_name(source.name).lower() for source in sources]
    if duplicate := next(
        (source for source in bundles[0].sources if names.count(base_name(source.name).lower()) > 1), None
    ):
        raise UnreadableFileError(
            f"Two of the files are called {base_name(duplicate.name)}. Send one recording at a time."
        )
    if rejected:
        others = ", ".join(base_name(rejection.source.name) for rejection in rejected[:8])
        bundles[0].warnings.append(f"Not read, being no part of the recording: {others}.")
    return bundles[0]
