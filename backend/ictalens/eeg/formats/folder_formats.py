"""The formats that store one recording as a folder of files: which folders those are, and which files are their own.

Such a recording is one `Source`, whose path is the folder. Any other file in the folder is no part of it.
"""

import os
import re
import shutil
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ictalens.errors import UnreadableFileError

_COPY_BYTES = 2**20


class FolderFormat(NamedTuple):
    """How the folder of one format is laid out, as patterns of paths within it."""

    #: Matches the name of an entry that only a folder of this format has.
    mark: str
    #: Matches every file of the format.
    own: str


_FOLDER_FORMATS = {
    "mff": FolderFormat(
        mark=r"signal\d+\.bin|sensorLayout\.xml", own=r"[^/]+\.(xml|bin|lch|rtf)|log_[^/]*\.txt|Contents/[^/]+"
    ),
    "mef3": FolderFormat(
        mark=r".+\.timd", own=r"([^/]+\.(timd|vidd)/([^/]+\.segd/)?)?[^/]+\.([tv]met|[tvr]idx|[tr]dat)"
    ),
}
#: A recording's own files lie at most this many folders below it.
_DEEPEST = 2


def format_of_folder(folder: Path) -> str | None:
    """Return the name of the format of the recording that a folder is, or None if it is an ordinary folder."""
    return _format_by_entries(entry.name for entry in folder.iterdir())


def own_files(folder: Path) -> list[Path]:
    """Return the files that make up the recording that a folder is, in a fixed order. Raise if one is out of reach."""

    def refuse(error: OSError) -> None:
        raise UnreadableFileError(f"{Path(error.filename).name} in {folder.name} cannot be read: {error.strerror}.")

    name = format_of_folder(folder)
    paths = (Path(parent, file) for parent, _, files in os.walk(folder, onerror=refuse) for file in files)
    own = sorted(path for path in paths if _is_own(name, PurePosixPath(path.relative_to(folder).as_posix())))
    if unreadable := next((path for path in own if not (path.is_file() and os.access(path, os.R_OK))), None):
        raise UnreadableFileError(f"{unreadable.name} in {folder.name} cannot be read.")
    return own


def enclosing_recording(file: Path) -> Path | None:
    """Return the folder of the recording to which a file belongs, or None if it belongs to no such folder."""
    for folder in file.absolute().parents[: _DEEPEST + 1]:
        inner = PurePosixPath(file.absolute().relative_to(folder).as_posix())
        if os.access(folder, os.R_OK) and any(
            _is_own(name, inner) and format_of_folder(folder) == name for name in _FOLDER_FORMATS
        ):
            return folder
    return None


def enclosing_recordings(files: Iterable[PurePosixPath]) -> dict[PurePosixPath, PurePosixPath]:
    """Map each of a zip's files that belongs to a recording in a folder to that folder."""
    files = list(files)
    entries: dict[PurePosixPath, set[str]] = {}
    for file in files:
        for entry in (file, *file.parents[: _DEEPEST + 1]):
            entries.setdefault(entry.parent, set()).add(entry.name)
    formats = {folder: _format_by_entries(names) for folder, names in entries.items()}
    return {
        file: folder
        for file in files
        for folder in file.parents[: _DEEPEST + 1]
        if _is_own(formats[folder], file.relative_to(folder))
    }


def pack(folder: Path, target: Path) -> None:
    """Write a recording's own files to a zip. The same files give the same bytes, wherever and whenever they lie."""
    with zipfile.ZipFile(target, "w") as archive:
        for path in own_files(folder):
            member = zipfile.ZipInfo(path.relative_to(folder).as_posix())
            member.create_system, member.file_size = 0, path.stat().st_size
            with path.open("rb") as file, archive.open(member, "w") as packed:
                shutil.copyfileobj(file, packed, _COPY_BYTES)


def largest_file(path: Path) -> Path:
    """Return the file whose hash stands for a recording: `path` itself, or a folder's largest own file."""
    return max(own_files(path), key=lambda file: file.stat().st_size, default=path) if path.is_dir() else path


def _format_by_entries(names: Iterable[str]) -> str | None:
    """Return the name of the format of a folder that has entries of these names, or None."""
    marks = ((entry, name) for entry in names if not entry.startswith(".") for name in _FOLDER_FORMATS)
    return next((name for entry, name in marks if re.fullmatch(_FOLDER_FORMATS[name].mark, entry)), None)


def _is_own(format_name: str | None, path: PurePosixPath) -> bool:
    """Return whether the file at this path within a folder is one of the format's. No such path leaves the folder."""
    if format_name is None or any(part.startswith(".") for part in path.parts):
        return False
    return bool(re.fullmatch(_FOLDER_FORMATS[format_name].own, str(path)))
