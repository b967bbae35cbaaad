"""The base class of trainable detectors, and the steps that turn labelled recordings into a model.

`read_training_examples` reduces each recording to an example: what the detector learns from. `train` turns the examples
into a model, which holds a fit (a set of learned numbers) for each variant (a choice of parameters that needs its own).
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import ValidationError

from ictalens.detectors.contract import Detector, Job, P
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.model_files import ModelFile, TrainingRecording, shipped_model
from ictalens.detectors.training.weights import Weights
from ictalens.eeg.description import Channel, Segment
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import CannotAnalyseError, InputError, describe_invalid
from ictalens.spans import Span, merge, subtract, total_s

#: A recording up to this long is read whole. Of a longer one, only the seizures and a sample of the rest are read.
_WHOLE_S = 1200
#: How much is read before, and at most after, each seizure's onset.
_BEFORE_SEIZURE_S = 360
_INTO_SEIZURE_S = 300
#: The shortest and longest block of sampled seizure-free signal, and the total over all recordings.
_SAMPLE_BLOCK_S = (120, 360)
_SAMPLED_IN_ALL_S = 6 * 3600
#: Marks are seldom exact, and the moments after a seizure are not normal: neither counts as background.
_MARGIN_BEFORE_S, _MARGIN_AFTER_S = 5, 60
#: The false detection rate that training aims for, on seizure-free signal (of held-out patients, given enough).
FALSE_PER_HOUR = 5.0

Fit = TypeVar("Fit", bound=Weights)
Example = TypeVar("Example")


@dataclass(frozen=True)
class Labelled:
    """A recording with its seizures, to learn from. What is neither a seizure nor `doubtful` counts as seizure-free."""

    recording: Recording
    seizures: Sequence[Span]
    name: str
    patient: str
    sha256: str
    #: Spans that may or may not hold a seizure, and so are examples of neither class.
    doubtful: Sequence[Span] = ()

    def seizure_of(self, end_s: Samples, window_s: float) -> np.ndarray:
        """Return each window's seizure index, or -1. It takes an overlap of half the window or half the seizure."""
        index = np.full(len(end_s), -1)
        for number, seizure in enumerate(self.seizures):
            shared_s = np.minimum(end_s, seizure.end_s) - np.maximum(end_s - window_s, seizure.start_s)
            index[(shared_s > 0) & (shared_s >= min(window_s, seizure.duration_s) / 2)] = number
        return index

    def is_background(self, end_s: Samples, window_s: float) -> Mask:
        """Return which windows lie clear of every seizure and doubtful span, and of the margins around those."""
        clear = np.ones(len(end_s), np.bool_)
        for start_s, stop_s in (*self.seizures, *self.doubtful):
            clear &= (end_s <= start_s - _MARGIN_BEFORE_S) | (end_s - window_s >= stop_s + _MARGIN_AFTER_S)
        return clear

    def may_hold_seizure(self, span: Span) -> bool:
        """Return whether a span overlaps a seizure or a doubtful span."""
        return any(span.overlaps(marked) for marked in (*self.seizures, *self.doubtful))

    def as_source(self, read_s: float) -> TrainingRecording:
        """Return the entry that a model file keeps about this recording, of which `read_s` seconds were read."""
        return TrainingRecording(
            name=self.name,
            patient=self.patient,
            sha256=self.sha256,
            seizures=len(self.seizures),
            seconds=round(read_s, 1),
            simulated=self.recording.description.simulated,
        )


