"""Scoring runs, and remembering each result for as long as nothing behind it changes.

A run's detections never change. Verdicts are only appended, and each change to an event raises its revision. So two
numbers that can only grow say whether a result still holds, and nothing has to report its changes here.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Sequence

from sqlalchemy import func, select

from ictalens.clinic.evaluation.cases import cases_of
from ictalens.clinic.evaluation.selection import Pick
from ictalens.clinic.review.tables import Event, Review
from ictalens.core.bulk import listed
from ictalens.core.installation import Transaction
from ictalens.scoring.matching import Rules
from ictalens.scoring.tally import Case, Scored, score_case

#: Results, at about 1 kB each.
_CAPACITY = 100_000
_results: OrderedDict[Hashable, tuple[Hashable, Scored]] = OrderedDict()
_lock = threading.Lock()


def forget() -> None:
    with _lock:
        _results.clear()


def scored(db: Transaction, picks: Sequence[Pick], rules: Rules) -> list[Scored]:
    return scored_variants(db, picks, rules, [None], lambda stale: ([case] for case in cases_of(db, stale)))[0]


def scored_variants(
    db: Transaction,
    picks: Sequence[Pick],
    rules: Rules,
    variants: Sequence[Hashable],
    load: Callable[[Sequence[Pick]], Iterable[Sequence[Case]]],
) -> list[list[Scored]]:
    """For each variant, such as a threshold, a result for each pick. `load` gives a pick's case in each variant."""
    # Read before the rows themselves: a result may then be newer than its stamp, and never older.
    stamps = _stamps(db, picks)
    results: dict[str, list[Scored]] = {}
    with _lock:
        for pick in picks:
            kept = [_results.get((pick.run.id, rules, variant)) for variant in variants]
            results[pick.run.id] = [each[1] for each in kept if each and each[0] == stamps[pick.run.id]]
    stale = [pick for pick in picks if len(results[pick.run.id]) < len(variants)]
    for (_, run), cases in zip(stale, load(stale), strict=True):
        results[run.id] = [score_case(case, rules) for case in cases]
        with _lock:
            for variant, result in zip(variants, results[run.id], strict=True):
                _results[run.id, rules, variant] = stamps[run.id], result
            while len(_results) > _CAPACITY:
                _results.popitem(last=False)
    return [[results[pick.run.id][place] for pick in picks] for place in range(len(variants))]


def _stamps(db: Transaction, picks: Sequence[Pick]) -> dict[str, Hashable]:
    wanted = listed(db, [pick.recording.id for pick in picks])
    verdicts = select(func.max(Review.sequence)).where(Review.recording_id == wanted.c.value).scalar_subquery()
    revisions = select(func.sum(Event.revision)).where(Event.recording_id == wanted.c.value).scalar_subquery()
    changes = db.execute(select(verdicts, revisions).select_from(wanted).order_by(wanted.c.key))
    return {run.id: (recording, run.status, *row) for (recording, run), row in zip(picks, changes, strict=True)}
