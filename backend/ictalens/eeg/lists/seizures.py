"""Deciding which entries of an event list are seizures, and which are offers for a person to decide.

An entry is one row or annotation. A seizure may take several: one for its start and one for its end, or one for each
channel, reader or window of time.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ictalens.eeg.description import Annotation
from ictalens.eeg.lists.listing import ListedEvent, Listing
from ictalens.eeg.pairing import MOMENT_S, Claim, pair_marks
from ictalens.eeg.vocabulary import OFFER, Label, read_label
from ictalens.errors import InputError
from ictalens.spans import Span
from ictalens.words import counted

_MOST_NAMED = 3


class Entry(NamedTuple):
    """One row or annotation of a list, and what its words say."""

    #: Its place in the list, for messages, such as `Row 3`.
    where: str
    label: Label
    event: ListedEvent


def add_annotations(annotations: Iterable[Annotation], listing: Listing) -> None:
    """Add annotations to a listing. A seizure needs a length or an end mark; without either it is an offer."""
    entries = [
        Entry(f"Annotation {number}", read_label(text), ListedEvent("note", onset_s, duration_s, text))
        for number, (onset_s, duration_s, text) in enumerate(annotations, 1)
    ]
    add_entries(entries, listing, shortest_seizure_s=MOMENT_S)


def add_entries(
    entries: Sequence[Entry], listing: Listing, *, shortest_seizure_s: float = 0, may_start_early: bool = False
) -> None:
    """Add entries to a listing, with starts and ends paired and each seizure's rows joined.

    Raise `InputError` for a seizure that lies outside the recording, unless it starts too early and `may_start_early`.
    Any other such entry is left out with a warning.
    """
    faults = []
    decided = _without_phases(_channels_joined(list(_paired(entries, listing, shortest_seizure_s))))
    for where, label, event in _seizures_joined(decided, listing):
        if may_start_early and label.claim is not None and event.onset_s < 0 <= event.duration_s:
            if event.widest_span.end_s <= 0:
                listing.warn(f"{where}: {event.text or event.kind!r} lies before the recording, and was left out.")
                continue
            listing.warn(f"{where}: the event starts {-event.onset_s:g} s before the recording, and was cut to it.")
            event = event.over(Span(0, event.widest_span.end_s))
        try:
            listing.add(where, event)
        except InputError as error:
            if event.kind == "seizure":
                raise
            faults.append((str(error), event.is_offer))
    report_left_out(faults, listing)
    listing.warn_of_offers()


def report_left_out(faults: Sequence[tuple[str, bool]], listing: Listing) -> None:
    """Warn of entries that could not be placed. Each is given as the cause, and whether it may be a seizure."""
    for may_be_seizure in (True, False):
        causes = [cause for cause, is_doubtful in faults if is_doubtful == may_be_seizure]
        verdict = "It may be a seizure, and was left out." if may_be_seizure else "It is no seizure, and was left out."
        warn = listing.doubt if may_be_seizure else listing.warn
        for cause in causes[:_MOST_NAMED]:
            warn(f"{cause} {verdict}")
        if len(causes) > _MOST_NAMED:
            warn(f"So {counted(len(causes) - _MOST_NAMED, 'more was', 'more were')} left out.")


def _paired(entries: Sequence[Entry], listing: Listing, shortest_seizure_s: float) -> Iterator[Entry]:
    """Yield the entries with their kinds decided, and each end merged into its start."""
    pairing = pair_marks([label.mark(event.onset_s, event.duration_s, event.channels) for _, label, event in entries])
    problems: dict[str, list[str]] = {}
    for index, (where, label, event) in enumerate(entries):
        if index in pairing.used_ends:
            continue
        if label.claim is None or index in pairing.outranked:
            other = label if label.claim is None else Label("note")
            yield Entry(where, other, event._replace(kind=other.kind or "note"))
            continue
        duration_s, is_plain, problem = event.duration_s, label.kind == "seizure", None
        if index in pairing.ends:
            end = entries[pairing.ends[index]]
            if duration_s <= MOMENT_S or index in pairing.disputed:
                duration_s, is_plain = end.event.onset_s - event.onset_s, is_plain and end.label.kind == "seizure"
        elif label.edge == "end":
            duration_s, problem = 0.0, "A seizure's end has no start"
        elif label.edge and 0 <= duration_s <= MOMENT_S:
            duration_s, problem = 0.0, "A seizure's start has no end"
        if index in pairing.disputed:
            problem = "It is not clear which start and end belong together"
        if problem:
            problems.setdefault(problem, []).append(where)
        if is_plain and not problem and (duration_s < 0 or duration_s >= shortest_seizure_s):
            yield Entry(where, label, event._replace(kind="seizure", duration_s=duration_s))
        else:
            offer = event._replace(kind="note", offered_duration_s=duration_s)
            yield Entry(where, OFFER._replace(number=label.number), offer)
    for problem, places in problems.items():
        listing.warn(f"{problem}: {_named(places)}.")


def _named(places: Sequence[str]) -> str:
    """Return the first few places in a list, for a message."""
    return ", ".join(places[:_MOST_NAMED]).lower() + (" and others" if places[_MOST_NAMED:] else "")


def _channels_joined(entries: list[Entry]) -> list[Entry]:
    """Return the entries with the rows that one seizure or offer has for its several channels made into one.

    Rows belong together if their spans overlap or touch. Seizures with different numbers, and offers with different
    texts, stay apart.
    """
    groups: dict[tuple[str | None, str | None], list[int]] = {}
    for index, (_, label, event) in enumerate(entries):
        if event.channels and label.claim is not None and event.duration_s >= 0:
            groups.setdefault((label.number, event.text if event.is_offer else None), []).append(index)
    runs = [
        run
        for indexes in groups.values()
        for run in _overlapping({index: entries[index].event.widest_span for index in indexes})
        if len({entries[index].event.channels for index in run}) > 1
    ]
    return _joined(entries, runs)


def _seizures_joined(entries: list[Entry], listing: Listing) -> list[Entry]:
    """Return the entries with seizures that overlap or touch made into one, as a recording's record counts them."""
    spans = {
        index: event.span
        for index, (_, _, event) in enumerate(entries)
        if event.kind == "seizure" and event.duration_s >= 0
    }
    if runs := [run for run in _overlapping(spans) if len(run) > 1]:
        places = [entries[index].where for run in runs for index in sorted(run)]
        seizures = counted(len(runs), "seizure", "seizures")
        listing.warn(f"{len(places)} entries overlap or touch, and were joined into {seizures}: {_named(places)}.")
    return _joined(entries, runs)


