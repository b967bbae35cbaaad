"""Open items: whatever is unfinished or contradictory in a recording's review.

The reader sees them before signing, and they stay on the report as its caveats.

A finding is a group of overlapping detections, judged as one. It is dropped if a reviewer took its run out of review
before it was judged. A mark is a seizure event, and a list is an imported file of events. An onset or end is automatic
if only a detector placed it.
"""

from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import select

from ictalens.clinic.evaluation.listing import viewer_url
from ictalens.clinic.recordings.service import description_of
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.reports.schemas import OpenItem, OpenKind, OpenPlace
from ictalens.clinic.reports.upgrades import unsigned_correction
from ictalens.clinic.reports.viewed import viewed_parts, viewed_per_reader
from ictalens.clinic.review.completeness import unlisted_seizures
from ictalens.clinic.review.findings import Finding, ReviewState
from ictalens.clinic.review.record import SeizureRecord
from ictalens.clinic.review.revisions import current_events
from ictalens.clinic.review.seizures import Seizure, clusters
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.tables import Run
from ictalens.core.installation import Transaction
from ictalens.scoring.outcomes import FALSE_VERDICTS
from ictalens.spans import Span, subtract, total_s
from ictalens.words import counted

_MAX_PLACES = 100
#: A link opens the viewer this long before its place.
_LEAD_IN_S = 3
#: A briefer stretch that no detector analysed goes unmentioned: every detector needs a window to begin with.
_SHORTEST_UNANALYSED_S = 5
#: Confirmed detections this far apart are seldom one seizure, so a span over both may be a slip.
_FAR_APART_S = 60


def open_items(db: Transaction, recording: Recording, reading: ReviewState) -> list[OpenItem]:
    """Return the recording's open items: everything that might yet change its seizures."""
    items = _Collector(recording.id)
    if correction := unsigned_correction(db, recording):
        items.add_sentence("corrected", correction)
    _add_coverage_items(items, db, recording, reading)
    _add_verdict_items(items, db, recording, reading)
    _add_contradictions(items, reading)
    _add_seizure_items(items, reading.record)
    if recording.complete == "list":
        items.add(
            "contradiction",
            unlisted_seizures(db, recording, reading.record),
            "seizure is missing from the list that is said to have them all, so others may be too.",
            "seizures are missing from the list that is said to have them all, so others may be too.",
        )
    return items.collected


class _Collector:
    """Collects one recording's open items."""

    def __init__(self, recording_id: str) -> None:
        self._recording_id = recording_id
        self.collected: list[OpenItem] = []

    def add_sentence(self, kind: OpenKind, text: str) -> None:
        """Add an item about the recording as a whole."""
        self.collected.append(OpenItem(kind=kind, text=text, count=0, places=[]))

    def add(self, kind: OpenKind, places: Iterable[Span | Finding], singular: str, plural: str) -> None:
        """Add an item that counts these places, if there are any.

        Its text is the count, then `singular` or `plural`. Only the first `_MAX_PLACES` places are linked.
        """
        if all_places := list(places):
            linked = [self._link(place, at_end=kind == "automatic_end") for place in all_places[:_MAX_PLACES]]
            text = counted(len(all_places), singular, plural)
            self.collected.append(OpenItem(kind=kind, text=text, count=len(all_places), places=linked))

    def _link(self, place: Span | Finding, *, at_end: bool) -> OpenPlace:
        """Return a place with a link that opens the viewer just before its start, or just before its end."""
        span, detection_id = (place.span, place.id) if isinstance(place, Finding) else (place, None)
        time_s = max(int((span.end_s if at_end else span.start_s) - _LEAD_IN_S), 0)
        url = viewer_url(self._recording_id, time_s, detection=detection_id)
        return OpenPlace(onset_s=span.start_s, duration_s=round(span.duration_s, 6), url=url)


