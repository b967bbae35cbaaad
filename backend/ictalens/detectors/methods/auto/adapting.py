"""Adapting `auto` to a patient from readers' verdicts, and testing the result on events it was not fitted to.

An event is a confirmed seizure or a false detection. The general model is the one before adaptation. A fit (`AutoFit`)
is the set of learned numbers. Adaptation adds a memory to it: feature vectors of the events, which shift the log-odds
of similar windows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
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
#: A seizure whose detection latency grows by more than this counts as lost. Windows are a second apart.
_TOLERATED_LATENCY_S = 10
#: How many of the latest seizures, and of the latest false detections, are remembered; and by how many windows each.
_MOST_EVENTS, _WINDOWS_PER_EVENT = 60, 16


@dataclass(frozen=True)
class ReviewedRecording:
    """The general model's output for each window of a recording, with the events that readers judged in it."""

    source: TrainingRecording
    end_s: Samples
    log_odds: Samples
    #: Each window's feature vector.
    signatures: np.ndarray
    seizures: Sequence[Span]
    #: The false detections.
    false: Sequence[Span]

    def rows(self, span: Span, *, lead_s: float = 0) -> slice:
        """Return the rows of the windows that end from `lead_s` before a span to half a window after it."""
        return slice(*np.searchsorted(self.end_s, [span.start_s - lead_s, span.end_s + WINDOW_S / 2], side="right"))

    def scores(self, fit: AutoFit, rows: slice = slice(None)) -> Samples:
        """Return the score that `fit`, with its memory, gives these windows; −∞ where the signal was unusable."""
        change = fit.memory(self.signatures[rows].astype(float)) if fit.memory else 0
        return np.nan_to_num(fit.scaled(smoothed(self.end_s[rows], self.log_odds[rows] + change)), nan=-np.inf)


