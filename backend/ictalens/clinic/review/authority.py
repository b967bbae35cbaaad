"""What a technologist may not do to a seizure: undo a reviewer's work, or cut short what a reviewer confirmed.

A detection is confirmed when readers judge it a seizure, and a chain is a series of those close enough to be one
seizure. A list is an imported file of events. The record is the recording's seizures, as they follow from all its
verdicts and events.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ictalens.access.accounts.service import Caller
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.revisions import state_of
from ictalens.clinic.review.seizures import AUTHORITATIVE, TOUCHING_S, Source, extent, touches
from ictalens.clinic.review.tables import Event
from ictalens.core.installation import Transaction
from ictalens.errors import ForbiddenError
from ictalens.spans import Span, subtract

#: An event's fields by name, as `revisions.state_of` returns them.
State = Mapping[str, Any]


def source_of(caller: Caller) -> Source:
    """Return the source to record for an onset, end or channels that this person places."""
    return "reviewer" if caller.may("reviewer") else "technologist"


def is_seizure(state: State) -> bool:
    """Return whether an event in this state is a seizure that has not been withdrawn."""
    return state["kind"] == "seizure" and not state["withdrawn"]


def span_of(state: State) -> Span:
    """Return the span of an event in this state."""
    return Span(state["onset_s"], state["onset_s"] + state["duration_s"])


def check_allowed(db: Transaction, event: Event, changes: State, caller: Caller) -> None:
    """Raise `ForbiddenError` if only a reviewer may make these changes to this event, and the caller is not one."""
    if caller.may("reviewer"):
        return
    before = state_of(event)
    after = before | dict(changes)
    if is_seizure(before) and not is_seizure(after) and (event.from_verdict or _parts_set_by_reviewer(before)):
        raise ForbiddenError("A reviewer confirmed or marked this seizure, so only a reviewer can withdraw it.")
    if is_seizure(after) and (event.withdrawn_by_reviewer or event.withdraws_verdicts != after["withdraws_verdicts"]):
        raise ForbiddenError("A reviewer withdrew or moved this seizure, so only a reviewer can bring it back.")
    if changed := _parts_set_by_reviewer(before).items() ^ _parts_set_by_reviewer(after).items():
        parts = " and ".join(sorted({part for part, _ in changed}, reverse=True))
        raise ForbiddenError(f"A reviewer set this seizure’s {parts}, so only a reviewer can change that.")
    if event.from_verdict and is_seizure(before) and _shortens_confirmed(db, event, span_of(after)):
        raise ForbiddenError(
            "A reviewer confirmed this seizure. You can extend it, and only a reviewer can shorten it."
        )


def _parts_set_by_reviewer(state: State) -> dict[str, object]:
    """Return those of a seizure's onset, end and channels that a reviewer set, with times to the millisecond."""
    if not is_seizure(state):
        return {}
    start_s, end_s = span_of(state)
    parts = {"onset": round(start_s, 3), "end": round(end_s, 3), "channels": frozenset(state["channels"])}
    return {part: value for part, value in parts.items() if state[f"{part}_source"] == "reviewer"}


def _shortens_confirmed(db: Transaction, event: Event, span: Span) -> bool:
    """Return whether moving an event to `span` would cut off a part of it that lies within confirmed detections.

    Detections that one reader calls a seizure count here even if others disagree.
    """
    record = record_of(db, event.recording_id)
    chains = [chain for chain in (*record.chains, *record.contested_chains) if touches(chain.span, event.span)]
    if not chains:
        return False
    confirmed = extent(chains)
    latest_onset_s, earliest_end_s = max(confirmed.start_s, event.onset_s), min(confirmed.end_s, event.span.end_s)
    return span.start_s > latest_onset_s + TOUCHING_S or span.end_s < earliest_end_s - TOUCHING_S


@contextmanager
def forbid_losing_confirmed_time(db: Transaction, event: Event, caller: Caller) -> Iterator[None]:
    """Raise `ForbiddenError` if a technologist's change within the block takes confirmed time out of the record.

    `check_allowed` looks at the edited event; this looks at the edit's effect on the recording's seizures, for events
    that a list or a reviewer placed. Say that two imported events lie inside one confirmed detection, and a
    technologist withdraws one. The other now sets the seizure's onset and end, so the first one's time would drop out
    of the record. The transaction's rollback undoes the change.
    """
    if (
        caller.may("reviewer")
        or event.kind != "seizure"
        or {event.onset_source, event.end_source}.isdisjoint(AUTHORITATIVE)
    ):
        yield
        return
    before = record_of(db, event.recording_id)
    yield
    after = record_of(db, event.recording_id)
    lost = subtract((seizure.span for seizure in before.seizures), (seizure.span for seizure in after.seizures))
    if any(span.overlaps(chain.span) for span in lost for chain in before.chains):
        raise ForbiddenError("That would take away part of what a reviewer confirmed, so only a reviewer can do it.")
