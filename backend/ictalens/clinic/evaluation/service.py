"""One detector's statistics, and several detectors side by side.

A scope is a request's filters on recordings.
"""

from collections.abc import Sequence

from ictalens.clinic.evaluation.cache import score_picks
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.evaluation.selection import detectors_used, resolve_detector, select_runs, select_shared
from ictalens.core.installation import Transaction
from ictalens.errors import InputError
from ictalens.scoring import comparison
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.summary import Evaluation, Grouping, summarise


def evaluate(db: Transaction, scope: Scope, detector: str | None = None, *, by: Grouping | None = None) -> Evaluation:
    """Return one detector's statistics over the scope, optionally grouped `by` something such as recording."""
    selection = select_runs(db, scope, resolve_detector(db, scope, detector))
    return summarise(score_picks(db, selection.picks, scope.rules), selection.basis, by=by)


def compare(db: Transaction, scope: Scope, detectors: Sequence[str] = ()) -> Comparison:
    """Return the detectors' statistics side by side, on the recordings that all of them analysed.

    With no detector named, compare all that have analysed a recording in the scope.
    """
    if scope.run:
        raise InputError("A run is of one detector. To compare detectors on its recording, name the `recording`.")
    names = [resolve_detector(db, scope, name) for name in dict.fromkeys(detectors)] or detectors_used(db, scope)
    if not names:
        return Comparison(detectors=[], seizures=[], notes=[])
    selections, notes = select_shared(db, scope, names)
    if not all(pick.recording.complete for pick in selections[0].picks):
        notes.append(
            "Where the seizure list is not complete, it holds what was confirmed, which favours the detector whose "
            "detections were reviewed."
        )
    results = [score_picks(db, selection.picks, scope.rules) for selection in selections]
    return comparison.compare(results, [selection.basis for selection in selections], notes)
