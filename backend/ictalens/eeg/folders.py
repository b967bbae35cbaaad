"""Finding the recordings in a tree of folders, with their event lists and patients, and accounting for all else."""

import csv
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from ictalens.eeg.formats import bids
from ictalens.eeg.formats.folder_formats import format_of_folder, own_files
from ictalens.eeg.formats.other_files import (
    harmless_kind,
    has_recording_suffix,
    kind_of_file,
    not_a_recording,
    unsupported_format,
)
from ictalens.eeg.formats.recognition import ZIP, Rejected, find_bundles, format_of
from ictalens.eeg.formats.sources import Bundle, Source
from ictalens.eeg.lists.finding import has_seizure_times, is_list, own_lists
from ictalens.eeg.text import decode_text, read_small_file
from ictalens.errors import InputError, UnreadableFileError
from ictalens.words import counted

#: How many folders above a recording are searched for an `index.tsv`.
_INDEX_LEVELS = 3
#: CHB-MIT lists one person under two codes.
_SAME_PERSON = {"chb21": "chb01"}
_HIDDEN_STARTS = (".", "~$", "__MACOSX")
#: What systems and version control keep for themselves. Any recording in there is a copy, or was thrown away.
_SYSTEM_NAME = re.compile(r"\._.*|__MACOSX|\.(git|datalad|svn|snapshots?|zfs|Trash.*)")
_BIDS_TABLE = re.compile(r"(.*_)?(participants|sessions|scans|channels|electrodes|samples|beh)\.tsv")
#: The largest share of a recording's size at which a file of its name is taken to hold no signal of its own.
_LARGEST_EXTRA = 0.5
_REASONS = {
    "video": "a video or a sound",
    "picture": "a picture",
    "document": "a document",
    "text": "no recording, and no list that names one",
    "small or empty": "too small to be a recording",
}

Listed = tuple[Path, list[Bundle], list[Rejected]]


class PossibleRecordingError(UnreadableFileError):
    """A file or folder was not read, and may be or hold a recording."""


class UnmatchedListError(InputError):
    """A file is an event list, and so no recording. It is a fault only if no recording has a use for it."""


class UnreadListError(InputError):
    """A text or workbook mentions a seizure beside times, and is in no layout of a list that can be read."""


def walk(root: Path) -> Iterator[Listed]:
    """Yield `root` and each folder under it, parents first, with its recordings and the files that are part of none.

    Each recording is a `Bundle` of its files, and every other file is `Rejected` with the reason. One entry stands for
    all the files of a hidden folder, of a link to a folder, or of a recording that is a folder.
    """
    if format_of_folder(root):
        bundles, rejected = _sort_files([Source(root.resolve().name, root.absolute())])
        (_, more_bundles, more_rejected), *below = _walk(root, root, own_files(root))
        yield from [(root, bundles + more_bundles, rejected + more_rejected), *below]
    else:
        yield from _walk(root, root, ())


def is_hidden(path: Path) -> bool:
    """Return whether a file or folder is hidden, an Office lock file or macOS metadata."""
    return path.name.startswith(_HIDDEN_STARTS)


def is_unread_recording(file: Rejected) -> bool:
    """Return whether a file that `walk` rejected is, or may be, a recording."""
    return file.recognised or isinstance(file.error, PossibleRecordingError)


def labels_beside(recording: Path) -> Path | None:
    """Return the path of the recording's own list, such as `<stem>_events.tsv`, or None if it has none."""
    return next(iter(own_lists(recording)), None)


def _walk(folder: Path, root: Path, taken: Collection[Path]) -> list[Listed]:
    """Return what `walk` yields for a folder, leaving out the files that are `taken` by a recording around it."""
    sources, rejected, below = [], list[Rejected](), list[Listed]()
    for path in sorted(set(folder.iterdir()).difference(taken)):
        source = Source(path.name, path)
        try:
            if is_hidden(path):
                raise _hidden(path)
            if not path.is_dir():
                _check_is_readable_file(source)
                sources.append(source)
            elif format_of_folder(path):
                below += _walk(path, root, set(own_files(path)))
                sources.append(source)
            else:
                below += _walk_subfolder(source, root, taken, rejected)
        except InputError as error:
            rejected.append(Rejected(source, error, recognised=type(error) is UnreadableFileError))
        except OSError as error:
            unreadable = PossibleRecordingError(f"It cannot be read: {error.strerror}.")
            rejected.append(Rejected(source, unreadable, recognised=has_recording_suffix(source)))
    bundles, others = _sort_files(sources)
    return [(folder, bundles, sorted(rejected + others, key=lambda file: file.source.path)), *below]


def _walk_subfolder(source: Source, root: Path, taken: Collection[Path], rejected: list[Rejected]) -> list[Listed]:
    """Walk an ordinary subfolder. One that is a recording in a format that cannot be read goes to `rejected` whole."""
    if source.path.is_symlink():
        if source.path.resolve().is_relative_to(root.resolve()):
            raise InputError("a link to a folder that is here anyway")
        raise PossibleRecordingError("It is a link to a folder, and was not followed. Give that folder by itself.")
    below = _walk(source.path, root, taken)
    if has_recording_suffix(source) and not any(bundles for _, bundles, _ in below):
        unread = [file for _, _, files in below for file in files if is_unread_recording(file)]
        if unread:
            rejected.append(Rejected(source, not_a_recording(_most_telling(source, unread)), recognised=True))
            return []
    return below


