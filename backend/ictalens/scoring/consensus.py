"""Combining readers' reviews of a detection into a consensus, allowing for reruns and adjudications.

A run is one detector's pass over one recording. A verdict carries over to nearly the same span in another run.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple, cast

from ictalens.scoring.outcomes import Consensus
from ictalens.spans import Span

#: For a verdict to carry over to another run's detection, this fraction of the new detection must lie in the reviewed
#: one, since the rest could be a seizure that nobody saw.
_COVERED_SHARE = 0.9
#: The time that they share must also be this fraction of the reviewed detection.
_COVERING_SHARE = 0.5


class ReaderReview(NamedTuple):
    """One reader's verdict on one detection."""

    #: Its position among the recording's reviews, oldest first.
    sequence: int
    reader: str
    #: None withdraws the reader's earlier verdict.
    verdict: str | None
    #: What produced a false detection, such as chewing.
    cause: str | None
    #: Whether it is an adjudication: a verdict given to settle a dispute.
    settles: bool
    detection: str
    run: str
    span: Span
    #: The seizure event that it made or joined.
    event: str | None = None


def consensus_of(opinions: Sequence[ReaderReview]) -> tuple[Consensus | None, str | None]:
    """Return the consensus of a detection's reviews, and the latest cause given for it.

    The consensus is the readers' common verdict, `disputed` (with no cause) if they differ, or None if there are no
    reviews. An adjudication overrules every review before it. A later review that differs reopens the dispute.
    """
    if not opinions:
        return None, None
    verdict, cause = None, None
    for review in sorted(opinions, reverse=True):
        if verdict not in (None, review.verdict):
            return "disputed", None
        verdict, cause = review.verdict, cause or review.cause
        if review.settles:
            break
    return cast("Consensus", verdict), cause


def carries_over(judged: Span, other: Span) -> bool:
    """Return whether a verdict on the span `judged` also applies to `other`, a detection from another run."""
    shared_s = min(judged.end_s, other.end_s) - max(judged.start_s, other.start_s)
    return shared_s >= max(_COVERED_SHARE * other.duration_s, _COVERING_SHARE * judged.duration_s)


_NO_REVIEWS: dict[str, ReaderReview] = {}


class ReviewIndex:
    """All reviews of one recording's detections, indexed to find those that apply to any detection."""

    def __init__(self, history: Iterable[ReaderReview] = ()) -> None:
        self.history = sorted(history)
        self._by_detection: dict[str, dict[str, ReaderReview]] = {}
        for review in self.history:
            self._by_detection.setdefault(review.detection, {})[review.reader] = review
        latest = (review for by_reader in self._by_detection.values() for review in by_reader.values())
        #: Each reader's latest review of each detection, unless withdrawn, in order of onset.
        self.current = sorted((review for review in latest if review.verdict), key=lambda review: review.span)
        self._runs = {review.run for review in self.current}
        self._starts_s = [review.span.start_s for review in self.current]
        self._latest_ends_s = list(accumulate((review.span.end_s for review in self.current), max))

    def on(self, span: Span, detection: str | None = None, run: str | None = None) -> list[ReaderReview]:
        """Return each reader's latest review that applies to a detection, leaving out withdrawn ones.

        A reader who has not reviewed this detection is represented by their latest review that carries over from
        another run.
        """
        by_reader = self._by_detection.get(detection or "", _NO_REVIEWS)
        own_runs = 1 if run in self._runs else 0
        if len(self._runs) > own_runs:  # some other run has reviews
            near = self.current[
                bisect_left(self._latest_ends_s, span.start_s) : bisect_right(self._starts_s, span.end_s)
            ]
            carried = (review for review in sorted(near) if review.run != run and carries_over(review.span, span))
            by_reader = {review.reader: review for review in carried} | by_reader
        return [review for review in by_reader.values() if review.verdict] if by_reader else []

    def behind(self, event: str) -> set[Consensus | None]:
        """Return the consensus of each detection that some reader confirmed as the seizure with the id `event`."""
        confirmed = (review for review in self.current if review.event == event)
        return {consensus_of(self.on(review.span, review.detection, review.run))[0] for review in confirmed}
