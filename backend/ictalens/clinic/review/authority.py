"""What a technologist may not do to a seizure: undo a reviewer's work, or cut short what a reviewer confirmed."""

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

State = Mapping[str, Any]


def source_of(caller: Caller) -> Source:
    """Return the source of whatever this person places."""
    return "reviewer" if caller.may("reviewer") else "technologist"


def is_seizure(state: State) -> bool:
    return state["kind"] == "seizure" and not state["withdrawn"]


def span_of(state: State) -> Span:
    return Span(state["onset_s"], state["onset_s"] + state["duration_s"])


def check_allowed(db: Transaction, event: Event, changes: State, caller: Caller) -> None:
    """Raise `ForbiddenError` if only a reviewer may make these changes to this event, and the caller is none."""
    if caller.may("reviewer"):
        return
    before = state_of(event)
    after = before | dict(changes)
    if is_seizure(before) and not is_seizure(after) and (event.from_verdict or _reviewer_s_parts(before)):
        raise ForbiddenError("A reviewer confirmed or marked this seizure, so only a reviewer can withdraw it.")
    if is_seizure(after) and (event.withdrawn_by_reviewer or event.withdraws_verdicts != after["withdraws_verdicts"]):
        raise ForbiddenError("A reviewer withdrew or moved this seizure, so only a reviewer can bring it back.")
    if changed := _reviewer_s_parts(before).items() ^ _reviewer_s_parts(after).items():
        parts = " and ".join(sorted({part for part, _ in changed}, reverse=True))
        raise ForbiddenError(f"A reviewer set this seizure’s {parts}, so only a reviewer can change that.")
    if event.from_verdict and is_seizure(before) and _shortens_confirmed(db, event, span_of(after)):
        raise ForbiddenError(
            "A reviewer confirmed this seizure. You can extend it, and only a reviewer can shorten it."
        )


def _reviewer_s_parts(state: State) -> dict[str, object]:
    if not is_seizure(state):
        return {}
    start_s, end_s = span_of(state)
    parts = {"onset": round(start_s, 3), "end": round(end_s, 3), "channels": frozenset(state["channels"])}
    return {part: value for part, value in parts.items() if state[f"{part}_source"] == "reviewer"}


def _shortens_confirmed(db: Transaction, event: Event, span: Span) -> bool:
    record = record_of(db, event.recording_id)
    chains = [chain for chain in (*record.chains, *record.contested_chains) if touches(chain.span, event.span)]
    if not chains:
        return False
    confirmed = extent(chains)
    latest_onset_s, earliest_end_s = max(confirmed.start_s, event.onset_s), min(confirmed.end_s, event.span.end_s)
    return span.start_s > latest_onset_s + TOUCHING_S or span.end_s < earliest_end_s - TOUCHING_S


@contextmanager
def keeping_confirmed(db: Transaction, event: Event, caller: Caller) -> Iterator[None]:
    """Refuse a technologist's change to a list's row if it takes confirmed time out of the record by way of others.

    Withdrawing one of two rows within a confirmed detection would, since the other row then sets onset and end.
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
    lost = subtract((s.span for s in before.seizures), (s.span for s in record_of(db, event.recording_id).seizures))
    if any(span.overlaps(chain.span) for span in lost for chain in before.chains):
        raise ForbiddenError("That would take away part of what a reviewer confirmed, so only a reviewer can do it.")
