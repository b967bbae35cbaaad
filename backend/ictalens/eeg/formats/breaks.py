"""Breaks in a recording: pauses whose end has a clock time, and joins where the time that is missing is unknown."""

import re
from collections.abc import Sequence
from datetime import datetime

from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.words import counted

# What EEGLAB, MNE and BrainVision call a join. The names survive export from one to another, after any marker type.
_JOIN = re.compile(r"([^/]*/)?((bad|edge)[ _])?boundary(/.*)?|(comment/)?new segment(/.*)?", re.IGNORECASE)
_MOST_TIMES_LISTED = 5


def add_resumptions(facts: HeaderInfo, stamps: Sequence[tuple[int, datetime | None]]) -> None:
    """Add to `facts` where recording resumed, from pairs of a sample's number and the wall clock at that sample.

    A pause whose length is unknown adds a warning.
    """
    unknown_s = []
    for sample, wall in stamps:
        if facts.start_time and wall:
            facts.resumptions.append((sample, (wall - facts.start_time).total_seconds()))
        else:
            unknown_s.append(sample / facts.channels[0].rate_hz)
    if unknown_s:
        facts.warnings.append(f"Recording resumed at {list_times(unknown_s)} after a pause of unknown length.")


def is_join(text: str) -> bool:
    """Return whether a mark's text says that signal was cut out or joined there."""
    return bool(_JOIN.fullmatch(text.strip()))


def warn_of_joins(facts: HeaderInfo, times_s: Sequence[float]) -> None:
    """Add a warning that signal was cut out or joined at these times, if there are any."""
    if distinct_s := sorted({round(time_s, 2) for time_s in times_s}):
        facts.warnings.append(
            f"Signal was cut out or joined at {counted(len(distinct_s), 'boundary', 'boundaries')} "
            f"({list_times(distinct_s)}). Times skip that, so a list timed on the uncut recording does not fit."
        )


def list_times(times_s: Sequence[float]) -> str:
    """Return the first few times for a message, such as `10, 12.5 s` or `1, 2, 3, 4, 5 s and 7 more`."""
    listed = ", ".join(f"{round(time_s, 2):.10g}" for time_s in times_s[:_MOST_TIMES_LISTED])
    more = len(times_s) - _MOST_TIMES_LISTED
    return f"{listed} s and {more} more" if more > 0 else f"{listed} s"
