"""The files that a user supplied, grouped into recordings.

A companion is a file that a recording needs beside its main file, such as the samples that belong to a header.
Companions are looked for only among the supplied files, never at a path that a header names.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ictalens.errors import UnreadableFileError


def base_name(name: str) -> str:
    """Return the last part of a Windows or Unix path, without surrounding quotes."""
    return name.strip().strip('"').replace("\\", "/").rpartition("/")[2]


@dataclass(frozen=True)
class Source:
    """A supplied file: its original name, and the path where it is stored. The name is compared, never opened.

    In the formats that store a recording as a folder, it is that folder.
    """

    name: str
    path: Path

    @property
    def stem(self) -> str:
        return PureWindowsPath(base_name(self.name)).stem

    @property
    def suffix(self) -> str:
        return PureWindowsPath(base_name(self.name)).suffix.lower()


@dataclass
class Bundle:
    """The files of one recording: the main file, which shows the format, and its companions."""

    format: str
    main: Source
    #: By role, such as `data` or `markers`.
    companions: dict[str, Source] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def sources(self) -> list[Source]:
        return [self.main, *self.companions.values()]

    def adopt(self, role: str, among: Sequence[Source], *, suffixes: Sequence[str], named: str = "") -> bool:
        """Add a companion from `among` under `role`, and return whether one was found.

        It is the file that the header calls `named`. Failing that, as after a renaming, it is the one with the main
        file's stem and one of the `suffixes`.
        """
        by_name = {base_name(source.name).lower(): source for source in among if source != self.main}
        named = base_name(named)
        same_stem = (f"{self.main.stem}{suffix}".lower() for suffix in suffixes)
        companion = by_name.get(named.lower()) or next((by_name[name] for name in same_stem if name in by_name), None)
        if companion is None:
            return False
        self.companions[role] = companion
        if named and named.lower() not in by_name:
            self.warnings.append(f"The header names {named}, which is absent; {base_name(companion.name)} was used.")
        return True

    def require(self, role: str, among: Sequence[Source], *, suffixes: Sequence[str], named: str = "") -> None:
        """Add a companion as `adopt` does, and raise `UnreadableFileError` if it is missing."""
        if not self.adopt(role, among, suffixes=suffixes, named=named):
            raise UnreadableFileError(
                f"{base_name(self.main.name)} needs its companion {base_name(named) or self.main.stem + suffixes[0]}, "
                "which is missing. Send them together, or in a zip."
            )


@dataclass(frozen=True)
class Hints:
    """What a user or a site states about a recording, because its files do not."""

    #: The sampling rate and unit of a file of plain columns.
    rate_hz: float | None = None
    unit: str | None = None
    #: The IANA name of the zone in which it was recorded, such as `Europe/Berlin`; None if unknown.
    time_zone: str | None = None
