"""Headers of `[Section]` and `key=value` lines. `configparser` is too strict for what amplifiers write."""

import math
import re
from pathlib import Path

from ictalens.eeg.text import decode_text, read_small_file
from ictalens.errors import UnreadableFileError


class Ini:
    def __init__(self, path: Path) -> None:
        self._sections: dict[str, list[str]] = {"": []}
        section = ""
        for line in map(str.strip, decode_text(read_small_file(path)).split("\n")):
            if heading := re.fullmatch(r"\[([\w ]+)\]", line):
                section = heading[1].lower()
            elif line and not line.startswith(";"):
                self._sections.setdefault(section, []).append(line)

    def lines(self, section: str) -> list[str]:
        return self._sections.get(section.lower(), [])

    def pairs(self, section: str) -> list[tuple[str, str]]:
        split = (line.split("=", 1) for line in self.lines(section) if "=" in line)
        return [(key.strip(), value.strip()) for key, value in split]

    def text(self, section: str, key: str) -> str:
        return next((value for name, value in self.pairs(section) if name.lower() == key.lower()), "")

    def number(self, section: str, key: str, default: float | None = None) -> float:
        text = self.text(section, key)
        return default if not text and default is not None else header_number(text, key)


def header_number(text: str, meaning: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not abs(number) < 1e15:
        raise UnreadableFileError(f"The header is damaged: its {meaning} is {text!r}.")
    return number
