"""The seizure record: which verdicts stand on a recording, and what its seizures are.

The viewer, worklist, report, statistics, exports, FHIR, webhooks and training all read it from here. It is worked out
afresh from the verdicts and the events, in a fixed number of queries however many recordings there are.

A review is one reader's verdict on a detection, and a mark is a seizure event. An onset or end is automatic if only a
detector placed it. A chain is a series of detections, each called a seizure, that are close enough to be one seizure.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from sqlalchemy import select

from ictalens.clinic.review.schemas import Doubt
from ictalens.clinic.review.seizures import Chain, ConfirmedDetection, Mark, Seizure, chains_of, find_seizures, touching
from ictalens.clinic.review.tables import Adjudication, Event, Review
from ictalens.clinic.runs.tables import Detection
from ictalens.core.bulk import rows_for_each
from ictalens.core.installation import Transaction
from ictalens.scoring.consensus import ReaderReview, ReviewIndex, consensus_of
from ictalens.scoring.outcomes import FALSE_VERDICTS, UNRESOLVED, Consensus
from ictalens.spans import Span, merge


class SeizureRecord:
    """One recording's seizures, with the reviews, marks and confirmed detections that they follow from."""

    def __init__(
        self,
        reviews: ReviewIndex,
        marks: Sequence[Mark],
        withdrawn: Collection[int],
        channels: Mapping[str, list[str]],
    ) -> None:
        """Work out the seizures from a recording's reviews and its seizure events (`marks`).

        `withdrawn` holds the sequence numbers of the `seizure` verdicts whose seizure a reviewer has withdrawn or moved
        away. `channels` holds, by id, the channels of each detection that has had a `seizure` verdict.
        """
        self.reviews, self.marks = reviews, marks
        #: The `seizure` verdicts in force, whether or not other readers agree.
        self.confirmations = [
            review for review in reviews.current if review.verdict == "seizure" and review.sequence not in withdrawn
        ]
        #: Each detection that some reader calls a seizure, with the consensus of all its readers.
        self._consensus_by_detection = {
            ConfirmedDetection(
                review.span, tuple(channels.get(review.detection, ())), review.detection
            ): self._consensus_on(review)
            for review in self.confirmations
        }
        #: The detections whose consensus is `seizure`, in chains.
        self.chains = chains_of(
            detection for detection, verdict in self._consensus_by_detection.items() if verdict == "seizure"
        )
        #: By event id, why an event with an automatic onset or end does not count. Events that count are absent.
        self.doubts = {mark.id: doubt for mark in marks if (doubt := self._verdicts_against(mark))}
        self.seizures = self.seizures_with([])

    def seizures_with(self, added: Sequence[Mark]) -> list[Seizure]:
        """Return what the seizures would be with these marks too."""
        return find_seizures([*(mark for mark in self.marks if mark.id not in self.doubts), *added], self.chains)

    def _consensus_on(self, review: ReaderReview) -> Consensus | None:
        """Return the consensus of all readers on the detection that this review is of."""
        return consensus_of(self.reviews.on(review.span, review.detection, review.run))[0]

    def _verdicts_against(self, mark: Mark) -> Doubt | None:
        """Return why the verdicts keep a mark from counting as a seizure, or None if it counts.

        Only a mark with an automatic onset or end that touches no confirmed detection can fail to count. It is
        `disputed` if a detection under it is disputed or unsure. Otherwise it is `overruled` if it is wholly automatic,
        or if a detection under it was judged false.
        """
        if not (mark.is_automatic or mark.is_half_automatic) or self.is_confirmed(mark.span):
            return None
        verdicts = {self._consensus_on(review) for review in self.reviews.current if review.span.overlaps(mark.span)}
        if not verdicts.isdisjoint(UNRESOLVED):
            return "disputed"
        return "overruled" if mark.is_automatic or not verdicts.isdisjoint(FALSE_VERDICTS) else None

    def is_confirmed(self, span: Span) -> bool:
        """Return whether confirmed detections touch this span."""
        return bool(touching(self.chains, span))

    def seizures_at(self, span: Span) -> Sequence[Seizure]:
        """Return the seizures that overlap or meet this span."""
        return touching(self.seizures, span)

    @cached_property
    def _seizure_by_event(self) -> dict[str, Seizure]:
        return {mark.id: seizure for seizure in self.seizures for mark in seizure.marks}

    def seizure_of(self, event_id: str) -> Seizure | None:
        """Return the seizure that an event stands for, alone or with others."""
        return self._seizure_by_event.get(event_id)

    def doubt_about(self, event: Event) -> Doubt | None:
        """Return why a seizure event is not a seizure of its own, or None.

        Of the events that stand for one seizure, exactly one has no doubt. Other kinds of event, and withdrawn ones,
        have none.
        """
        if event.kind != "seizure" or event.withdrawn:
            return None
        if seizure := self.seizure_of(event.id):
            return None if seizure.main_mark and seizure.main_mark.id == event.id else "superseded"
        return "superseded" if self.seizures_at(event.span) else self.doubts.get(event.id, "superseded")

    @cached_property
    def contested_chains(self) -> list[Chain]:
        """Return the chains of detections that some reader calls a seizure without a consensus for it.

        Chains that touch confirmed detections are left out.
        """
        contested = chains_of(
            detection for detection, verdict in self._consensus_by_detection.items() if verdict != "seizure"
        )
        return [chain for chain in contested if not self.is_confirmed(chain.span)]

    @cached_property
    def disputed(self) -> list[Span]:
        """Return the possible seizures on which readers have yet to agree. They are not among `seizures`."""
        open_chains = chains_of(
            detection for detection, verdict in self._consensus_by_detection.items() if verdict in UNRESOLVED
        )
        edited = (mark for mark in self.marks if mark.is_half_automatic and self.doubts.get(mark.id) == "disputed")
        spans = merge([*(chain.span for chain in open_chains), *(mark.span for mark in edited)])
        return [span for span in spans if not self.seizures_at(span)]

    def verdicts_behind(self, span: Span) -> set[int]:
        """Return the sequence numbers of the `seizure` verdicts on the chains of detections that touch this span."""
        chains = touching(chains_of(self._consensus_by_detection), span)
        detection_ids = {detection.id for chain in chains for detection in chain.detections}
        return {review.sequence for review in self.confirmations if review.detection in detection_ids}


