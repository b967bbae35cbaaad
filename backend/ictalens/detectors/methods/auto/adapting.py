"""Adapting `auto` to a patient from what readers decided, and trying the result on events that it was not fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ictalens.detectors.assessment.feature_vectors import regions_of, window_feature_vectors
from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.detector import Auto
from ictalens.detectors.methods.auto.inference import Inference
from ictalens.detectors.methods.auto.memory import Memory
from ictalens.detectors.methods.auto.model import THRESHOLDS, AutoFit, smoothed
from ictalens.detectors.methods.auto.trial import Change, Trial, TrialRow
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S
from ictalens.detectors.signal.window_features import WINDOW_S
from ictalens.detectors.training.learner import Labelled
from ictalens.detectors.training.model_files import ModelFile, TrainingRecording
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError, InputError
from ictalens.spans import Span, total_s

_FOLDS = 8
#: A seizure that is found later by more than this counts as lost.
_TOLERATED_DELAY_S = 10
#: The latest events of each kind are remembered, by their highest-scoring windows and by some from all through them.
_MOST_EVENTS, _WINDOWS_AN_EVENT = 60, 16


@dataclass(frozen=True)
class Reviewed:
    """A recording as the general model hears it, and what readers said of it."""

    source: TrainingRecording
    end_s: Samples
    log_odds: Samples
    signatures: np.ndarray
    seizures: Sequence[Span]
    false: Sequence[Span]

    def rows(self, span: Span, *, lead_s: float = 0) -> slice:
        """The windows that end in it, or lie half in it."""
        return slice(*np.searchsorted(self.end_s, [span.start_s - lead_s, span.end_s + WINDOW_S / 2], side="right"))

    def scores(self, fit: AutoFit, rows: slice = slice(None)) -> Samples:
        change = fit.memory(self.signatures[rows].astype(float)) if fit.memory else 0
        return np.nan_to_num(fit.scaled(smoothed(self.end_s[rows], self.log_odds[rows] + change)), nan=-np.inf)


class _Event(NamedTuple):
    recording: Reviewed
    span: Span
    is_seizure: bool

    def scores(self, fit: AutoFit) -> Samples:
        wide, own = self.recording.rows(self.span, lead_s=WINDOW_S), self.recording.rows(self.span)
        return self.recording.scores(fit, wide)[own.start - wide.start :]

    def delays(self, fit: AutoFit) -> list[float]:
        """At each sensitivity, how many windows pass before it is detected; infinite if it is not."""
        scores = self.scores(fit)
        return [min(np.flatnonzero(scores > level).tolist(), default=np.inf) for level in THRESHOLDS.values()]

    def examples(self) -> np.ndarray:
        start_s, end_s = self.span
        # A seizure's first windows are mostly what came before it.
        rows = self.recording.rows(Span(start_s + WINDOW_S / 2, end_s - WINDOW_S / 2) if self.is_seizure else self.span)
        log_odds = self.recording.log_odds[rows]
        usable = np.flatnonzero(np.isfinite(log_odds))
        highest = usable[np.argsort(-log_odds[usable])[: _WINDOWS_AN_EVENT // 2]]
        spread = usable[:: max(-(-2 * len(usable) // _WINDOWS_AN_EVENT), 1)]
        examples: np.ndarray = self.recording.signatures[rows][np.union1d(highest, spread)]
        return examples


def run_inference(general: Auto, job: Job, labelled: Labelled, false: Sequence[Span]) -> Reviewed:
    """Reads all of the recording, so that each event is scored just as a run would score it."""
    description = job.recording.description
    if general.is_intracranial(description.channels):
        raise CannotAnalyseError("auto adapts to scalp EEG only, and this recording looks intracranial.")
    feed = general.feed(job.recording)
    listen, regions = Inference(general.fit, feed, threads=job.threads), regions_of(feed.derivations)
    parts = [
        (heard.end_s, heard.judged.window, window_feature_vectors(heard.recent, regions).astype(np.float16))
        for heard in map(listen, job.chunks(feed))
    ]
    end_s, log_odds, signatures = (np.concatenate(each) for each in zip(*parts, strict=True))
    source = labelled.as_source(total_s(description.spans))
    reviewed = Reviewed(source, end_s, log_odds, signatures, labelled.seizures, ())
    return replace(reviewed, false=[each for each in false if not labelled.may_hold_seizure(each)])


def adapt(
    general: Auto, recordings: Sequence[Reviewed], *, between_fits: Callable[[], object] = lambda: None
) -> tuple[ModelFile, Trial]:
    """`recordings` are in time order."""
    events = [
        _Event(recording, span, span in recording.seizures)
        for recording in recordings
        for span in sorted([*recording.seizures, *recording.false])
    ]
    fit = _remembering(general.fit, events)
    if not fit.memory:
        raise InputError("There is no seizure or false detection with usable signal to adapt auto to.")
    before = np.array([event.delays(general.fit) for event in events], float)
    unseen = np.empty(before.shape)
    # Neighbours in time are left out together, since they are the most alike.
    for fold in np.array_split(np.arange(len(events)), min(_FOLDS, len(events))):
        between_fits()
        partial = _remembering(general.fit, events[: fold[0]] + events[fold[-1] + 1 :])
        unseen[fold] = [events[number].delays(partial) for number in fold]
    is_seizure = np.array([event.is_seizure for event in events])
    worst = np.maximum(unseen, [event.delays(fit) for event in events])
    lost = is_seizure & (worst > before + _TOLERATED_DELAY_S).any(axis=1)
    others = [np.sum([_others(each, one) for each in recordings], axis=0) for one in (general.fit, fit)]

    def change(kind: np.ndarray, number: int) -> Change:
        return Change(before=np.isfinite(before[kind, number]).sum(), after=np.isfinite(unseen[kind, number]).sum())

    rows = [
        TrialRow(
            sensitivity=name,
            seizures_found=change(is_seizure, number),
            false_detections=change(~is_seizure, number),
            other_detections=Change(before=others[0][number], after=others[1][number]),
        )
        for number, name in enumerate(THRESHOLDS)
    ]
    model = ModelFile(
        **general.model.model_dump(include={"detector", "credit", "trained_on"}),
        fits={general.variant: fit.model_dump(mode="json")},
        adapted_on=tuple(each.source for each in recordings),
    )
    return model, Trial(seizures=is_seizure.sum(), false_detections=(~is_seizure).sum(), lost=lost.sum(), rows=rows)


def _remembering(general: AutoFit, events: Sequence[_Event]) -> AutoFit:
    """A false detection that `auto` itself would never make has nothing to teach it."""
    kinds = {
        "seizures": [each for each in events if each.is_seizure],
        "false": [
            each for each in events if not each.is_seizure and (each.scores(general) > THRESHOLDS["high"] - 1).any()
        ],
    }
    examples = {name: [row for each in kind[-_MOST_EVENTS:] for row in each.examples()] for name, kind in kinds.items()}
    known = {name: np.array(rows, float).round(2) for name, rows in examples.items() if rows}
    return general.model_copy(update={"memory": Memory(**known) if known else None})


def _others(recording: Reviewed, fit: AutoFit) -> list[int]:
    """At each sensitivity, how many times the score rises away from the known events."""
    score, counts = recording.scores(fit), []
    known = np.zeros(len(score), np.bool_)
    for span in (*recording.seizures, *recording.false):
        known[recording.rows(span)] = True
    for level in THRESHOLDS.values():
        raised = np.flatnonzero(score > level)
        episodes = np.split(raised, np.flatnonzero(np.diff(recording.end_s[raised]) > MERGE_WITHIN_S) + 1)
        counts.append(sum(len(rows) > 0 and not known[rows].any() for rows in episodes))
    return counts
