"""Bytes to text, for files that seldom say their encoding."""

import codecs
from pathlib import Path

from ictalens.eeg.limits import MAX_TEXT_BYTES
from ictalens.errors import TooLargeError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WINDOWS_CODE_PAGE = "cp1252"


def decode_field(raw: bytes) -> str:
    """UTF-8 if it is valid as such, else Latin-1; NUL padding and outer space removed."""
    raw = raw.replace(b"\0", b" ")
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def encoding_of(data: bytes) -> str:
    """By the byte-order mark; UTF-16 by its zero bytes; UTF-8 but for a stray byte; else Windows' Western page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:256]
    for encoding, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    accented = [c for c in codecs.getincrementaldecoder("utf-8")("replace").decode(data) if not c.isascii()]
    return WINDOWS_CODE_PAGE if 4 * accented.count("\ufffd") > len(accented) else "utf-8"


def decode_text(data: bytes) -> str:
    """A whole text file, with Unix line ends."""
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\0", "").rstrip("\x1a")


def read_small_file(path: Path) -> bytes:
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise TooLargeError(f"A header or list of {size:,} bytes is too large; the limit is {MAX_TEXT_BYTES:,}.")
    return path.read_bytes()