def _add_coverage_items(items: _Collector, db: Transaction, recording: Recording, reading: ReviewState) -> None:
    """Add items for EEG that is not yet read or analysed, and for undecided notes that may mean a seizure."""
    if not recording.complete:
        items.add_sentence(
            "not_read", "Nobody has declared the recording read in full, so it may hold seizures that are not listed."
        )
    if reading.runs.counted:
        analysed = [Span(*span) for run in reading.runs.counted for span in run.analysed]
        unanalysed = subtract(description_of(recording).spans, analysed)
        items.add(
            "not_analysed",
            (span for span in unanalysed if span.duration_s >= _SHORTEST_UNANALYSED_S),
            "stretch was not analysed by any detector.",
            "stretches were not analysed by any detector.",
        )
    elif not recording.complete:
        items.add_sentence("not_analysed", "No detector has analysed it.")
    unfinished = select(Run.id).where(Run.recording_id == recording.id, Run.status.in_([Run.waiting, Run.active]))
    if db.scalar(unfinished.limit(1)):
        items.add_sentence("analysing", "An analysis has not finished, and may yet detect more.")
    offers = current_events(recording.id).where(Event.offered_duration_s.is_not(None)).order_by(Event.onset_s)
    items.add(
        "undecided_note",
        (event.span for event in db.scalars(offers)),
        "note that may mean a seizure has not been decided.",
        "notes that may mean a seizure have not been decided.",
    )


def _add_verdict_items(items: _Collector, db: Transaction, recording: Recording, reading: ReviewState) -> None:
    """Add items for findings that are unjudged, dismissed without being viewed, dropped, or in doubt."""

    def judged(verdict: str | None) -> Iterator[Finding]:
        return (finding for finding in reading.findings if finding.verdict == verdict)

    viewed = viewed_per_reader(db, recording)

    def was_dismissed_unviewed(finding: Finding) -> bool:
        return all(
            detection.verdict in FALSE_VERDICTS and not any(viewed_parts(detection, viewed))
            for detection in finding.detections
        )

    items.add("unjudged", judged(None), "detection has no verdict.", "detections have no verdict.")
    items.add(
        "unseen",
        (finding for finding in reading.findings if was_dismissed_unviewed(finding)),
        "detection was dismissed unseen: the reader never had it on screen.",
        "detections were dismissed unseen: the reader never had them on screen.",
    )
    items.add(
        "dropped",
        (finding.span for finding in reading.dropped),
        "detection was dropped with its run, and never judged.",
        "detections were dropped with their run, and never judged.",
    )
    items.add("dispute", judged("unsure"), "detection is judged unsure.", "detections are judged unsure.")
    items.add("dispute", judged("disputed"), "detection is disputed.", "detections are disputed.")
    items.add(
        "contradiction",
        judged("mixed"),
        "detection has parts that were judged differently.",
        "detections have parts that were judged differently.",
    )


