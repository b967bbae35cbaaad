"""Filing a misread recording's files as a new recording, where reading them rightly moves samples in time.

The first reading keeps its times and verdicts, and no longer counts. What people found in it is put before a reader on
the new one, at the same samples.
"""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from ictalens.clinic.ingest import filing
from ictalens.clinic.ingest.originals import originals_of, store_originals
from ictalens.clinic.recordings.service import description_of, folder_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.record import record_of
from ictalens.clinic.review.revisions import current_events, store
from ictalens.clinic.review.tables import Event
from ictalens.clinic.trends.service import queue_trends
from ictalens.core.disk import flush_to_disk
from ictalens.core.installation import Transaction
from ictalens.core.tables import new_id
from ictalens.eeg import recording as eeg
from ictalens.eeg.description import Description
from ictalens.spans import Span

_EARLIER_SEIZURE = "Seizure in the first reading"


def file_second_reading(
    db: Transaction, first: Recording, fresh: eeg.Recording, sha256: str | None, corrections: dict[str, Any]
) -> Recording:
    """File a fresh reading of a recording's originals as a new recording that replaces it, and return that.

    The new one takes over the fingerprint, so that files and lists which are sent again find it.
    """
    second = Recording(id=new_id(), status=Recording.waiting, corrections=corrections, signal_sha256=sha256)
    for name in ("patient", "files", "fingerprint", "hints", "order_identifier", "uploaded_by"):
        setattr(second, name, getattr(first, name))
    first.fingerprint = hashlib.sha256(f"{first.fingerprint} {first.id}".encode()).hexdigest()
    second.replaces, first.replaced_by = first.id, second.id
    db.flush()
    store_originals(db, second.id, originals_of(db.installation, first))
    path = folder_of(db.installation, second.id) / fresh.path.relative_to(folder_of(db.installation, first.id))
    if sha256:
        path.parent.mkdir()
        fresh.path.replace(path)
        flush_to_disk(path.parent, path.parent.parent)
    db.insert(second)
    filing.make_ready(db, second, replace(fresh, path=path))
    _carry_over_marks(db, first, second)
    queue_trends(db, second.id)
    return second


def _carry_over_marks(db: Transaction, first: Recording, second: Recording) -> None:
    """Offer the first reading's seizures on the second, and copy the other events that people and lists added."""
    old, new = description_of(first), description_of(second)

    def copied(span: Span, *, is_offered: bool, **fields: Any) -> Event:
        onset_s, end_s = (_same_sample_s(time_s, old, new) for time_s in span)
        times = {"onset_s": onset_s, "duration_s": end_s - onset_s}
        offered_s = times["duration_s"] if is_offered else None
        return Event(recording_id=second.id, source="person", offered_duration_s=offered_s, **times, **fields)

    seizures = [
        copied(
            seizure.span,
            is_offered=True,
            kind="note",
            text=": ".join(filter(None, [_EARLIER_SEIZURE, seizure.text])),
            channels=seizure.placed_channels[0],
        )
        for seizure in record_of(db, first.id).seizures
    ]
    others = db.scalars(current_events(first.id).where(Event.kind != "seizure", Event.source != "file"))
    notes = [
        copied(e.span, is_offered=e.offered_duration_s is not None, kind=e.kind, text=e.text, channels=e.channels)
        for e in others
    ]
    store(db, [*seizures, *notes], None)


def _same_sample_s(time_s: float, old: Description, new: Description) -> float:
    """Return the time in the new reading that lies as far through its samples as `time_s` does in the old."""
    (old_edges_s, old_shares), (new_edges_s, new_shares) = _shares_at_edges(old), _shares_at_edges(new)
    return round(float(np.interp(np.interp(time_s, old_edges_s, old_shares), new_shares, new_edges_s)), 3)


def _shares_at_edges(description: Description) -> tuple[eeg.Samples, eeg.Samples]:
    """Return the times at which each recorded span starts and ends, and the share of all samples before each."""
    before_s = np.cumsum([0.0, *(span.duration_s for span in description.spans)])
    return np.ravel(description.spans), np.repeat(before_s, 2)[1:-1] / before_s[-1]
