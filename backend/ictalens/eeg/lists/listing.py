"""The recording that an event list is read for (`Target`), and the events that reading it yields (`Listing`)."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from pathlib import PureWindowsPath
from typing import Literal, NamedTuple, Self

from ictalens.eeg.clock import elapsed_s
from ictalens.eeg.clock import real_start as real_start
from ictalens.eeg.description import Description
from ictalens.eeg.vocabulary import EventKind
from ictalens.errors import InputError
from ictalens.spans import Span
from ictalens.words import counted

#: How a list gives its times: as the time of day, as time since the first sample, or as numbers of samples.
Times = Literal["clock", "elapsed", "samples"]

# Lists give whole seconds, so an event may seem to outlast its recording by this much.
_ROUNDING_S = 1.0
#: An event that outlasts its recording by more than this shows a slip, or a wrong unit of time.
_LONGEST_OVERRUN_S = 300
#: The fraction by which a listed length may differ from the recording's and still identify it.
_LENGTH_TOLERANCE = 0.02
_MOST_NAMES_SHOWN = 6
_MOST_QUOTED = 3
_QUOTED_CHARACTERS = 40
_OFFERED = "offered for a decision"


class ListedEvent(NamedTuple):
    """One event from a list, timed in seconds from the recording's first sample."""

    kind: EventKind
    onset_s: float
    duration_s: float
    text: str = ""
    channels: tuple[str, ...] = ()
    #: For a note that may mean a seizure, and awaits a person's decision: that seizure's duration.
    offered_duration_s: float | None = None

    @property
    def span(self) -> Span:
        return Span(self.onset_s, self.onset_s + self.duration_s)

    @property
    def is_offer(self) -> bool:
        """Return whether this is a note that may mean a seizure."""
        return self.offered_duration_s is not None

    @property
    def widest_span(self) -> Span:
        """Return the event's span, or that of the seizure that it offers if that is longer."""
        return Span(self.onset_s, self.onset_s + max(self.duration_s, self.offered_duration_s or self.duration_s))

    def over(self, span: Span) -> Self:
        """Return the event, and any seizure that it offers, moved to another span."""
        offered_s = span.duration_s if self.is_offer else None
        return self._replace(onset_s=span.start_s, duration_s=span.duration_s, offered_duration_s=offered_s)

    def accepted(self) -> Self:
        """Return the seizure that this offer stands for."""
        return self._replace(kind="seizure", duration_s=self.offered_duration_s or 0.0, offered_duration_s=None)


@dataclass(frozen=True)
class Target:
    """The recording that a list is read for, and the options that the user gave to resolve ambiguities."""

    file_names: tuple[str, ...] = ()
    start_time: datetime | None = None
    duration_s: float = float("inf")
    #: In a list of many recordings, the name of this one.
    entry: str | None = None
    #: Whether `1:02:03` is the time of day or the time since the first sample, or that numbers count samples.
    times: Times | None = None
    #: The time of day at the first sample, where the file's own is missing or was made anonymous.
    clock_start: time | None = None
    patient: str | None = None
    #: Whether the list may also cover other recordings of the same file name, in other folders.
    has_namesakes: bool = False
    #: The IANA name of the zone in which the recording was made. With None, its clock is taken never to change.
    time_zone: str | None = None
    #: The sampling rate of its EEG, if that is known and there is only one.
    rate_hz: float | None = None
    #: The spans that hold signal. Numbers of samples skip the gaps between them.
    spans: tuple[Span, ...] = ()
    #: What the user says each column holds, from the left: one of `headings.CHOICES`, or "" to go by its heading.
    columns: tuple[str, ...] = ()
    #: The numbers of the rows that are this recording's, where they have been picked out already.
    rows: tuple[int, ...] = ()

    def described(self, description: Description, time_zone: str | None) -> Self:
        """Return this target with the start, length, sampling rate and zone of a recording."""
        channels = [channel for channel in description.channels if channel.kind == "eeg"] or description.channels
        rates_hz = {channel.rate_hz for channel in channels}
        return replace(
            self,
            start_time=description.start_time,
            duration_s=description.duration_s,
            time_zone=time_zone,
            rate_hz=rates_hz.pop() if len(rates_hz) == 1 else None,
            spans=tuple(description.spans),
        )

    def start_on(self, day: date | None = None) -> datetime | None:
        """Return the date and time of the first sample, or None. `day` stands in for a date that the file lacks."""
        day = self.known_start.date() if self.known_start else day
        if day is None or self.start_of_day_s is None:
            return None
        return datetime.combine(day, time()) + timedelta(seconds=self.start_of_day_s)

    def elapsed(self, by_clock_s: float, day: date | None = None) -> list[float]:
        """Return the seconds since the first sample at which the wall clock had advanced by `by_clock_s`.

        The two differ across a change of summer time, which also repeats or skips an hour: then there are two or none.
        """
        if self.time_zone and (start := self.start_on(day)):
            with suppress(OverflowError):
                return elapsed_s(start, start + timedelta(seconds=by_clock_s), self.time_zone)
        return [by_clock_s]

    def after_gaps(self, recorded_s: float) -> float:
        """Return the seconds since the first sample at which `recorded_s` of signal had been recorded."""
        for span in self.spans[:-1]:
            if recorded_s < span.duration_s:
                return span.start_s + recorded_s
            recorded_s -= span.duration_s
        return recorded_s + (self.spans[-1].start_s if self.spans else 0)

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


