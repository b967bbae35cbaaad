"""The threshold trade-off: the statistics at higher and lower thresholds, with no rerun (Qi et al., Table I).

A selection is the run that is scored on each recording. To sweep a run is to work out, and store, the detections that
its scores give at other thresholds.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pydantic import BaseModel, Field

from ictalens.clinic.evaluation.cache import score_variants
from ictalens.clinic.evaluation.scope import Scope
from ictalens.clinic.evaluation.selection import EndedRun, Selection, resolve_detector, select_runs
from ictalens.clinic.evaluation.sweeps import cases_at, sweep
from ictalens.core.installation import Transaction
from ictalens.detectors.registry import detector_class
from ictalens.errors import InputError
from ictalens.scoring.csv_rows import Row, evaluation_rows
from ictalens.scoring.summary import TUNED_NOTE, EvaluationAt, summarise

MAX_THRESHOLDS = 20
#: Of the thresholds that runs were made with, this many are added to the detector's usual ones.
_MAX_USED_THRESHOLDS = 4


class AtThreshold(EvaluationAt):
    """A detector's statistics at one threshold."""

    runs_at_it: int = Field(description="The counted runs that were made with this threshold.")


class TradeOff(BaseModel):
    """A detector's statistics at each of several thresholds."""

    detector: str
    mode: str | None = Field(description="A detector’s modes score on different scales, so only one is shown.")
    modes: list[str] = Field(description="The modes that its runs were made in, the commonest first.")
    pending: int = Field(description="Recordings whose scores are yet to be read. Ask again until there are none.")
    thresholds: list[AtThreshold] = Field(description="Lowest first. Empty while any recording is pending.")


class PreparedSweep(NamedTuple):
    """A selection narrowed to one mode, the thresholds to show, and how many runs' scores are yet to be read."""

    selection: Selection
    mode: str | None
    modes: list[str]
    thresholds: list[float]
    pending: int


def prepare_sweep(
    db: Transaction, selection: Selection, mode: str | None, thresholds: Sequence[float]
) -> PreparedSweep:
    """Narrow the selection, in place, to runs that score on one scale, and sweep them at the thresholds.

    One scale means the installed version of the detector and one mode, by default the commonest. Runs whose scores
    cannot be read are left out too. With no thresholds given, use the default ones.
    """
    detector = detector_class(str(selection.basis.detector))
    current = [run for _, run in selection.picks if run.version == detector.version]
    modes = [name for name, _ in Counter(run.mode for run in current if run.mode).most_common()]
    if mode and modes and mode not in modes:
        raise InputError(f"No counted run was made in the mode {mode!r}. Choose from: {', '.join(modes)}.")
    if not modes:
        mode = None
    elif not mode:
        mode = modes[0]
    runs = [run for run in current if run.mode == mode]
    levels = sorted(set(thresholds)) or _default_thresholds([run for run in runs if run.is_done])
    pending, unreadable = sweep(db, runs, levels)
    kept = {run.id for run in runs} - unreadable
    selection.basis.left_out.update(other_scale=len(selection.picks) - len(runs), no_scores=len(unreadable))
    selection.picks = [pick for pick in selection.picks if pick.run.id in kept]
    return PreparedSweep(selection, mode, modes, levels, pending)


def _default_thresholds(runs: Sequence[EndedRun]) -> list[float]:
    """Return the thresholds that the detector suggests for every one of the runs, and the commonest others in use.

    There are at most `_MAX_USED_THRESHOLDS` of those others.
    """
    if not runs:
        return []
    settings = {json.dumps(run.params): run.params for run in runs}.values()
    detectors = [detector_class(runs[0].detector).configure(params) for params in settings]
    levels = set.intersection(*(set(detector.threshold_choices) for detector in detectors))
    used = Counter(run.threshold for run in runs if run.threshold is not None and run.threshold not in levels)
    return sorted(levels | {threshold for threshold, _ in used.most_common(_MAX_USED_THRESHOLDS)})


def trade_off(
    db: Transaction, scope: Scope, detector: str | None, *, mode: str | None = None, thresholds: Sequence[float] = ()
) -> TradeOff:
    """Return a detector's statistics at each threshold, or none of them while scores are still `pending`."""
    detector = resolve_detector(db, scope, detector)
    selection, mode, modes, levels, pending = prepare_sweep(db, select_runs(db, scope, detector), mode, thresholds)
    result = TradeOff(detector=detector, mode=mode, modes=modes, pending=pending, thresholds=[])
    if pending or not levels:
        return result
    tallies_by_level = score_variants(
        db, selection.picks, scope.rules, levels, lambda stale: cases_at(db, stale, levels)
    )
    selection.basis.notes.append(TUNED_NOTE)
    used = Counter(run.threshold for _, run in selection.picks)
    result.thresholds = [
        AtThreshold(**dict(summarise(tallies, selection.basis)), threshold=level, runs_at_it=used[level])
        for level, tallies in zip(levels, tallies_by_level, strict=True)
    ]
    return result


def trade_off_rows(result: TradeOff) -> Iterator[Row]:
    """Yield the CSV rows of the statistics at each threshold."""
    for level in result.thresholds:
        yield from ({"threshold": level.threshold, "mode": result.mode} | row for row in evaluation_rows(level))
