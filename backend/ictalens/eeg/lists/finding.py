"""Finding the event lists that belong to one recording, by their names and places.

A recording's own list lies beside it and is named after it, or applies to it by the rules of BIDS.
"""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from ictalens.eeg.formats import bids
from ictalens.eeg.formats.edf_header import read_header
from ictalens.eeg.lists import DatedRow, columns_of, dated_rows, recordings_named, tables_of
from ictalens.eeg.lists.layouts import split_text
from ictalens.eeg.lists.listing import Target
from ictalens.eeg.lists.summaries import looks_like_summary
from ictalens.eeg.text import decode_text
from ictalens.eeg.vocabulary import read_label
from ictalens.errors import InputError

#: The TUH corpus gives a recording's seizures in up to four files. The first that is there is used.
_TUH_SUFFIXES = (".csv_bi", ".tse_bi", ".csv", ".tse")
_ONLY_OF_LISTS = (".csv_bi", ".tse_bi", ".tse")
LIST_SUFFIXES = (".tsv", ".csv", ".txt", ".xlsx", ".xls", ".edf", *_ONLY_OF_LISTS)
#: What may follow a recording's name in that of its list. `_a1` is SeizeIT's annotation from the full video-EEG.
_ENDING = re.compile(r"[ _.-]*(events?|seizures?|annotations?|labels?)\.\w+|_a1\.tsv")
_TOP_BYTES = 8192
#: Times and words, with no column that could be a signal.
_ROLES_OF_LOG = {"onset", "type", "event", "description", "note"}
_SEARCHED_BYTES = 500_000
#: A time of day, a decimal, a number with a unit of time or after a word for one, or a number that fills a cell.
_TIME = re.compile(
    r"\d[:.h]\d|\d ?(s|secs?|seconds|min|minutes|[ap]m)\b|\b(at|from|onset|start|time)\W{1,4}\d|"
    r"\d( ?[-–] ?| to | +)\d|(^|[\t,;|]) *\d+ *($|[\t,;|])",
    re.IGNORECASE | re.MULTILINE,
)
#: How many lines from a seizure's mention its time may stand, as it does below a heading or in JSON.
_NEAR_LINES = 2


def own_lists(recording: Path) -> list[Path]:
    """Return the lists of a recording's main file, with a `<stem>_events.tsv` first."""
    name = recording.name.lower().removesuffix(".zip") if recording.suffixes[-2:-1] else recording.name.lower()
    stem = Path(name).stem
    stems = {name, recording.stem.lower(), stem, re.sub(r"_i?eeg$", "", stem)}
    starts = tuple(stems)
    beside = [recording.parent / other for other in _names_in(recording.parent) if other.lower().startswith(starts)]
    named = [
        path
        for path in beside
        if path != recording and path.is_file() and any(_is_named_after(path, stem) for stem in stems)
    ]
    tuh = [path for suffix in _TUH_SUFFIXES for path in named if path.name.lower() == stem + suffix]
    lists = sorted((path for path in named if path not in tuh[1:]), key=lambda path: not _is_events_tsv(path))
    if not any(map(_is_events_tsv, lists)) and (inherited := _bids_events(recording)):
        lists.insert(0, inherited)
    return lists


def is_list(path: Path) -> bool:
    """Return whether a file's name or headings show that it is an event list."""
    suffix = path.suffix.lower()
    if suffix in _ONLY_OF_LISTS or _is_events_tsv(path):
        return True
    with suppress(InputError, OSError):
        if suffix == ".edf":
            return all(signal.holds_annotations for signal in read_header(path).signals)
        if suffix == ".xlsx":
            return _are_roles_of_list({column.role for column in columns_of(path, Target())})
        if suffix in LIST_SUFFIXES and not bids.is_sidecar(path.name):
            with path.open("rb") as file:  # it may as well be hours of signal
                top = decode_text(file.read(_TOP_BYTES))
                top = top.rpartition("\n")[0] if file.read(1) else top
            header = split_text(top)[1] if re.search(r"[^\W\d]{3}", top) else None
            if header is None or looks_like_summary(top):
                return looks_like_summary(top)
            is_log = not header.others and {"onset"} < header.columns.keys() <= _ROLES_OF_LOG
            return is_log or _are_roles_of_list(header.columns)
    return False


