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

    @property
    def start_of_day_s(self) -> float | None:
        """The first sample's seconds since midnight."""
        clock = self.clock_start or (self.start_time and self.start_time.time())
        return None if clock is None else clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6

    def holds(self, onset_s: float) -> bool:
        return -_ROUNDING_S < onset_s <= self.duration_s

    def choose(self, names: list[str], durations_s: dict[str, float | None] | None = None) -> str:
        """Which of a list's recordings this is. A name that is only alike must come with the same length."""
        own = [comparable_name(name) for name in ([self.entry] if self.entry else self.file_names)]
        chosen = [name for name in names if comparable_name(name) in own]
        if not chosen and not self.entry:
            chosen = [
                name
                for name, duration_s in (durations_s or {}).items()
                if any(comparable_name(name) in words for words in own)
                and duration_s
                and abs(duration_s - self.duration_s) <= 0.02 * duration_s
            ]
        if len(chosen) != 1:
            listed = ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
            raise NotListedError(
                f"The list has no single entry for {self.entry or ' or '.join(self.file_names)}. "
                f"It covers {listed}. Name the right one as `entry`."
            )
        return chosen[0]


class NotListedError(InputError):
    """The list is about other recordings."""


def comparable_name(name: str) -> str:
    """A file name without folder, ending, case or punctuation: `PN00-1.edf` is ` pn00 1 `."""
    stem = re.sub(r"\.[a-z]{1,4}$", "", PureWindowsPath(name).name.lower())
    return f" {' '.join(re.findall(r'[^_ .-]+', stem))} "


@dataclass
class Listing:
    format: str
    target: Target
    events: list[ListedEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: False if some entries may be seizures and were not taken for such.
    is_certain: bool = True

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
