"""Comparing what is stored of a recording with a fresh reading of its files, and saying how they differ.

Only differences that a reader or a detector would meet count: not a new field, or a warning in other words.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import select

from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.detectors.signal.coverage import analysed_traces
from ictalens.eeg.description import Annotation, Channel, Description
from ictalens.eeg.montages import channels_of
from ictalens.eeg.recording import Recording
from ictalens.eeg.vocabulary import offered_durations, read_label
from ictalens.spans import Span
from ictalens.words import counted, listed

_SAME_TIME_S = 0.01
_WINDOWS, _WINDOW_S = 5, 0.1


class FileMarks(NamedTuple):
    """A file's own annotations that nobody has edited, accepted or withdrawn: as stored, and as freshly read."""

    stored: Sequence[Event]
    fresh: Sequence[Annotation]
    differ: bool


def moves_in_time(stored: Description, fresh: Description) -> bool:
    """Return whether the fresh reading puts any sample at another time, so that a stored time would miss it."""
    shared = [Span(start, min(end, stored.duration_s)) for start, end in fresh.spans if start < stored.duration_s]
    return len(stored.spans) != len(shared) or not np.allclose(stored.spans, shared, 0, _SAME_TIME_S)


def is_longer(stored: Description, fresh: Description) -> bool:
    """Return whether the fresh reading goes on after the stored one ends, as when a missing part has come."""
    return fresh.duration_s > stored.duration_s + _SAME_TIME_S


def signal_differences(old: Description, new: Description, wrong: Sequence[int]) -> Iterator[str]:
    """Yield a sentence for each difference in timing and in the channels that there are, and for `wrong_signals`."""
    if old.start_time != new.start_time:
        yield f"It should start at {new.start_time or 'an unknown time'}, not at {old.start_time or 'an unknown time'}."
    old_labels, new_labels = (Counter(channel.label for channel in each.channels) for each in (old, new))
    if gone := list(old_labels - new_labels):
        yield f"It has no channels called {listed(gone)}."
    if added := list(new_labels - old_labels):
        yield f"It also has the channels {listed(added)}."
    if moves_in_time(old, new) or is_longer(old, new):
        is_same_in_sum = _timing(new) == _timing(old)
        yield "Its gaps lie elsewhere." if is_same_in_sum else f"It should have {_timing(new)}, not {_timing(old)}."
    if wrong:
        yield f"The signal of {listed([old.channels[index].label for index in wrong])} is wrong."


def wrong_signals(stored: Recording, fresh: Recording) -> list[int]:
    """Return the indexes of the stored channels whose samples differ. None can be compared if the timing differs."""
    if moves_in_time(stored.description, fresh.description):
        return []
    pairs = same_channels(stored.description, fresh.description).items()
    return [old for old, new in pairs if _differ(stored, old, fresh, new)]


def same_channels(stored: Description, fresh: Description) -> dict[int, int]:
    """Map the index of each stored channel to that of the fresh one with its label, if any. Namesakes go in order."""
    unmatched, pairs = dict(enumerate(fresh.channels)), {}
    for index, channel in enumerate(stored.channels):
        if (match := next((n for n, other in unmatched.items() if other.label == channel.label), None)) is not None:
            pairs[index] = match
            del unmatched[match]
    return pairs


def role_differences(stored: Description, fresh: Description) -> Iterator[str]:
    """Yield a sentence for each difference in which channels are analysed, and in where they lie."""
    old, new = (set(channels_of(analysed_traces(each.channels))) for each in (stored, fresh))
    pairs = same_channels(stored, fresh).items()
    changes = {
        "These were taken for other electrodes or references: {}.": [
            n for o, n in pairs if _is_misplaced(stored.channels[o], fresh.channels[n])
        ],
        "These should not be analysed: {}.": [n for o, n in pairs if o in old and n not in new],
        "These should be analysed too: {}.": [n for o, n in pairs if o not in old and n in new],
    }
    for text, indexes in changes.items():
        if indexes:
            yield text.format(listed([fresh.channels[index].name for index in indexes]))


def file_marks(db: Transaction, recording_id: str, annotations: Sequence[Annotation]) -> FileMarks:
    """Return the annotations that a fresh reading may replace, and whether their times or offers of seizures differ."""
    events = db.scalars(select(Event).where(Event.recording_id == recording_id, Event.import_key.is_not(None))).all()
    stored = [event for event in events if event.source == "file" and event.revision == 1]
    # A key is the kind, onset, duration and text with which an event came.
    keys = (str(event.import_key).split(" ", 3) for event in events if event.revision > 1)
    touched = {(onset, text) for _, onset, _, text in keys} - {(f"{event.onset_s:.2f}", event.text) for event in stored}
    offers = zip(annotations, offered_durations(annotations), strict=True)
    fresh = [(note, offer) for note, offer in offers if (f"{note.onset_s:.2f}", note.text) not in touched]
    before = Counter(_times(event.onset_s, event.duration_s, event.offered_duration_s) for event in stored)
    after = Counter(_times(note.onset_s, note.duration_s, offer) for note, offer in fresh)
    return FileMarks(stored, [note for note, _ in fresh], before != after)


def mere_mentions(db: Transaction, recording_id: str, stored: Description) -> list[Event]:
    """Return the untouched seizures that release 0.1 made of a list's mentions of one, and of starts with no end."""
    if any(channel.reason for channel in stored.channels):
        return []  # stored by a later release
    imported = select(Event).filter_by(recording_id=recording_id, source="import", kind="seizure", revision=1)
    labels = ((event, read_label(event.text)) for event in db.scalars(imported.order_by(Event.onset_s)))
    return [e for e, label in labels if label.claim and (label.kind != "seizure" or (label.edge and not e.duration_s))]


def _times(onset_s: float, duration_s: float, offered_s: float | None) -> tuple[float, float, float | None]:
    """Return a mark's times, so rounded that a length of one sample is the same as none."""
    return round(onset_s, 2), round(duration_s, 1), offered_s and round(offered_s, 1)


def _timing(description: Description) -> str:
    """Return a recording's length and its number of gaps, in words."""
    return f"{description.duration_s:.10g} s with {counted(len(description.gaps), 'gap', 'gaps')}"


def _is_misplaced(stored: Channel, fresh: Channel) -> bool:
    """Return whether an EEG channel was put at other electrodes than it is. Not knowing its electrode is no fault."""
    is_placed = stored.kind == fresh.kind == "eeg" and stored.electrode is not None
    return is_placed and (stored.electrode, stored.reference) != (fresh.electrode, fresh.reference)


def _differ(stored: Recording, stored_index: int, fresh: Recording, fresh_index: int) -> bool:
    """Return whether a channel that is a voltage has other samples, in a few windows across the recording."""
    if fresh.description.channels[fresh_index].kind == "other":
        return False
    for start_s in np.linspace(0, stored.description.duration_s - _WINDOW_S, _WINDOWS, endpoint=False).tolist():
        old, new = (
            each.read(start_s, _WINDOW_S, [n])[0].values for each, n in ((stored, stored_index), (fresh, fresh_index))
        )
        if old.shape != new.shape or not np.allclose(old, new, rtol=1e-3, atol=1e-3, equal_nan=True):
            return True
    return False