class Learner(Detector[P], Generic[P, Fit, Example]):
    """Base of the detectors that need a trained model.

    A subclass implements `example`, which reduces one recording to what it learns from, and `learn`, which turns those
    into a fit: the learned numbers for one variant of its parameters.
    """

    #: The class that validates a fit when it is read from a model file.
    fit_type: type[Fit]
    #: The choices of parameters that each need a fit of their own, the default first.
    variants: ClassVar[tuple[dict[str, Any], ...]]
    #: The package whose `shipped/NAME.json` is the model to use when none is given.
    shipped_in: ClassVar[str] = "ictalens.detectors"

    def __init__(self, params: P, model: ModelFile | None = None) -> None:
        super().__init__(params)
        self._model = model
        if model and model.detector != self.name:
            raise InputError(f"That model is for {model.detector!r}, not for {self.name}.")
        if model:
            _ = self.fit  # a damaged file is refused now, not after the signal has been read

    @property
    def model(self) -> ModelFile:
        """The model that was given, or else the one that ships with the detector."""
        return self._model or shipped_model(self.shipped_in, self.name)

    @property
    def variant(self) -> str:
        """The key in the model file of the fit for these parameters, such as `mode=robust`."""
        return ",".join(f"{name}={getattr(self.params, name)}" for name in self.variants[0])

    @cached_property
    def fit(self) -> Fit:
        """The learned numbers for these parameters. Raises `InputError` if they are missing or damaged."""
        if self.variant not in self.model.fits:
            raise InputError(f"The model has no fit for {self.variant or self.name}. Train it on more recordings.")
        try:
            return self.fit_type.model_validate(self.model.fits[self.variant])
        except ValidationError as error:
            raise InputError(f"The model is damaged. {describe_invalid(error.errors()[:3])}.") from None

    def model_warnings(self, traces: Sequence[Derivation], channels: Sequence[Channel]) -> tuple[str, ...]:
        """Return a warning if the shipped scalp model is used on traces that have no known scalp electrode."""
        is_shipped = self._model is None
        if is_shipped and not any(channels[trace.first_channel].electrode for trace in traces):
            return (
                f"{self.name} ships with a model of scalp EEG, and no channel here is a known scalp electrode. "
                "If the recording is intracranial, train a model on such recordings.",
            )
        return ()

    @property
    def example_kind(self) -> object:
        """A key shared by the variants that learn from the same examples, so that the signal is read once for them."""
        return None

    @abstractmethod
    def example(self, job: Job, labelled: Labelled) -> Example:
        """Return what `learn` needs of one recording, or raise `CannotAnalyseError` if it has nothing to give."""

    @abstractmethod
    def learn(self, examples: Sequence[Example]) -> Fit:
        """Return a fit to the examples, or raise `InputError` if they are too few."""


def learner_class(name: str) -> type[Learner[Any, Any, Any]]:
    """Return the class of the trainable detector with this name, or raise `InputError` if there is none."""
    if not issubclass(detector := detector_class(name), Learner):
        learners = [other for other in detector_names() if issubclass(detector_class(other), Learner)]
        raise InputError(f"{name} needs no training. These learn: {', '.join(learners)}.")
    return detector


@dataclass(frozen=True)
class TrainingExample:
    """What training read from one recording."""

    source: TrainingRecording
    #: The result of `Learner.example` for each `example_kind` that could use the recording.
    examples: dict[object, Any]
    #: Why the first variant could not use it, if so.
    refusal: str | None


def read_training_examples(
    kind: type[Learner[Any, Any, Any]],
    labelled: Sequence[Labelled],
    *,
    variants: Sequence[dict[str, Any]] = (),
    threads: int = 1,
    progress: Callable[[float], None] = lambda _share: None,
) -> list[TrainingExample]:
    """Read each labelled recording into training examples for the detector class `kind`.

    Of a recording over 20 minutes, only the signal around each onset and a sample of the rest are read. `variants` are
    by default all of the detector's. `progress` gets the share of the recordings done.
    """
    learners = {learner.example_kind: learner for learner in map(kind.configure, variants or kind.variants)}
    default_key = next(iter(learners))
    results: list[TrainingExample] = []
    for source in labelled:
        part = _training_excerpt(source, sampled_s=_SAMPLED_IN_ALL_S / len(labelled))
        job = Job(part, threads, on_chunk=lambda _seconds: progress(len(results) / len(labelled)))
        examples, refusals = {}, {}
        for key, learner in learners.items():
            try:
                examples[key] = learner.example(job, source)
            except CannotAnalyseError as error:
                refusals[key] = str(error)
        read_s = total_s(part.description.spans)
        results.append(TrainingExample(source.as_source(read_s), examples, refusals.get(default_key)))
    return results


