"""Parsing headers of `[Section]` and `key=value` lines. `configparser` is too strict for what amplifiers write."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from ictalens.eeg.text import decode_text, read_small_file
from ictalens.errors import UnreadableFileError

#: No real header needs a larger number, and products of such numbers stay finite.
LARGEST_NUMBER = 1e15


class Ini:
    """An INI-style header file. Sections and keys ignore case; lines before any heading are in the section `""`."""

    def __init__(self, path: Path, *, decode: Callable[[bytes], str] = decode_text) -> None:
        self._sections: dict[str, list[str]] = {"": []}
        section = ""
        for line in map(str.strip, decode(read_small_file(path)).split("\n")):
            if heading := re.fullmatch(r"\[([\w ]+)\]", line):
                section = heading[1].strip().lower()
                self._sections.setdefault(section, [])
            elif line and not line.startswith(";"):
                self._sections[section].append(line)

    def has(self, section: str) -> bool:
        """Return whether the file has this section, even an empty one."""
        return section.lower() in self._sections

    def lines(self, section: str) -> list[str]:
        """Return a section's lines, without comments or empty lines."""
        return self._sections.get(section.lower(), [])

    def pairs(self, section: str) -> list[tuple[str, str]]:
        """Return the key and value of each `key=value` line in a section, in file order."""
        split = (line.split("=", 1) for line in self.lines(section) if "=" in line)
        return [(key.strip(), value.strip()) for key, value in split]

    def text(self, section: str, key: str) -> str:
        """Return the first value of a key, or an empty string if it is absent."""
        return next((value for name, value in self.pairs(section) if name.lower() == key.lower()), "")

    def number(self, section: str, key: str, default: float | None = None) -> float:
        """Return a key's value as a number. If it is absent or empty, return `default`, or raise if there is none."""
        text = self.text(section, key)
        return default if not text and default is not None else header_number(text, key)


def header_number(text: str, meaning: str) -> float:
    """Parse a number, allowing a decimal comma. Raise `UnreadableFileError`, naming `meaning`, if it is invalid."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not abs(number) < LARGEST_NUMBER:
        raise UnreadableFileError(f"The header is damaged: its {meaning} is {text!r}.")
    return number
