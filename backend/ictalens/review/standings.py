"""Where each detection stands, over all its readers and over reruns."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import cast

from sqlalchemy import Select, select

from ictalens.core.installation import Transaction
from ictalens.detectors.contract import Evidence
from ictalens.review.schemas import DetectionOut, ReviewOut
from ictalens.review.tables import Review
from ictalens.runs.tables import Detection
from ictalens.scoring.tally import Standing, Verdict

#: A verdict carries over to another run's detection that is much the same: this share of the new one lies in the
#: judged one, since the rest could be a seizure that nobody saw; and it is this share of the judged one.
_COVERED_SHARE = 0.9
_COVERING_SHARE = 0.5


class Verdicts:
    """The verdicts that stand on one recording."""

    def __init__(self, reviews: Iterable[Review] = ()) -> None:
        self._own: dict[str, dict[str, Review]] = defaultdict(dict)
        for review in sorted(reviews, key=lambda each: each.sequence):
            self._own[review.detection_id][review.user_id] = review
        latest = (review for by_reader in self._own.values() for review in by_reader.values())
        self.standing = sorted((each for each in latest if each.verdict), key=lambda each: each.sequence)

    def on(self, detection: Detection) -> list[Review]:
        """Each reader's last word on this detection; failing that, on its like in another run."""
        carried = {each.user_id: each for each in self.standing if _carries_over(each.detection, detection)}
        return [each for each in (carried | self._own.get(detection.id, {})).values() if each.verdict]


def _carries_over(judged: Detection, detection: Detection) -> bool:
    shared_s = min(judged.span.end_s, detection.span.end_s) - max(judged.onset_s, detection.onset_s)
    enough_s = max(_COVERED_SHARE * detection.duration_s, _COVERING_SHARE * judged.duration_s)
    return judged.run_id != detection.run_id and shared_s >= enough_s


def verdicts_by_recording(db: Transaction, recording_ids: Sequence[str] | Select[str]) -> dict[str, Verdicts]:
    reviews = defaultdict(list)
    for review in db.scalars(select(Review).where(Review.recording_id.in_(recording_ids))):
        reviews[review.recording_id].append(review)
    return defaultdict(Verdicts, {recording_id: Verdicts(each) for recording_id, each in reviews.items()})


def verdicts_of(db: Transaction, recording_id: str) -> Verdicts:
    return verdicts_by_recording(db, [recording_id])[recording_id]


def standing_of(reviews: Sequence[Review]) -> tuple[Standing | None, str | None]:
    """The readers' common verdict, or `disputed`; and the latest cause given for it."""
    verdicts = {review.verdict for review in reviews}
    if len(verdicts) != 1:
        return "disputed" if verdicts else None, None
    causes = [review.cause for review in sorted(reviews, key=lambda each: each.sequence) if review.cause]
    return cast(Standing, verdicts.pop()), causes[-1] if causes else None


def present_review(review: Review) -> ReviewOut:
    return ReviewOut(
        reader=review.user.name,
        verdict=cast(Verdict | None, review.verdict),
        cause=review.cause,
        note=review.note,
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
        verdict=verdict,
        cause=cause,
        reviews=[present_review(review) for review in reviews],
    )