def train(
    kind: type[Learner[Any, Any, Any]],
    lessons: Iterable[TrainingExample],
    *,
    variants: Sequence[dict[str, Any]] = (),
    credit: str = "",
    between_fits: Callable[[], object] = lambda: None,
) -> ModelFile:
    """Return a model of the detector class `kind`, with a fit for each variant to the training examples `lessons`.

    The first variant must succeed, or `InputError` is raised; a later one with too few examples is left out. `credit`
    says whose data these are. `between_fits` is called before each fit, and may raise to stop.
    """
    usable = [recording for recording in lessons if recording.examples]
    fits: dict[str, dict[str, Any]] = {}
    for learner in map(kind.configure, variants or kind.variants):
        between_fits()
        key = learner.example_kind
        try:
            fit = learner.learn([recording.examples[key] for recording in usable if key in recording.examples])
        except InputError:
            if not fits:
                raise
        else:
            fits[learner.variant] = fit.model_dump(mode="json")
    sources = tuple(recording.source for recording in usable)
    return ModelFile(detector=kind.name, credit=credit, fits=fits, trained_on=sources)


def patient_folds(patients: Sequence[str], count: int) -> list[Mask]:
    """Return, for each of up to `count` cross-validation folds, a mask of the entries that it leaves out.

    `patients` names each entry's patient. No patient is on both sides of a fold.
    """
    order = {patient: number for number, patient in enumerate(sorted(set(patients)))}
    fold = np.array([order[patient] % count for patient in patients])
    return [fold == number for number in range(min(count, len(order)))]


def _training_excerpt(labelled: Labelled, *, sampled_s: float) -> Recording:
    """Return the part of a recording that training reads, so that days of signal take bounded time and memory.

    Of a long recording, that is the signal around each onset and about `sampled_s` of evenly spread seizure-free
    blocks.
    """
    description = labelled.recording.description
    recorded_s = total_s(description.spans)
    wanted = [Span(0, description.duration_s)]
    if recorded_s > _WHOLE_S:
        wanted = [
            Span(seizure.start_s - _BEFORE_SEIZURE_S, min(seizure.end_s, seizure.start_s + _INTO_SEIZURE_S))
            for seizure in labelled.seizures
        ]
        block_s = float(np.clip(sampled_s, *_SAMPLE_BLOCK_S))
        seizure_free = subtract(description.spans, [*wanted, *labelled.seizures, *labelled.doubtful])
        blocks = [
            Span(start_s, min(start_s + block_s, span.end_s))
            for span in seizure_free
            for start_s in np.arange(span.start_s, span.end_s, block_s).tolist()
        ]
        count = min(max(1, round(sampled_s / block_s)), len(blocks))
        wanted += [blocks[int((number + 0.5) * len(blocks) / count)] for number in range(count)]
    return excerpt(labelled.recording, wanted)


def excerpt(recording: Recording, wanted: Sequence[Span]) -> Recording:
    """Return the recording with gaps in place of everything but these spans, to the nearest data record.

    Annotations are dropped. If the spans cover no data record, the whole first segment is kept.
    """
    description = recording.description
    record_s, segments = description.layout.record_s, []
    for segment in description.segments:
        for span in merge(wanted, within_s=2 * record_s):
            first, stop = (min(max(round((t - segment.start_s) / record_s), 0), segment.records) for t in span)
            if stop > first:
                start_s = segment.start_s + first * record_s
                segments.append(
                    Segment(start_s=start_s, first_record=segment.first_record + first, records=stop - first)
                )
    shorter = description.model_copy(update={"segments": tuple(segments) or description.segments[:1]})
    return replace(recording, description=shorter, annotations=())
