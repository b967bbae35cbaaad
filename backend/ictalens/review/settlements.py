"""Settling a dispute between readers.

A settlement is a verdict like any other, with a mark on it. So it makes or joins a seizure, carries over to reruns
and stays in the history; and it lapses if the reviewer who gave it changes that verdict or takes it back.
"""

from collections.abc import Sequence

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, backref, mapped_column, relationship

from ictalens.core.tables import Id, Table
from ictalens.review.tables import Review
from ictalens.scoring.opinions import Opinion, standing
from ictalens.scoring.tally import Standing


class Settlement(Table):
    """Marks a review as overruling those before it. Appended, never altered."""

    __tablename__ = "settlements"

    review_id: Mapped[Id] = mapped_column(ForeignKey("reviews.id"), unique=True)

    review: Mapped[Review] = relationship(backref=backref("settlement", lazy="joined", uselist=False))


def is_settlement(review: Review) -> bool:
    """Costs no query: the mark is loaded with the review."""
    return review.settlement is not None  # type: ignore[attr-defined]


def standing_after_settlement(reviews: Sequence[Review]) -> tuple[Standing | None, str | None]:
    """A detection's verdict and cause, from the reviews that stand on it (`Verdicts.on`). Costs no query.

    That is the readers' common verdict, or `disputed`, or None with no review. The latest settlement overrules the
    reviews before it; a later review that differs makes the detection `disputed` again.
    """
    return standing([_opinion(review) for review in reviews])


def _opinion(review: Review) -> Opinion:
    return Opinion(
        sequence=review.sequence,
        reader=review.user_id,
        verdict=review.verdict,
        cause=review.cause,
        settles=is_settlement(review),
        detection=review.detection_id,
        run=review.detection.run_id,
        span=review.detection.span,
    )
