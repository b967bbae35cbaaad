"""Telling what a file is that no reader takes: a recording in another format, plainly something else, or unknown.

No list of EEG formats is complete. So it is the harmless files that must be known, and any other may be a recording.
"""

import os
import re
from typing import Literal

from ictalens.eeg.formats.sources import Source, base_name
from ictalens.eeg.text import decode_text, encoding_of
from ictalens.errors import UnreadableFileError

FileKind = Literal["recording", "unknown", "video", "picture", "document", "text", "small or empty"]

#: Formats that cannot be read, with the suffixes of their files and folders.
_NO_READER = {
    "Nicolet .e": ".e",
    "Natus .erd": ".erd",
    "Natus": ".ent .etc .snc .stc .vtc",
    "XDF": ".xdf .xdfz",
    "NWB": ".nwb",
    "GDF": ".gdf",
    "Compumedics": ".rda .sdy .slp",
    "Cadwell": ".ezdata .ezdataindex .arc .flex",
    "Neuralynx": ".ncs",
    "Blackrock or Neuralynx": ".nev .ns1 .ns2 .ns3 .ns4 .ns5 .ns6",
    "Curry": ".cdt .dap .dpa .rs3",
    "CNT": ".cnt",
    "MEF2": ".mef",
    "MED": ".medd",
    "CTF": ".ds .meg4",
    "Spike2": ".smr .smrx",
    "WFDB": ".hea",
    "Micromed .VWR": ".vwr",
}
_NO_READER_BY_SUFFIX = {suffix: name for name, suffixes in _NO_READER.items() for suffix in suffixes.split()}
_NO_READER_BY_SIGNATURE = {b"XDF:": "XDF", b"GDF ": "GDF", b"######## Neuralynx": "Neuralynx", b"NEURAL": "Blackrock"}
#: The suffixes of companion files, each with that of the main file that it needs.
_MAIN_SUFFIX_OF = {
    ".eeg": ".vhdr",
    ".vmrk": ".vhdr",
    ".dat": ".lay",
    ".data": ".head",
    ".fdt": ".set",
    ".21e": ".EEG",
    ".pnt": ".EEG",
}
#: A file or folder with one of these was meant as a recording in a format that can be read.
_READABLE_SUFFIXES = ".edf .bdf .rec .vhdr .ahdr .lay .head .set .fif .trc .mff .mefd"
_PART_OF_FOLDER = re.compile(r"signal\d+\.bin|.+\.(tmet|tidx|tdat)")
_HARMLESS: dict[FileKind, re.Pattern[str]] = {
    "video": re.compile(r".*\.(avi|mp4|m4v|mov|mkv|webm|wmv|asf|mpe?g|m2t|m?ts|m2ts|flv|vob|3gp|mp3|m4a|wma)"),
    "picture": re.compile(r".*\.(png|jpe?g|gif|bmp|tiff?|heic|webp|svg|ico|nii|nii\.gz|mgz|gii)|thumbs\.db"),
    "document": re.compile(r".*\.(pdf|rtf|docx?|xls[xm]?|pptx?|od[tsp]|msg|lnk)"),
    "text": re.compile(r".*\.(json|md)|.*_(physio|stim)\.tsv\.gz"),
}
_EXCERPT_BYTES = 4096
#: Less than this holds no useful stretch of EEG: as binary numbers, and as numbers written out.
_LEAST_BINARY_BYTES = 1000
_LEAST_TEXT_BYTES = 20_000


def has_recording_suffix(source: Source) -> bool:
    """Return whether a file's or a folder's suffix is that of a recording or of a part of one."""
    return source.suffix in (*_NO_READER_BY_SUFFIX, *_MAIN_SUFFIX_OF, *_READABLE_SUFFIXES.split())


def unsupported_format(source: Source) -> str | None:
    """Return the name of the EEG format that a file's signature or suffix shows, if that is one that cannot be read."""
    head = _excerpts(source)[0] if source.path.is_file() else b""
    by_signature = (name for signature, name in _NO_READER_BY_SIGNATURE.items() if head.startswith(signature))
    return next(by_signature, None) or _NO_READER_BY_SUFFIX.get(source.suffix)


def harmless_kind(source: Source) -> FileKind | None:
    """Return what a file is, if its name shows that it is no recording."""
    name = base_name(source.name).lower()
    return next((kind for kind, pattern in _HARMLESS.items() if pattern.fullmatch(name)), None)


def kind_of_file(source: Source) -> FileKind:
    """Return what a file is that no reader took. An `unknown` one is binary or full of numbers, and large enough."""
    name, size = base_name(source.name).lower(), source.path.stat().st_size
    if has_recording_suffix(source) or unsupported_format(source) or _PART_OF_FOLDER.fullmatch(name):
        return "recording"
    if harmless := harmless_kind(source):
        return harmless
    head, middle = _excerpts(source)
    # A header in text may be followed by binary samples.
    if size and not any(_is_binary(excerpt, encoding_of(head)) for excerpt in (head, middle)):
        is_numbers = 3 * sum(map(str.isdigit, text := decode_text(middle))) > len(text)
        return "unknown" if is_numbers and size >= _LEAST_TEXT_BYTES else "text"
    return "unknown" if size >= _LEAST_BINARY_BYTES else "small or empty"


def not_a_recording(source: Source) -> UnreadableFileError:
    """Return the error that tells the user why a file was not recognised, and what to send instead."""
    name = base_name(source.name)
    if source.path.is_file() and source.path.stat().st_size == 0:
        return UnreadableFileError(f"{name} is empty.")
    if format_name := unsupported_format(source):
        return UnreadableFileError(f"{format_name} files are not supported. Export the recording as EDF+.")
    if _PART_OF_FOLDER.fullmatch(name):
        return UnreadableFileError(f"{name} is part of an MFF or MEF3 recording. Send its whole folder, in a zip.")
    if source.suffix in _MAIN_SUFFIX_OF and source.path.is_file():
        return UnreadableFileError(
            f"{name} is no EEG recording by itself. Send it together with its {_MAIN_SUFFIX_OF[source.suffix]} file."
        )
    return UnreadableFileError(
        f"{name} is no EEG recording in a format that can be read: EDF, BDF, Nihon Kohden, Persyst, BrainVision, "
        "EEGLAB, FIF, Nicolet .data, Micromed TRC, EGI MFF, MEF3 or columns of numbers. Export it as EDF+."
    )


def _excerpts(source: Source) -> tuple[bytes, bytes]:
    """Return some bytes from a file's start, and some from its middle."""
    with source.path.open("rb") as file:
        head = file.read(_EXCERPT_BYTES)
        file.seek(file.seek(0, os.SEEK_END) // 8 * 4)  # on a character's edge, in UTF-16 and UTF-32 too
        return head, file.read(_EXCERPT_BYTES)


def _is_binary(excerpt: bytes, encoding: str) -> bool:
    """Return whether bytes hold control characters that text does not."""
    if encoding.startswith(("utf-16", "utf-32")):
        excerpt = excerpt.replace(b"\0", b"")
    return len(re.findall(rb"[\x00-\x08\x0e-\x19]", excerpt)) > len(excerpt) / 100
