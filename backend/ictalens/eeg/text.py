"""Bytes to text, for headers that never say their encoding."""


def decode_field(raw: bytes) -> str:
    """UTF-8 if it is valid as such, else Latin-1; NUL padding and outer space removed."""
    raw = raw.replace(b"\0", b" ")
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("latin-1").strip()
