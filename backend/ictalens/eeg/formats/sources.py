"""The files that were given, and finding a companion among them and nowhere else."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ictalens.errors import UnreadableFileError


def base_name(name: str) -> str:
    """The last part of a path as either Windows or Unix would write it."""
    return name.strip().strip('"').replace("\\", "/").rpartition("/")[2]


@dataclass(frozen=True)
class Source:
    """A file under the name that its owner gave it. The name is only compared, never opened."""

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
    """The files of one recording."""

    format: str
    main: Source
    #: By role, such as `data` or `markers`.
    companions: dict[str, Source] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def sources(self) -> list[Source]:
        return [self.main, *self.companions.values()]

    def adopt(self, role: str, among: Sequence[Source], *, suffixes: Sequence[str], named: str = "") -> bool:
        """Take the file that the header names or, after a renaming, the one named like the header."""
        by_name = {base_name(source.name).lower(): source for source in among if source != self.main}
        named = base_name(named)
        alike = (f"{self.main.stem}{suffix}".lower() for suffix in suffixes)
        found = by_name.get(named.lower()) or next((by_name[name] for name in alike if name in by_name), None)
        if found is None:
            return False
        self.companions[role] = found
        if named and named.lower() not in by_name:
            self.warnings.append(f"The header names {named}, which is absent; {base_name(found.name)} was used.")
        return True

    def require(self, role: str, among: Sequence[Source], *, suffixes: Sequence[str], named: str = "") -> None:
        if not self.adopt(role, among, suffixes=suffixes, named=named):
            raise UnreadableFileError(
                f"{base_name(self.main.name)} needs its companion {base_name(named) or self.main.stem + suffixes[0]}, "
                "which is missing. Send them together, or in a zip."
            )


@dataclass(frozen=True)
class Hints:
    """What a file of plain columns cannot say for itself."""

    rate_hz: float | None = None
    unit: str | None = None