def review_indexes_of(db: Transaction, recording_ids: Sequence[str]) -> Iterator[ReviewIndex]:
    """Yield, for each of these distinct recordings in turn, an index of every review ever given on it."""
    review_columns = (Review.sequence, Review.user_id, Review.verdict, Review.cause, Adjudication.id)
    query = (
        select(*review_columns, Review.detection_id, Detection.run_id, Detection.onset_s, Detection.duration_s)
        .select_from(Review)
        .join(Detection, Detection.id == Review.detection_id)
        .outerjoin(Adjudication, Adjudication.review_id == Review.id)
    )
    for rows in rows_for_each(db, recording_ids, Review.recording_id, query):
        yield ReviewIndex(
            ReaderReview(
                sequence, reader, verdict, cause, bool(adjudication), detection, run, Span(onset, onset + length)
            )
            for sequence, reader, verdict, cause, adjudication, detection, run, onset, length, _ in rows
        )


def records_of(db: Transaction, recording_ids: Sequence[str], *, with_channels: bool = True) -> Iterator[SeizureRecord]:
    """Yield the record of each of these distinct recordings, in turn.

    The statistics need only times, and save a pass over every verdict by leaving out the detections' channels.
    """
    db.flush()
    is_current_seizure = (Event.kind == "seizure") & ~Event.withdrawn
    mark_columns = (Event.onset_source, Event.end_source, Event.channels, Event.channels_source, Event.text)
    events = select(
        is_current_seizure, Event.withdraws_verdicts, Event.id, Event.onset_s, Event.duration_s, *mark_columns
    )
    bears_on_record = is_current_seizure | Event.withdraws_verdicts.is_not(None)
    confirmed = select(Detection.id, Detection.channels).join(Review).where(Review.verdict == "seizure")
    no_rows: list[list[Sequence[Any]]] = [[]] * len(recording_ids)
    for reviews, event_rows, channel_rows in zip(
        review_indexes_of(db, recording_ids),
        rows_for_each(db, recording_ids, Event.recording_id, events.where(bears_on_record)),
        rows_for_each(db, recording_ids, Review.recording_id, confirmed) if with_channels else no_rows,
        strict=True,
    ):
        marks = [
            Mark(event_id, Span(onset_s, onset_s + duration_s), *rest)
            for is_seizure, _, event_id, onset_s, duration_s, *rest, _ in event_rows
            if is_seizure
        ]
        withdrawn = {sequence for _, sequences, *_ in event_rows for sequence in sequences or ()}
        yield SeizureRecord(reviews, marks, withdrawn, {row[0]: row[1] for row in channel_rows})


def record_of(db: Transaction, recording_id: str) -> SeizureRecord:
    """Return the seizure record of one recording."""
    (record,) = records_of(db, [recording_id])
    return record
