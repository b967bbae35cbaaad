"""Opening zip files safely. Members are unpacked under generated names, so a name inside never becomes a path."""

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ictalens.eeg import limits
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
            if len(members) > limits.MAX_FILES:
                raise TooLargeError(f"The zip holds {len(members):,} files; the limit is {limits.MAX_FILES}.")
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

    Raise `DiskFullError` if they would not fit.
    """
    with opened_zip(source.path) as archive:
        members = [
            member
            for member in archive.infolist()
            if base_name(member.filename)[:1] not in ("", ".") and not member.filename.startswith("__MACOSX")
        ]
        DiskFullError.check(
            needed_bytes=sum(member.file_size for member in members), free_bytes=shutil.disk_usage(work_dir).free
        )
        unpacked = [Source(base_name(member.filename), work_dir / f"member-{n}") for n, member in enumerate(members)]
        for member, target in zip(members, unpacked, strict=True):
            with archive.open(member) as packed, target.path.open("wb") as file:
                shutil.copyfileobj(packed, file, _COPY_BYTES)
        return unpacked
