"""Inter-reader agreement on detections, measured by Cohen's kappa.

A review is one reader's verdict on a detection: seizure, interesting, uninteresting or unsure. A run is one detector's
pass over one recording.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from pydantic import BaseModel, Field

from ictalens.scoring.consensus import ReaderReview, ReviewIndex
from ictalens.scoring.figures import Interval
from ictalens.scoring.intervals import wilson

#: A contingency table: how many detections got each pair of (first reader's verdict, second reader's verdict).
Table = Counter[tuple[str, str]]


class Kappa(BaseModel):
    """Observed agreement and Cohen's kappa, which corrects it for chance, each with its 95% interval."""

    agreed: int
    agreement: float | None
    agreement_interval: Interval
    kappa: float | None = Field(description="Null if the readers only ever gave one and the same answer.")
    kappa_interval: Interval


class Agreement(BaseModel):
    """How well two readers, or all pairs of readers pooled, agree on the detections that both reviewed."""

    readers: list[str] = Field(description="The two readers; empty for all pairs pooled.")
    detections: int = Field(description="How many detections both readers reviewed.")
    verdicts: Kappa = Field(description="Agreement on which of the four verdicts applies.")
    seizure: Kappa = Field(description="Agreement on whether a detection is a seizure.")
    table: dict[str, dict[str, int]] = Field(description="Counts by the first reader’s verdict, then the second’s.")


class Pairing(NamedTuple):
    """Two readers' reviews of the same stretch of EEG, in order of the readers' names."""

    first: ReaderReview
    second: ReaderReview


def pairings(opinions: ReviewIndex) -> Iterator[Pairing]:
    """Yield each pair of readers' reviews of the same stretch of EEG, once however many runs detected it.

    Adjudications are left out: they are made in view of the other verdicts, so they are not independent.
    """
    independent = ReviewIndex(review for review in opinions.history if not review.settles)
    already_paired: dict[tuple[str, str], list[ReaderReview]] = defaultdict(list)
    for latest in sorted(independent.current, reverse=True):
        reviews = sorted(independent.on(latest.span, latest.detection, latest.run), key=lambda review: review.reader)
        for first, second in combinations(reviews, 2):
            earlier = already_paired[first.reader, second.reader]
            if latest in (first, second) and not any(_is_same_stretch(latest, paired) for paired in earlier):
                earlier.append(latest)
                yield Pairing(first, second)


def _is_same_stretch(one: ReaderReview, other: ReaderReview) -> bool:
    """Return whether two reviews are of one detection, or of overlapping detections from different runs."""
    return one.detection == other.detection or (one.run != other.run and one.span.overlaps(other.span))


def agreement_of(tables: Sequence[Table], readers: Sequence[str] = ()) -> Agreement:
    """Return the agreement in these contingency tables, on the four verdicts and on seizure or not.

    One table gives Cohen's kappa. For several, the observed and the chance agreements are pooled.
    """
    summed: dict[str, Counter[str]] = defaultdict(Counter)
    binary: list[Table] = []
    for table in tables:
        binary.append(Counter())
        for (first, second), count in table.items():
            summed[first][second] += count
            binary[-1][str(first == "seizure"), str(second == "seizure")] += count
    return Agreement(
        readers=list(readers),
        detections=sum(table.total() for table in tables),
        verdicts=_kappa(tables),
        seizure=_kappa(binary),
        table={first: dict(row) for first, row in summed.items()},
    )


def _kappa(tables: Sequence[Table]) -> Kappa:
    """Return the observed agreement and kappa, pooled over the tables.

    Kappa's interval is Wilson's interval for the observed agreement, rescaled. The usual one would have no width when
    readers agree on 3 of 3.
    """
    count = sum(table.total() for table in tables)
    agreed = sum(times for table in tables for (first, second), times in table.items() if first == second)
    observed = wilson(agreed / count, count) if count else None
    chance = sum(map(_agreed_by_chance, tables)) / count if count else 1.0
    kappa = observed.map(lambda share: max((share - chance) / (1 - chance), -1)) if observed and chance < 1 else None
    return Kappa(
        agreed=agreed,
        agreement=observed.value if observed else None,
        agreement_interval=(observed.low, observed.high) if observed else None,
        kappa=kappa.value if kappa else None,
        kappa_interval=(kappa.low, kappa.high) if kappa else None,
    )


def _agreed_by_chance(table: Mapping[tuple[str, str], int]) -> float:
    """Return how many agreements to expect if each reader gave their verdicts at random, in the same proportions."""
    first_totals, second_totals = Counter[str](), Counter[str]()
    for (first, second), count in table.items():
        first_totals[first] += count
        second_totals[second] += count
    return sum(first_totals[verdict] * second_totals[verdict] for verdict in first_totals) / first_totals.total()
