"""Scoring runs, with an in-memory cache of each result.

A run's detections never change. Verdicts are only appended, and each change to an event raises its revision. So a
result is kept with a "stamp" of those two counters, the recording's details and the run's status. It is valid while the
stamp is unchanged, and no other code has to invalidate the cache.

A pick is a recording with the run chosen to be scored on it. A case is that run's detections with the known seizures.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Sequence

from sqlalchemy import func, select

from ictalens.clinic.evaluation.cases import cases_of
from ictalens.clinic.evaluation.selection import Pick
from ictalens.clinic.review.tables import Event, Review
from ictalens.core.bulk import ids_as_table
from ictalens.core.installation import Transaction
from ictalens.scoring.matching import Rules
from ictalens.scoring.tally import Case, Scored, score_case

#: Each takes about 1 kB. The oldest are evicted first.
_MAX_RESULTS = 100_000
#: The stamp and the result, by run id, rules and variant.
_results: OrderedDict[Hashable, tuple[Hashable, Scored]] = OrderedDict()
_lock = threading.Lock()


def clear() -> None:
    """Empty the cache."""
    with _lock:
        _results.clear()


def score_picks(db: Transaction, picks: Sequence[Pick], rules: Rules) -> list[Scored]:
    """Score each pick's run at its own threshold, using cached results where they are still valid."""
    return score_variants(db, picks, rules, [None], lambda stale: ([case] for case in cases_of(db, stale)))[0]


def score_variants(
    db: Transaction,
    picks: Sequence[Pick],
    rules: Rules,
    variants: Sequence[Hashable],
    load: Callable[[Sequence[Pick]], Iterable[Sequence[Case]]],
) -> list[list[Scored]]:
    """Return, for each variant (such as a threshold), the result of scoring each pick.

    `load` is given the picks that have no valid cached results, and yields for each its case in every variant.
    """
    # Read before the rows themselves: a result may then be newer than its stamp, and never older.
    stamps = _stamps(db, picks)
    results: dict[str, list[Scored]] = {}
    with _lock:
        for pick in picks:
            cached = filter(None, (_results.get((pick.run.id, rules, variant)) for variant in variants))
            results[pick.run.id] = [result for stamp, result in cached if stamp == stamps[pick.run.id]]
    stale = [pick for pick in picks if len(results[pick.run.id]) < len(variants)]
    for (_, run), cases in zip(stale, load(stale), strict=True):
        results[run.id] = [score_case(case, rules) for case in cases]
        with _lock:
            for variant, result in zip(variants, results[run.id], strict=True):
                _results[run.id, rules, variant] = stamps[run.id], result
            while len(_results) > _MAX_RESULTS:
                _results.popitem(last=False)
    return [[results[pick.run.id][index] for pick in picks] for index in range(len(variants))]


def _stamps(db: Transaction, picks: Sequence[Pick]) -> dict[str, Hashable]:
    """Return, by run id, a value that changes whenever the recording's details, verdicts or events do."""
    id_table = ids_as_table(db, [pick.recording.id for pick in picks])
    last_review = select(func.max(Review.sequence)).where(Review.recording_id == id_table.c.value).scalar_subquery()
    revisions = select(func.sum(Event.revision)).where(Event.recording_id == id_table.c.value).scalar_subquery()
    changes = db.execute(select(last_review, revisions).select_from(id_table).order_by(id_table.c.key))
    return {run.id: (recording, run.status, *row) for (recording, run), row in zip(picks, changes, strict=True)}