def quoted(texts: Iterable[str]) -> str:
    """Return the first few different texts in quotes, for a message."""
    different = list(dict.fromkeys(text[:_QUOTED_CHARACTERS] for text in texts))
    return ", ".join(map(repr, different[:_MOST_QUOTED])) + (" and others" if len(different) > _MOST_QUOTED else "")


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
    #: False if some entries may be seizures and were not taken for such. The list then cannot count as complete.
    is_certain: bool = True
    #: For a recording with no date of its own, the start dates (as ordinals) that the rows so far leave possible.
    start_days: set[int] | None = None
    #: False if the list would be uncertain even with all its offers decided.
    is_understood: bool = True

    def add(self, where: str, event: ListedEvent) -> None:
        """Add an event, cut to the recording. Raise `InputError` if it lies well outside or ends before it starts.

        `where` names the event's place in the list for the message, such as `Row 3`.
        """
        length_s = self.target.duration_s
        if event.duration_s < 0:
            raise InputError(f"{where}: the event ends {-event.duration_s:g} s before it starts.")
        if not self.target.holds(event.onset_s):
            raise InputError(
                f"{where}: the event starts at {event.onset_s:g} s, outside the recording (0–{length_s:g} s)."
            )
        if (last_s := event.widest_span.end_s) > length_s + _ROUNDING_S:
            if last_s - length_s > min(_LONGEST_OVERRUN_S, length_s) or event.onset_s >= length_s:
                raise InputError(f"{where}: the event ends at {last_s:g} s, outside the recording (0–{length_s:g} s).")
            self.warn(f"{where}: the event ends {last_s - length_s:g} s after the recording, and was cut to it.")
        onset_s = max(event.onset_s, 0.0)

        def cut(duration_s: float) -> float:
            return round(max(min(event.onset_s + duration_s, length_s), 0.0) - onset_s, 6)

        offered_s = None if event.offered_duration_s is None else cut(event.offered_duration_s)
        self.events.append(
            event._replace(onset_s=round(onset_s, 6), duration_s=cut(event.duration_s), offered_duration_s=offered_s)
        )
        self.is_certain = self.is_certain and not event.is_offer

    def numbered_offers(self) -> dict[int, int]:
        """Return the index in `events` of each undecided offer, by its number among the offers, from 1."""
        return dict(enumerate((index for index, event in enumerate(self.events) if event.is_offer), 1))

    def decide(self, accepted: Collection[int], dismissed: Collection[int]) -> None:
        """Turn offers into seizures or into plain notes. Each is given by its number among the offers, from 1."""
        offers = self.numbered_offers()
        if unknown := {*accepted, *dismissed} - set(offers):
            raise InputError(f"The list has no offer {min(unknown)}. It has {len(offers)}.")
        if both := set(accepted) & set(dismissed):
            raise InputError(f"Offer {min(both)} is both accepted and dismissed.")
        for number in set(accepted):
            self.events[offers[number]] = self.events[offers[number]].accepted()
        for number in dismissed:
            self.events[offers[number]] = self.events[offers[number]]._replace(offered_duration_s=None)
        self.is_certain = self.is_understood and not any(event.is_offer for event in self.events)
        self.warn_of_offers()

    def warn_of_offers(self) -> None:
        """Keep one warning that names the offers which are undecided, if there are any."""
        self.warnings = [warning for warning in self.warnings if _OFFERED not in warning]
        if texts := [event.text or f"at {event.onset_s:g} s" for event in self.events if event.is_offer]:
            entries = counted(len(texts), "entry may be a seizure, and is", "entries may be seizures, and are")
            self.warn(f"{entries} {_OFFERED}: {quoted(texts)}.")

    def doubt(self, message: str) -> None:
        """Warn of something that may hide a seizure and cannot be offered, so the list never counts as complete."""
        self.is_certain = self.is_understood = False
        self.warn(message)

    def warn(self, message: str) -> None:
        """Add a warning, unless it has been given already."""
        if message not in self.warnings:
            self.warnings.append(message)
