"""From readers' verdicts to where a detection stands: over several readers, reruns and settlements."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple, cast

from ictalens.scoring.outcomes import Consensus
from ictalens.spans import Span

#: A verdict carries over to another run's detection that is much the same: this share of the new one lies in the
#: judged one, since the rest could be a seizure that nobody saw; and it is this share of the judged one.
_COVERED_SHARE = 0.9
_COVERING_SHARE = 0.5


class ReaderReview(NamedTuple):
    """One verdict of one reader, with the detection that it was given on."""

    #: Its place among the recording's verdicts.
    sequence: int
    reader: str
    #: None takes the reader's verdict back.
    verdict: str | None
    cause: str | None
    #: It was given to settle a dispute.
    settles: bool
    detection: str
    run: str
    span: Span
    #: The seizure event that it made or joined.
    event: str | None = None


def consensus_of(opinions: Sequence[ReaderReview]) -> tuple[Consensus | None, str | None]:
    """The readers' common verdict, or `disputed`; and the latest cause given for it.

    A settlement overrules every verdict before it. One after it that differs opens the dispute again.
    """
    if not opinions:
        return None, None
    verdict, cause = None, None
    for each in sorted(opinions, reverse=True):
        if verdict not in (None, each.verdict):
            return "disputed", None
        verdict, cause = each.verdict, cause or each.cause
        if each.settles:
            break
    return cast("Consensus", verdict), cause


def carries_over(judged: Span, other: Span) -> bool:
    shared_s = min(judged.end_s, other.end_s) - max(judged.start_s, other.start_s)
    return shared_s >= max(_COVERED_SHARE * other.duration_s, _COVERING_SHARE * judged.duration_s)


_NOBODY: dict[str, ReaderReview] = {}


class ReviewIndex:
    """All that readers have said about one recording's detections."""

    def __init__(self, history: Iterable[ReaderReview] = ()) -> None:
        self.history = sorted(history)
        self._own: dict[str, dict[str, ReaderReview]] = {}
        for each in self.history:
            self._own.setdefault(each.detection, {})[each.reader] = each
        latest = (each for by_reader in self._own.values() for each in by_reader.values())
        #: Each reader's last word on each detection, in order of onset.
        self.current = sorted((each for each in latest if each.verdict), key=lambda each: each.span)
        self._runs = {each.run for each in self.current}
        self._starts_s = [each.span.start_s for each in self.current]
        self._reached_s = list(accumulate((each.span.end_s for each in self.current), max))

    def on(self, span: Span, detection: str | None = None, run: str | None = None) -> list[ReaderReview]:
        """Each reader's last word on this detection; failing that, on its like in another run."""
        by_reader = self._own.get(detection or "", _NOBODY)
        if len(self._runs) > (run in self._runs):
            near = self.current[bisect_left(self._reached_s, span.start_s) : bisect_right(self._starts_s, span.end_s)]
            carried = (each for each in sorted(near) if each.run != run and carries_over(each.span, span))
            by_reader = {each.reader: each for each in carried} | by_reader
        return [each for each in by_reader.values() if each.verdict] if by_reader else []

    def behind(self, event: str) -> set[Consensus | None]:
        """The standings of the detections that someone confirmed as this seizure."""
        confirmed = (each for each in self.current if each.event == event)
        return {consensus_of(self.on(each.span, each.detection, each.run))[0] for each in confirmed}