def recordings_listed(path: Path) -> list[str] | None:
    """Return the names of the recordings that a file lists events for; None if it is no list of many recordings."""
    # BIDS's `scans.tsv` has file names and times too, and lists no events.
    if path.suffix.lower() in LIST_SUFFIXES and not bids.is_sidecar(path.name):
        with suppress(InputError, OSError):
            return recordings_named(path)
    return None


def patients_rows(path: Path) -> dict[int, DatedRow]:
    """Return the rows of a list that tells recordings apart by patient and date. It is empty for any other file."""
    with suppress(InputError, OSError):
        return dated_rows(path) if is_list(path) else {}
    return {}


def has_seizure_times(path: Path) -> bool:
    """Return whether a text or workbook, in whatever layout, mentions a seizure near a time or in its name."""
    lines = []
    with suppress(InputError, OSError):
        if path.suffix.lower() == ".xlsx":
            lines = ["\t".join(cells) for table in tables_of(path) for cells in table]
        else:
            with path.open("rb") as file:
                lines = decode_text(file.read(_SEARCHED_BYTES)).split("\n")
    is_timed = [bool(_TIME.search(line)) for line in lines]
    return (any(is_timed) and read_label(path.stem).claim is not None) or any(
        any(is_timed[max(number - _NEAR_LINES, 0) : number + _NEAR_LINES + 1])
        and any(read_label(part).claim is not None for part in re.split(r"[\d\t,;|]+", line))
        for number, line in enumerate(lines)
    )


def is_superseded(path: Path) -> bool:
    """Return whether a list is one of the several that TUH and SeizeIT give for a recording, and not the one to use."""
    suffix = path.suffix.lower()
    better = (
        [path.stem + other for other in _TUH_SUFFIXES[: _TUH_SUFFIXES.index(suffix)]] if suffix in _TUH_SUFFIXES else []
    )
    if path.name.endswith("_a2.tsv"):
        better.append(path.name.replace("_a2.tsv", "_a1.tsv"))
    return any(path.with_name(name).is_file() for name in better)


def _are_roles_of_list(roles: Collection[str | None]) -> bool:
    """Return whether columns with these roles make a list. A column of times alone may be that of a signal."""
    return "onset" in roles and any(role in roles for role in ("end", "duration", "file", "patient"))


def _names_in(folder: Path) -> list[str]:
    return sorted(os.listdir(folder))  # noqa: PTH208 - a folder of thousands is listed once for each of them


def _is_events_tsv(path: Path) -> bool:
    return bool(re.fullmatch(r"(.*_)?events\.tsv", path.name.lower()))


def _is_named_after(path: Path, stem: str) -> bool:
    """Return whether a file is a list, and its name is this stem with a word such as `events` or with none."""
    suffix, name = path.suffix.lower(), path.name.lower()
    if suffix not in LIST_SUFFIXES or not name.startswith(stem):
        return False
    has_word = bool(_ENDING.fullmatch(name.removeprefix(stem)))
    if not (has_word or name == stem + suffix):
        return False
    # An EDF may be an excerpt that holds the seizure, and a text of the same name may be a note.
    return is_list(path) if suffix == ".edf" or (suffix == ".txt" and not has_word) else True


def _bids_events(recording: Path) -> Path | None:
    """Return the `events.tsv` that a BIDS recording inherits: of those that apply, the nearest and most specific."""
    for folder in bids.folders_above(recording) if recording.name.startswith("sub-") else ():
        names = [name for name in _names_in(folder) if name.endswith("events.tsv") and _is_events_tsv(Path(name))]
        paths = [folder / name for name in names if bids.applies_to(name, recording.name)]
        if fitting := [path for path in paths if path.is_file() and recordings_listed(path) is None]:
            return max(fitting, key=lambda path: path.name.count("_"))
    return None
