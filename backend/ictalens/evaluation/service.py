"""One detector's statistics, and several detectors side by side."""

from collections.abc import Sequence

from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.evaluation.cases import cases_of, cases_side_by_side
from ictalens.evaluation.scope import Scope
from ictalens.evaluation.selection import detector_asked_for, detectors_used, select_runs, select_shared
from ictalens.scoring import comparison
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.summary import Evaluation, Grouping, summarise
from ictalens.scoring.tally import tally_case


def evaluate(db: Transaction, scope: Scope, detector: str | None = None, *, by: Grouping | None = None) -> Evaluation:
    selection = select_runs(db, scope, detector_asked_for(db, scope, detector))
    counted = [(case.source, tally_case(case, scope.rules)) for case in cases_of(db, selection.picks)]
    return summarise(counted, selection.basis, by=by)


def compare(db: Transaction, scope: Scope, detectors: Sequence[str] = ()) -> Comparison:
    """With none named, all that have analysed a recording in the scope."""
    if scope.run:
        raise InputError("A run is of one detector. To compare detectors on its recording, name the `recording`.")
    named = [detector_asked_for(db, scope, name) for name in dict.fromkeys(detectors)] or detectors_used(db, scope)
    if not named:
        return Comparison(detectors=[], seizures=[], notes=[])
    selections, notes = select_shared(db, scope, named)
    picks = list(zip(*(each.picks for each in selections), strict=True))
    if any(not together[0].recording.complete for together in picks):
        notes.append(
            "Where the seizure list is not complete, it holds what was confirmed, which favours the detector whose "
            "detections were reviewed."
        )
    return comparison.compare(cases_side_by_side(db, picks), [each.basis for each in selections], notes)