def _add_contradictions(items: _Collector, reading: ReviewState) -> None:
    """Add items for places where the verdicts, the marks and the listed seizures disagree."""
    record = reading.record
    false_spans = [detection.span for detection in reading.detections if detection.verdict in FALSE_VERDICTS]
    items.add(
        "contradiction",
        (seizure.span for seizure in record.seizures if any(map(seizure.span.overlaps, false_spans))),
        "seizure is listed, though a detection in it is judged false.",
        "seizures are listed, though a detection in each is judged false.",
    )
    items.add(
        "contradiction",
        (mark.span for mark in record.marks if mark.is_half_automatic and record.doubts.get(mark.id) == "overruled"),
        "seizure whose onset or end a person placed is not listed, since its detection is judged false.",
        "seizures whose onset or end a person placed are not listed, since their detections are judged false.",
    )
    items.add(
        "contradiction",
        (
            finding
            for finding in reading.findings
            if finding.verdict == "seizure" and not record.seizures_at(finding.span)
        ),
        "confirmed detection is not listed, since its seizure was withdrawn or moved.",
        "confirmed detections are not listed, since their seizures were withdrawn or moved.",
    )
    seizure_spans = [seizure.span for seizure in record.seizures]
    cut_short = [chain.span for chain in record.chains if _is_mostly_outside(chain.span, seizure_spans)]
    items.add(
        "contradiction",
        cut_short,
        "seizure, as a reviewer or a list gives it, covers under half of what was confirmed.",
        "seizures, as a reviewer or a list gives them, cover under half of what was confirmed.",
    )
    marks = (mark.span for seizure in record.seizures for mark in seizure.marks if not mark.is_automatic)
    items.add(
        "contradiction",
        (span for span in marks if _is_mostly_outside(span, seizure_spans) and not any(map(span.overlaps, cut_short))),
        "marked seizure lies mostly outside the onset and end that take precedence over it.",
        "marked seizures lie mostly outside the onset and end that take precedence over them.",
    )
    items.add(
        "contradiction",
        (seizure.span for seizure in record.seizures if _was_marked_as_several(seizure)),
        "confirmed seizure was marked as several by a technologist.",
        "confirmed seizures were each marked as several by a technologist.",
    )
    items.add(
        "contradiction",
        (seizure.span for seizure in record.seizures if _spans_distant_detections(seizure, record)),
        "seizure spans confirmed detections that lie over a minute apart, and may be several.",
        "seizures each span confirmed detections that lie over a minute apart, and may be several.",
    )
    items.add(
        "contradiction",
        (seizure.span for seizure in record.seizures if seizure.is_joined_by_technologist),
        "seizure would be several, but for a technologist’s mark that joins them.",
        "seizures would each be several, but for a technologist’s mark that joins them.",
    )


def _is_mostly_outside(span: Span, seizures: Sequence[Span]) -> bool:
    """Return whether over half of a span lies outside the seizures."""
    return total_s(subtract([span], seizures)) > span.duration_s / 2


def _spans_distant_detections(seizure: Seizure, record: SeizureRecord) -> bool:
    """Return whether a seizure covers confirmed detections that are over `_FAR_APART_S` apart.

    A seizure that a technologist's mark joins has an item of its own, and is not counted here.
    """
    chains = (chain for chain in record.chains if chain.span.overlaps(seizure.span))
    return len(clusters(chains, _FAR_APART_S)) > 1 and not seizure.is_joined_by_technologist


def _was_marked_as_several(seizure: Seizure) -> bool:
    """Return whether a seizure holds marks with a length, by people or from lists, that do not touch each other.

    A seizure that a technologist's mark joins has an item of its own, and is not counted here.
    """
    marks = (mark for mark in seizure.marks if mark.span.duration_s and not mark.is_automatic)
    return len(clusters(marks)) > 1 and not seizure.is_joined_by_technologist


def _add_seizure_items(items: _Collector, record: SeizureRecord) -> None:
    """Add items for seizures that only a technologist marked, or whose end is automatic or missing."""

    def is_technologist_only(seizure: Seizure) -> bool:
        sources = {seizure.onset.source, (seizure.end or seizure.onset).source}
        return not seizure.detections and sources <= {"technologist", "detector"} and "technologist" in sources

    items.add(
        "technologist_only",
        (seizure.span for seizure in record.seizures if is_technologist_only(seizure)),
        "seizure was marked only by a technologist.",
        "seizures were marked only by a technologist.",
    )
    items.add(
        "automatic_end",
        (seizure.span for seizure in record.seizures if seizure.end and seizure.end.source == "detector"),
        "seizure has an automatic end, so its length is the detector’s.",
        "seizures have automatic ends, so their lengths are the detector’s.",
    )
    items.add(
        "no_end",
        (seizure.span for seizure in record.seizures if not seizure.end),
        "seizure has no end marked, and adds nothing to the burden.",
        "seizures have no end marked, and add nothing to the burden.",
    )