def _joined(entries: list[Entry], runs: Iterable[list[int]]) -> list[Entry]:
    """Return the entries with each run of them, given by indexes in order of onset, made into one."""
    result = dict(enumerate(entries))
    for run in runs:
        events = [entries[index].event for index in run]
        whole = Span(events[0].onset_s, max(event.widest_span.end_s for event in events))
        text = ", ".join(dict.fromkeys(event.text for event in events if event.text))
        channels = tuple(dict.fromkeys(channel for event in events for channel in event.channels))
        result[run[0]] = entries[run[0]]._replace(event=events[0].over(whole)._replace(text=text, channels=channels))
        for index in run[1:]:
            del result[index]
    return list(result.values())


def _without_phases(entries: list[Entry]) -> list[Entry]:
    """Return the entries with each phase, such as "clonic", made a note if it lies within a seizure."""
    spans = {index: entry.event.span for index, entry in enumerate(entries) if entry.event.kind == "seizure"}
    result = list(entries)
    for run in _overlapping(spans):
        named = [spans[index] for index in run if entries[index].label.claim != Claim.PHASE]
        start_s, end_s = (named[0].start_s, max(span.end_s for span in named)) if named else (1, 0)
        for index in run:
            where, label, event = entries[index]
            if label.claim == Claim.PHASE and start_s <= event.onset_s <= event.span.end_s <= end_s:
                result[index] = Entry(where, Label("note"), event._replace(kind="note"))
    return result


def _overlapping(spans: dict[int, Span]) -> list[list[int]]:
    """Return the keys of the spans in runs that overlap or touch, each run in order of onset."""
    runs: list[list[int]] = []
    end_s = -float("inf")
    for key in sorted(spans, key=lambda key: spans[key].start_s):
        if round(spans[key].start_s - end_s, 6) > 0:
            runs.append([])
        runs[-1].append(key)
        end_s = max(end_s, spans[key].end_s)
    return runs
