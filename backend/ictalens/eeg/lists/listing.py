"""The recording that an event list is read for (`Target`), and the events that reading it yields (`Listing`)."""

import re
from dataclasses import dataclass, field
from datetime import datetime, time
from pathlib import PureWindowsPath
from typing import Literal, NamedTuple

from ictalens.eeg.clock import real_start as real_start
from ictalens.eeg.vocabulary import EventKind
from ictalens.errors import InputError
from ictalens.spans import Span

# Lists give whole seconds, so an event may seem to outlast its recording by this much.
_ROUNDING_S = 1.0
#: The fraction by which a listed length may differ from the recording's and still identify it.
_LENGTH_TOLERANCE = 0.02
_MOST_NAMES_SHOWN = 6


class ListedEvent(NamedTuple):
    """One event from a list, timed in seconds from the recording's first sample."""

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
    """The recording that a list is read for, and the options that the user gave to resolve ambiguities."""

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
        """Return the recording's start time, or None if it is missing or was anonymised."""
        return real_start(self.start_time)

    @property
    def start_of_day_s(self) -> float | None:
        """Return the time of day of the first sample in seconds since midnight, or None if it is unknown."""
        clock = self.clock_start or (self.known_start.time() if self.known_start else None)
        return None if clock is None else clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6

    def holds(self, onset_s: float) -> bool:
        """Return whether an onset lies within the recording, allowing for rounding just before its start."""
        return -_ROUNDING_S < onset_s <= self.duration_s

    def choose(
        self, names: list[str], durations_s: dict[str, float | None] | None = None, *, patient_is_known: bool = False
    ) -> str:
        """Return which of the recordings that a list `names` is this one. Raise an `InputError` unless exactly one is.

        The user's `entry`, if given, stands for the file name. File names must match, and so must folders where both
        sides give one. Failing that, a listed name that is only part of this recording's is accepted if its length in
        `durations_s` agrees. If the recording `has_namesakes`, the match must give a folder, unless `patient_is_known`
        says that `names` are those of its patient alone.
        """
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
                and abs(duration_s - self.duration_s) <= _LENGTH_TOLERANCE * duration_s
            ]
        if len(chosen) != 1:
            raise _not_listed(self.entry or " or ".join(self.file_names), names)
        if self.has_namesakes and not patient_is_known and not comparable_path(chosen[0])[0]:
            raise InputError(f"Several recordings are called {chosen[0]}. Give each row's folder or patient too.")
        return chosen[0]

    def choose_patient(self, names: list[str]) -> str:
        """Return which of the patients that a list `names` is this recording's. Raise unless exactly one is."""
        own = {comparable_name(name) for name in (self.entry, self.patient) if name}
        if len(chosen := [name for name in names if comparable_name(name) in own]) != 1:
            raise _not_listed(self.patient or "this patient", names)
        return chosen[0]


def _not_listed(wanted: str, names: list[str]) -> "NotListedError":
    """Return the error for a list that has no single entry for `wanted`, naming the entries that it has."""
    listed = ", ".join(names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        listed += f" and {len(names) - _MOST_NAMES_SHOWN} more"
    return NotListedError(
        f"The list has no single entry for {wanted}. It covers {listed}. Name the right one as `entry`."
    )


class NotListedError(InputError):
    """The list has no single entry for this recording or its patient."""


def comparable_name(name: str) -> str:
    """Return a file name without folder, suffix, case or separators: `PN00-1.edf` is ` pn00 1 `.

    The outer spaces make a substring test match whole words only.
    """
    stem = re.sub(r"\.[a-z]{1,4}$", "", PureWindowsPath(name).name.lower())
    return f" {' '.join(re.findall(r'[^_ .-]+', stem))} "


def comparable_path(name: str) -> tuple[str, str]:
    """Return the lower-case name of a path's last folder, which is empty if it has none, and its comparable name."""
    return PureWindowsPath(name).parent.name.lower(), comparable_name(name)


@dataclass
class Listing:
    """The events that have been read from a list for one recording, with any warnings."""

    target: Target
    events: list[ListedEvent] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: False if some entries may be seizures and were not taken for such.
    is_certain: bool = True
    #: For a recording with no date of its own, the start dates (as ordinals) that the rows so far leave possible.
    start_days: set[int] | None = None

    def add(self, where: str, event: ListedEvent) -> None:
        """Add an event, cut to the recording. Raise `InputError` if it lies outside or ends before it starts.

        `where` names the event's place in the list for the message, such as `Row 3`.
        """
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
        """Add a warning, unless it has been given already."""
        if message not in self.warnings:
            self.warnings.append(message)
