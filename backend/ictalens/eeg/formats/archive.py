"""Opening zip files safely.

Members are unpacked under generated names, so no name inside decides where a file goes. Only within a recording that is
a folder do files keep their names, and those must fit their format's layout.
"""

import errno
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ictalens.eeg import limits
from ictalens.eeg.formats.folder_formats import enclosing_recordings
from ictalens.eeg.formats.sources import Source, base_name
from ictalens.errors import DiskFullError, TooLargeError, UnreadableFileError

#: A zip that unpacks to no more than this is accepted whatever its compression ratio.
_ALWAYS_ALLOWED_BYTES = 50 * 10**6
_ENCRYPTED_FLAG = 1
_COPY_BYTES = 2**20


@contextmanager
def opened_zip(path: Path, *, most_bytes: int = limits.MAX_RECORDING_BYTES) -> Iterator[zipfile.ZipFile]:
    """Open a zip file after checking its listing against the limits on file count and unpacked size.

    No member unpacks to more than its listed size. A damaged, encrypted or unusually compressed zip raises
    `UnreadableFileError`.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            unpacked = sum(member.file_size for member in members)
            allowed = min(most_bytes, max(_ALWAYS_ALLOWED_BYTES, limits.MAX_ZIP_RATIO * path.stat().st_size))
            _check_file_count(archive)
            if unpacked > allowed:
                raise TooLargeError(f"The zip would unpack to {unpacked:,} bytes; its limit is {allowed:,}.")
            if any(member.flag_bits & _ENCRYPTED_FLAG for member in members):
                raise UnreadableFileError("The zip is protected by a password. Send it without one.")
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
                # Python unpacks the other methods with no bound on memory.
                raise UnreadableFileError(
                    "The zip uses an unusual compression. Pack it with the standard one, Deflate."
                )
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError) as error:
        raise UnreadableFileError(f"The zip is damaged ({error}).") from None


def unpack(source: Source, work_dir: Path) -> list[Source]:
    """Unpack a zip's files into `work_dir` and return them, skipping hidden files and macOS metadata.

    A recording that is a folder is returned as one source. Raise `DiskFullError` if they would not fit.
    """
    with opened_zip(source.path) as archive:
        members = _members(archive)
        DiskFullError.check(
            needed_bytes=sum(member.file_size for _, member in members), free_bytes=shutil.disk_usage(work_dir).free
        )
        folders = enclosing_recordings(name for name, _ in members)
        unpacked: dict[PurePosixPath | int, Source] = {}
        for number, (name, member) in enumerate(members):
            target = work_dir / f"member-{number}"
            if folder := folders.get(name):
                # A folder that was zipped from inside has only the zip's name.
                whole = unpacked.setdefault(folder, Source(folder.name or source.stem, target))
                target = whole.path / name.relative_to(folder)
            else:
                unpacked[number] = Source(name.name, target)
            _extract(archive, member, target)
        return list(unpacked.values())


def _members(archive: zipfile.ZipFile) -> list[tuple[PurePosixPath, zipfile.ZipInfo]]:
    """Return a zip's files with their paths in it, without hidden files and macOS metadata."""
    files = (member for member in archive.infolist() if base_name(member.filename)[:1] not in ("", "."))
    named = ((PurePosixPath(member.filename.replace("\\", "/")), member) for member in files)
    return [(name, member) for name, member in named if "__MACOSX" not in name.parts]


def _check_file_count(archive: zipfile.ZipFile) -> None:
    """Raise `TooLargeError` if a zip has too many files. Those of a recording that is a folder may be far more."""
    if (count := len(archive.infolist())) > limits.MAX_FOLDER_FILES:
        raise TooLargeError(f"The zip holds {count:,} files; the limit is {limits.MAX_FOLDER_FILES:,}.")
    names = [name for name, _ in _members(archive)]
    folders = enclosing_recordings(names)
    if (count := sum(name not in folders for name in names)) > limits.MAX_FILES:
        raise TooLargeError(f"The zip holds {count:,} files; the limit is {limits.MAX_FILES}.")


def _extract(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    """Write one member to a new file at `target`."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with archive.open(member) as packed, target.open("xb") as file:
            shutil.copyfileobj(packed, file, _COPY_BYTES)
    except OSError as error:
        if error.errno not in (errno.EEXIST, errno.ENOTDIR, errno.ENAMETOOLONG):
            raise
        raise UnreadableFileError(
            f"The zip's {base_name(member.filename)[:80]} has a name that is repeated or too long."
        ) from None
