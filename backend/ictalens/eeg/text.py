"""Decoding text from files that seldom state their encoding."""

import codecs
from pathlib import Path

from ictalens.eeg.limits import MAX_TEXT_BYTES
from ictalens.errors import TooLargeError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
WINDOWS_CODE_PAGE = "cp1252"


def decode_field(raw: bytes) -> str:
    """Decode a header field as UTF-8, or as Latin-1 if that fails, without NUL padding or outer spaces."""
    raw = raw.replace(b"\0", b" ")
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()


def encoding_of(data: bytes) -> str:
    """Guess the encoding of a text file from its bytes.

    A byte-order mark decides. Without one, zeros in alternate bytes mean UTF-16. Otherwise it is UTF-8, unless over a
    quarter of the non-ASCII characters are invalid as such: then it is Windows' Western European code page.
    """
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:256]
    for encoding, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    non_ascii = [c for c in codecs.getincrementaldecoder("utf-8")("replace").decode(data) if not c.isascii()]
    return WINDOWS_CODE_PAGE if 4 * non_ascii.count("\ufffd") > len(non_ascii) else "utf-8"


def decode_text(data: bytes) -> str:
    """Decode a whole text file, with Unix line ends and no byte-order marks, NULs or DOS end-of-file mark."""
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").replace("\0", "").rstrip("\x1a")


def read_small_file(path: Path) -> bytes:
    """Return the bytes of a header or event list. Raise `TooLargeError` if it is too large to read whole."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise TooLargeError(f"A header or list of {size:,} bytes is too large; the limit is {MAX_TEXT_BYTES:,}.")
    return path.read_bytes()