def _most_telling(folder: Source, unread: list[Rejected]) -> Source:
    """Return the folder, or else a file in it, that shows which unsupported format it is."""
    files = (file.source for file in unread if os.access(file.source.path, os.R_OK))
    return next((source for source in (folder, *files) if unsupported_format(source)), folder)


def _check_is_readable_file(source: Source) -> None:
    """Raise `OSError` if a file cannot be opened, and `InputError` if it is a pipe or a device, or a broken link."""
    if source.path.is_symlink() and not source.path.exists():
        reason = "is a link to a file that is not there"
        if harmless_kind(source):
            raise InputError(reason.removeprefix("is "))
        raise (UnreadableFileError if has_recording_suffix(source) else PossibleRecordingError)(f"It {reason}.")
    if not source.path.is_file():
        raise InputError("no ordinary file")
    source.path.open("rb").close()


def _hidden(path: Path) -> InputError:
    """Return the reason why a hidden file or folder is not read, which is graver if it is or holds a recording."""
    is_folder = path.is_dir()
    files = [Path(parent, name) for parent, _, names in os.walk(path) for name in names] if is_folder else [path]
    if not _SYSTEM_NAME.fullmatch(path.name) and any(map(_is_recording, files)):
        what = "holds a recording" if is_folder else "is a recording or part of one"
        return PossibleRecordingError(f"It {what}, and was not read because it is hidden. Rename it.")
    return InputError(f"a hidden folder of {counted(len(files), 'file', 'files')}" if is_folder else "a hidden file")


def _is_recording(path: Path) -> bool:
    """Return whether a file is plainly a recording, or part of one."""
    source = Source(path.name, path)
    with suppress(InputError, OSError):
        if path.is_file() and not _SYSTEM_NAME.fullmatch(path.name):
            return format_of(source) not in (None, "columns") or kind_of_file(source) == "recording"
    return False


def _sort_files(sources: list[Source]) -> tuple[list[Bundle], list[Rejected]]:
    """Group one folder's files into recordings, with their BIDS sidecars, and give each other file its reason."""
    bundles, rejected = find_bundles(sources)
    # Bare numbers are a list if named as one. With only the recording's own name they may be an export of its signal.
    named_lists = {
        path for bundle in bundles for path in own_lists(bundle.main.path) if path.stem != bundle.main.path.stem
    }
    recordings, others = [], [file.source for file in rejected if not file.recognised]
    for bundle in bundles:
        if _only_looks_like_recording(bundle, named_lists):
            others.append(bundle.main)
        else:
            bids.gather(bundle, bids.sidecars_near(bundle.main.path))
            recordings.append(bundle)
    broken = [file for file in rejected if file.recognised]
    return recordings, broken + [_with_reason(source, recordings) for source in others]


def _only_looks_like_recording(bundle: Bundle, named_lists: Collection[Path]) -> bool:
    """Return whether a file that was taken for a recording is a list, a BIDS table or a document that is a zip."""
    main = bundle.main
    if bundle.format == ZIP:
        return harmless_kind(main) is not None
    if bundle.format == "columns" and (_BIDS_TABLE.fullmatch(main.name) or main.path in named_lists):
        return True
    return bundle.format in ("columns", "edf") and is_list(main.path)


def _with_reason(source: Source, recordings: list[Bundle]) -> Rejected:
    """Return a file that is no part of a recording, with the reason to give for it."""
    error: InputError
    if is_list(source.path):
        return Rejected(source, UnmatchedListError("It is a list, and no recording had a use for it."), False)
    if (kind := kind_of_file(source)) == "recording":
        return Rejected(source, not_a_recording(source), recognised=True)
    if kind == "text" and (_BIDS_TABLE.fullmatch(source.name) or re.fullmatch(r"sub-.*\.json", source.name)):
        error = InputError("BIDS metadata that was not used")
    elif (kind in ("text", "small or empty") or source.suffix == ".xlsx") and has_seizure_times(source.path):
        error = UnreadListError("It mentions a seizure beside times, and is no list that can be read.")
    elif kind != "unknown":
        error = InputError(_REASONS[kind])
    elif owner := next((bundle for bundle in recordings if _is_extra_of(source, bundle)), None):
        error = InputError(f"an extra file of {owner.main.name}, in a format that is not read")
    else:
        error = PossibleRecordingError("Its format is unknown, and it may be a recording. If so, export it as EDF+.")
    return Rejected(source, error, recognised=False)


def _is_extra_of(source: Source, bundle: Bundle) -> bool:
    """Return whether a file has a recording's name and is much smaller, as are the trends and indexes of vendors."""
    if not source.name.lower().startswith(f"{bundle.main.stem.lower()}."):
        return False
    return source.path.stat().st_size < _LARGEST_EXTRA * sum(file.path.stat().st_size for file in bundle.sources)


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
