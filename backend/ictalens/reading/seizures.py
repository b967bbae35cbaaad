"""The seizures of a recording as a report counts them, and their burden."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ictalens.core.installation import Transaction
from ictalens.reading.schemas import Burden, SeizureOut
from ictalens.review import events
from ictalens.review.standings import Verdicts
from ictalens.review.tables import Event
from ictalens.review.verdicts import doubt_about
from ictalens.spans import Span, subtract, total_s

_HOUR_S = 3600


def seizure_events(db: Transaction, recording_ids: Sequence[str]) -> dict[str, list[Event]]:
    found = defaultdict(list)
    for event in db.scalars(events.current(*recording_ids).where(Event.kind == "seizure").order_by(Event.onset_s)):
        found[event.recording_id].append(event)
    return found


def span_of(seizure: SeizureOut) -> Span:
    return Span(seizure.onset_s, seizure.onset_s + seizure.duration_s)


def counted_seizures(in_order: Sequence[Event], verdicts: Verdicts) -> list[SeizureOut]:
    """Two readers may each have marked the same one, so those that overlap are joined."""
    seizures: list[SeizureOut] = []
    for event in in_order:
        if doubt_about(event, in_order, verdicts):
            continue
        if seizures and span_of(last := seizures[-1]).overlaps(event.span):
            last.duration_s = max(last.duration_s, event.span.end_s - last.onset_s)
            last.text = "; ".join(filter(None, dict.fromkeys([last.text, event.text])))
        else:
            seizures.append(SeizureOut.model_validate(event, from_attributes=True))
    return seizures


def burden_of(seizures: Sequence[Span], recorded: Sequence[Span]) -> Burden:
    """A seizure that was marked across a gap adds only what was recorded of it."""
    ictal = subtract(seizures, subtract(seizures, recorded))
    return Burden(
        recorded_s=total_s(recorded),
        seizure_s=total_s(ictal),
        longest_s=max((each.duration_s for each in seizures), default=0),
        worst_hour_s=_worst_hour_s(ictal) if total_s(recorded) >= _HOUR_S else None,
    )


def _worst_hour_s(ictal: Sequence[Span]) -> float:
    """Some fullest hour begins where a seizure does."""
    if not ictal:
        return 0.0
    edges_s = np.array(ictal)
    after_s = np.cumsum(edges_s[:, 1] - edges_s[:, 0])
    before_s = np.append(0, after_s[:-1])
    an_hour_on_s = np.interp(edges_s[:, 0] + _HOUR_S, edges_s.ravel(), np.column_stack([before_s, after_s]).ravel())
    return float(np.max(an_hour_on_s - before_s))