class _Event(NamedTuple):
    """A confirmed seizure or a false detection in a reviewed recording."""

    recording: ReviewedRecording
    span: Span
    is_seizure: bool

    def scores(self, fit: AutoFit) -> Samples:
        """Return the scores of the event's windows, smoothed with the windows just before it."""
        with_lead, inside = self.recording.rows(self.span, lead_s=WINDOW_S), self.recording.rows(self.span)
        return self.recording.scores(fit, with_lead)[inside.start - with_lead.start :]

    def latencies(self, fit: AutoFit) -> list[float]:
        """Return, at each sensitivity, how many windows pass before the event is detected; infinite if it is not."""
        scores = self.scores(fit)
        return [min(np.flatnonzero(scores > level).tolist(), default=np.inf) for level in THRESHOLDS.values()]

    def examples(self) -> np.ndarray:
        """Return the feature vectors to remember: of its highest-scoring windows, and of some from all through it."""
        start_s, end_s = self.span
        # A seizure's first windows are mostly what came before it.
        rows = self.recording.rows(Span(start_s + WINDOW_S / 2, end_s - WINDOW_S / 2) if self.is_seizure else self.span)
        log_odds = self.recording.log_odds[rows]
        usable = np.flatnonzero(np.isfinite(log_odds))
        highest = usable[np.argsort(-log_odds[usable])[: _WINDOWS_PER_EVENT // 2]]
        spread = usable[:: max(-(-2 * len(usable) // _WINDOWS_PER_EVENT), 1)]
        examples: np.ndarray = self.recording.signatures[rows][np.union1d(highest, spread)]
        return examples


def run_inference(general: Auto, job: Job, labelled: Labelled, false: Sequence[Span]) -> ReviewedRecording:
    """Run the general model over a labelled recording, and return its output with the recording's events.

    All of the recording is read, so that each event is scored just as a run would score it. Of the `false` detections,
    those that overlap a seizure or a doubtful span are dropped. Raise `CannotAnalyseError` if the recording is
    intracranial.
    """
    description = job.recording.description
    if general.is_intracranial(description.channels):
        raise CannotAnalyseError("auto adapts to scalp EEG only, and this recording looks intracranial.")
    feed = general.feed(job.recording)
    infer, regions = Inference(general.fit, feed, threads=job.threads), regions_of(feed.derivations)
    parts = [
        (output.end_s, output.judged.window, window_feature_vectors(output.recent, regions).astype(np.float16))
        for output in map(infer, job.chunks(feed))
    ]
    end_s, log_odds, vectors = (np.concatenate(column) for column in zip(*parts, strict=True))
    source = labelled.as_source(total_s(description.spans))
    surely_false = [span for span in false if not labelled.may_hold_seizure(span)]
    return ReviewedRecording(source, end_s, log_odds, vectors, labelled.seizures, surely_false)


def adapt(
    general: Auto, recordings: Sequence[ReviewedRecording], *, between_fits: Callable[[], object] = lambda: None
) -> tuple[ModelFile, Trial]:
    """Return the general model with a memory of the patient's events, and a comparison of the two.

    Each seizure and false detection is scored by a model adapted without it. Detections that touch neither are counted
    with the final model. A seizure is `lost` if, at a sensitivity preset where the general model finds it, either of
    those two models misses it or finds it over 10 s later.

    `recordings` are in time order. `between_fits` is called before each fold, and may raise to stop. Raise `InputError`
    if there is no event to learn from.
    """
    events = [
        _Event(recording, span, span in recording.seizures)
        for recording in recordings
        for span in sorted([*recording.seizures, *recording.false])
    ]
    fit = _with_memory(general.fit, events)
    if not fit.memory:
        raise InputError("There is no seizure or false detection with usable signal to adapt auto to.")
    before = np.array([event.latencies(general.fit) for event in events], float)
    held_out = np.empty(before.shape)
    # Neighbours in time are left out together, since they are the most alike.
    for fold in np.array_split(np.arange(len(events)), min(_FOLDS, len(events))):
        between_fits()
        fold_fit = _with_memory(general.fit, events[: fold[0]] + events[fold[-1] + 1 :])
        held_out[fold] = [events[number].latencies(fold_fit) for number in fold]
    is_seizure = np.array([event.is_seizure for event in events])
    worst = np.maximum(held_out, [event.latencies(fit) for event in events])
    lost = is_seizure & (worst > before + _TOLERATED_LATENCY_S).any(axis=1)
    others = [
        np.sum([_count_other_detections(recording, compared) for recording in recordings], axis=0)
        for compared in (general.fit, fit)
    ]

    def change(selected: np.ndarray, number: int) -> Change:
        """Return how many of the selected events are detected at one sensitivity, before and after adaptation."""
        return Change(
            before=np.isfinite(before[selected, number]).sum(), after=np.isfinite(held_out[selected, number]).sum()
        )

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
        adapted_on=tuple(recording.source for recording in recordings),
    )
    return model, Trial(seizures=is_seizure.sum(), false_detections=(~is_seizure).sum(), lost=lost.sum(), rows=rows)


def _with_memory(general: AutoFit, events: Sequence[_Event]) -> AutoFit:
    """Return the general fit with a memory of these events, or with none if they give nothing to remember.

    A false detection that `auto` scores at least 1 below its lowest threshold has nothing to teach it, and is left
    out. Of each class, only the latest `_MOST_EVENTS` are kept.
    """
    by_class = {
        "seizures": [event for event in events if event.is_seizure],
        "false": [
            event for event in events if not event.is_seizure and (event.scores(general) > THRESHOLDS["high"] - 1).any()
        ],
    }
    examples = {
        name: [row for event in members[-_MOST_EVENTS:] for row in event.examples()]
        for name, members in by_class.items()
    }
    remembered = {name: np.array(rows, float).round(2) for name, rows in examples.items() if rows}
    return general.model_copy(update={"memory": Memory(**remembered) if remembered else None})


def _count_other_detections(recording: ReviewedRecording, fit: AutoFit) -> list[int]:
    """Return, at each sensitivity, how many detections `fit` makes that touch none of the reviewed events.

    This is an estimate: unlike a run, it joins the windows above the threshold without hysteresis.
    """
    score, counts = recording.scores(fit), []
    in_event = np.zeros(len(score), np.bool_)
    for span in (*recording.seizures, *recording.false):
        in_event[recording.rows(span)] = True
    for level in THRESHOLDS.values():
        raised = np.flatnonzero(score > level)
        episodes = np.split(raised, np.flatnonzero(np.diff(recording.end_s[raised]) > MERGE_WITHIN_S) + 1)
        counts.append(sum(len(rows) > 0 and not in_event[rows].any() for rows in episodes))
    return counts
