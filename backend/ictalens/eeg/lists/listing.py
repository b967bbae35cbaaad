"""What an event list is read against, and what it yields."""

import re
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import PureWindowsPath
from typing import Literal, NamedTuple

from ictalens.eeg.vocabulary import EventKind
from ictalens.errors import InputError
from ictalens.spans import Span

# Lists give whole seconds, so an event may seem to outlast its recording by this much.
_ROUNDING_S = 1.0
# What EDF+ and BIDS converters write in place of a start that was removed.
_ANONYMOUS_STARTS = (datetime(1985, 1, 1), datetime(2000, 1, 1))


def real_start(start_time: datetime | None) -> datetime | None:
    return None if start_time in _ANONYMOUS_STARTS else start_time


class ListedEvent(NamedTuple):
    kind: EventKind
    onset_s: float
    duration_s: float
    text: str = ""
    channels: tuple[str, ...] = ()

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)


@dataclass(frozen=True)
class Target:
    """The recording that a list is read for, and what the user has said to settle doubts."""

    file_names: tuple[str, ...] = ()
    start_time: datetime | None = None
    duration_s: float = float("inf")
    #: In a list of many recordings, the name of this one.
    entry: str | None = None
    #: Whether `1:02:03` is the time of day or the time since the first sample.
    times: Literal["clock", "elapsed"] | None = None
    #: The time of day at the first sample, where the file's own is missing or was made anonymous.
    clock_start: time | None = None
    patient: str | None = None
    #: Whether the list may also cover other recordings of the same file name, in other folders.
    has_namesakes: bool = False

    @property
    def known_start(self) -> datetime | None:
        return real_start(self.start_time)

    @property
    def start_of_day_s(self) -> float | None:
        """The first sample's seconds since midnight."""
        clock = self.clock_start or (self.known_start and self.known_start.time())
        return None if clock is None else clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6

    def holds(self, onset_s: float) -> bool:
        return -_ROUNDING_S < onset_s <= self.duration_s

    def choose(
        self, names: list[str], durations_s: dict[str, float | None] | None = None, *, patient_is_known: bool = False
    ) -> str:
        """Which of a list's recordings this is. A name that is only alike must come with the same length."""
        own = [comparable_path(name) for name in ([self.entry] if self.entry else self.file_names)]
        chosen = [
            name
            for name, (folder, stem) in zip(names, map(comparable_path, names), strict=True)
            if any(
                stem == own_stem and (folder == own_folder or not (folder and own_folder))
                for own_folder, own_stem in own
            )
        ]
        if not chosen and not self.entry:
            chosen = [
                name
                for name, duration_s in (durations_s or {}).items()
                if any(comparable_name(name) in own_stem for _, own_stem in own)
                and duration_s
                and abs(duration_s - self.duration_s) <= 0.02 * duration_s
            ]
        if len(chosen) != 1:
            raise _not_listed(self.entry or " or ".join(self.file_names), names)
        if self.has_namesakes and not patient_is_known and not comparable_path(chosen[0])[0]:
            raise InputError(f"Several recordings are called {chosen[0]}. Give each row's folder or patient too.")
        return chosen[0]

    def choose_patient(self, names: list[str]) -> str:
        own = {comparable_name(name) for name in (self.entry, self.patient) if name}
        if len(chosen := [name for name in names if comparable_name(name) in own]) != 1:
            raise _not_listed(self.patient or "this patient", names)
        return chosen[0]


def _not_listed(wanted: str, names: list[str]) -> "NotListedError":
    listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
    return NotListedError(
        f"The list has no single entry for {wanted}. It covers {listed}. Name the right one as `entry`."
    )


class NotListedError(InputError):
    """The list is about other recordings."""


def comparable_name(name: str) -> str:
    """A file name without folder, ending, case or punctuation: `PN00-1.edf` is ` pn00 1 `."""
    stem = re.sub(r"\.[a-z]{1,4}$", "", PureWindowsPath(name).name.lower())
    return f" {' '.join(re.findall(r'[^_ .-]+', stem))} "


def comparable_path(name: str) -> tuple[str, str]:
    """The folder that a file lies in, if its name says, and its comparable name."""
    return PureWindowsPath(name).parent.name.lower(), comparable_name(name)


@dataclass
class Listing:
    target: Target
    events: list[ListedEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: False if some entries may be seizures and were not taken for such.
    is_certain: bool = True
    #: For a recording with no date of its own, those that the rows so far leave possible for its start.
    start_days: set[int] | None = None

    def add(self, where: str, event: ListedEvent) -> None:
        """Accept an event that lies in the recording, or name its row and what is wrong."""
        length_s = self.target.duration_s
        if event.duration_s < 0:
            raise InputError(f"{where}: the event ends {-event.duration_s:g} s before it starts.")
        if not self.target.holds(event.onset_s):
            raise InputError(
                f"{where}: the event starts at {event.onset_s:g} s, outside the recording (0–{length_s:g} s)."
            )
        if event.span.end_s > length_s + _ROUNDING_S:
            raise InputError(
                f"{where}: the event ends at {event.span.end_s:g} s, outside the recording (0–{length_s:g} s)."
            )
        onset_s, end_s = max(event.onset_s, 0.0), max(min(event.span.end_s, length_s), 0.0)
        self.events.append(event._replace(onset_s=round(onset_s, 6), duration_s=round(end_s - onset_s, 6)))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
