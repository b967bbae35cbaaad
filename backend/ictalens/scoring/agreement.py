"""How far readers agree, beyond what chance would give."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

from pydantic import BaseModel, Field

from ictalens.scoring.consensus import ReaderReview, ReviewIndex
from ictalens.scoring.figures import Interval
from ictalens.scoring.intervals import wilson

#: How often the first reader said one thing while the second said another.
Table = Counter[tuple[str, str]]


class Kappa(BaseModel):
    agreed: int
    agreement: float | None
    agreement_interval: Interval
    kappa: float | None = Field(description="Null if the readers only ever gave one and the same answer.")
    kappa_interval: Interval


class Agreement(BaseModel):
    readers: list[str] = Field(description="The pair; empty for all pairs together.")
    detections: int = Field(description="Those that both judged.")
    verdicts: Kappa = Field(description="On the four verdicts.")
    seizure: Kappa = Field(description="On seizure or not.")
    table: dict[str, dict[str, int]] = Field(description="By the first reader’s verdict, then the second’s.")


class Pairing(NamedTuple):
    first: ReaderReview
    second: ReaderReview


def pairings(opinions: ReviewIndex) -> Iterator[Pairing]:
    """Each two readers' verdicts on the same stretch of EEG, once, however many runs found it.

    A settlement is given in view of the others' verdicts, so it is no reading of its own.
    """
    own = ReviewIndex(each for each in opinions.history if not each.settles)
    taken: dict[tuple[str, str], list[ReaderReview]] = defaultdict(list)
    for judged in sorted(own.current, reverse=True):
        given = sorted(own.on(judged.span, judged.detection, judged.run), key=lambda each: each.reader)
        for first, second in combinations(given, 2):
            earlier = taken[first.reader, second.reader]
            if judged in (first, second) and not any(_is_same_stretch(judged, each) for each in earlier):
                earlier.append(judged)
                yield Pairing(first, second)


def _is_same_stretch(one: ReaderReview, other: ReaderReview) -> bool:
    return one.detection == other.detection or (one.run != other.run and one.span.overlaps(other.span))


def agreement_of(tables: Sequence[Table], readers: Sequence[str] = ()) -> Agreement:
    """Cohen's kappa for one table; for several, pooled over their observed and chance agreements."""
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
    """The interval is Wilson's for the observed agreement, rescaled. The usual one has no width at 3 of 3."""
    count = sum(table.total() for table in tables)
    agreed = sum(times for table in tables for (first, second), times in table.items() if first == second)
    observed = wilson(agreed / count, count) if count else None
    chance = sum(map(_agreed_by_chance, tables)) / count if count else 1.0
    kappa = observed.map(lambda each: max((each - chance) / (1 - chance), -1)) if observed and chance < 1 else None
    return Kappa(
        agreed=agreed,
        agreement=observed.value if observed else None,
        agreement_interval=(observed.low, observed.high) if observed else None,
        kappa=kappa.value if kappa else None,
        kappa_interval=(kappa.low, kappa.high) if kappa else None,
    )


def _agreed_by_chance(table: Mapping[tuple[str, str], int]) -> float:
    firsts, seconds = Counter[str](), Counter[str]()
    for (first, second), count in table.items():
        firsts[first] += count
        seconds[second] += count
    return sum(firsts[verdict] * seconds[verdict] for verdict in firsts) / firsts.total()
