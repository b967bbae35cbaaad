"""Where each detection stands, over all its readers and over reruns."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import cast

from sqlalchemy import Select, select

from ictalens.core.installation import Transaction
from ictalens.detectors.artifacts import Hint
from ictalens.detectors.contract import Evidence
from ictalens.review.schemas import DetectionOut, ReviewOut
from ictalens.review.settlements import is_settlement, standing_after_settlement
from ictalens.review.tables import Review
from ictalens.runs.tables import Detection
from ictalens.scoring.opinions import carries_over
from ictalens.scoring.tally import Standing, Verdict

_SEQUENCE = attrgetter("sequence")


class Verdicts:
    """The verdicts that stand on one recording."""

    def __init__(self, reviews: Iterable[Review] = ()) -> None:
        self._own: dict[str, dict[str, Review]] = defaultdict(dict)
        for review in sorted(reviews, key=_SEQUENCE):
            self._own[review.detection_id][review.user_id] = review
        latest = (review for by_reader in self._own.values() for review in by_reader.values())
        self.standing = sorted((each for each in latest if each.verdict), key=_SEQUENCE)
        self._by_onset = sorted(self.standing, key=lambda each: each.detection.onset_s)
        self._onsets_s = [each.detection.onset_s for each in self._by_onset]
        self._by_event: dict[str | None, list[Review]] = defaultdict(list)
        for review in self.standing:
            self._by_event[review.event_id].append(review)

    def on(self, detection: Detection) -> list[Review]:
        """Each reader's last word on this detection; failing that, on its like in another run. Oldest first."""
        span = detection.span
        # Its like is at most twice as long, so cannot begin further away.
        first = bisect_left(self._onsets_s, span.start_s - span.duration_s)
        carried = {
            each.user_id: each
            for each in sorted(self._by_onset[first : bisect_right(self._onsets_s, span.end_s)], key=_SEQUENCE)
            if each.detection.run_id != detection.run_id and carries_over(each.detection.span, span)
        }
        latest = (carried | self._own.get(detection.id, {})).values()
        return sorted((each for each in latest if each.verdict), key=_SEQUENCE)

    def confirming(self, event_id: str) -> list[Review]:
        """The `seizure` verdicts that made or joined this event."""
        return self._by_event.get(event_id, [])


def verdicts_by_recording(db: Transaction, recording_ids: Sequence[str] | Select[str]) -> dict[str, Verdicts]:
    reviews = defaultdict(list)
    for review in db.scalars(select(Review).where(Review.recording_id.in_(recording_ids))):
        reviews[review.recording_id].append(review)
    return defaultdict(Verdicts, {recording_id: Verdicts(each) for recording_id, each in reviews.items()})


def verdicts_of(db: Transaction, recording_id: str) -> Verdicts:
    return verdicts_by_recording(db, [recording_id])[recording_id]


def standing_of(reviews: Sequence[Review]) -> tuple[Standing | None, str | None]:
    """The readers' common or settled verdict, or `disputed`; and the latest cause given for it."""
    return standing_after_settlement(reviews)


def present_review(review: Review) -> ReviewOut:
    return ReviewOut(
        reader=review.user.name,
        verdict=cast(Verdict | None, review.verdict),
        cause=review.cause,
        note=review.note,
        settles=is_settlement(review),
        detection=review.detection_id,
        created_at=review.created_at,
    )


def present_detection(detection: Detection, verdicts: Verdicts) -> DetectionOut:
    reviews = verdicts.on(detection)
    verdict, cause = standing_of(reviews)
    return DetectionOut(
        id=detection.id,
        run=detection.run_id,
        onset_s=detection.onset_s,
        duration_s=detection.duration_s,
        alarm_s=detection.alarm_s,
        retrospective=detection.alarm_s is None,
        channels=detection.channels,
        score=detection.score,
        evidence=Evidence.model_validate(detection.evidence),
        hint=Hint.model_validate(detection.hint) if detection.hint else None,
        verdict=verdict,
        cause=cause,
        reviews=[present_review(review) for review in reviews],
    )
