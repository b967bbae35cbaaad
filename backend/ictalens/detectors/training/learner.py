"""What a detector that learns adds to the contract, and how labelled recordings become its model."""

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

#: A recording up to this long is read whole. Of a longer one, the seizures and a sample of the rest are.
_WHOLE_S = 1200
_BEFORE_SEIZURE_S = 360
_INTO_SEIZURE_S = 300
_SAMPLE_BLOCK_S = (120, 360)
_SAMPLED_IN_ALL_S = 6 * 3600
#: Marks are seldom exact, and the moments after a seizure are not normal: neither counts as background.
_MARGIN_BEFORE_S, _MARGIN_AFTER_S = 5, 60
#: The operating point that training aims for, on the seizure-free signal of patients left out of a fit.
FALSE_PER_HOUR = 5.0

Fit = TypeVar("Fit", bound=Weights)
Example = TypeVar("Example")


@dataclass(frozen=True)
class Labelled:
    """A recording to learn from. What is neither a seizure nor `doubtful` is taken as seizure-free."""

    recording: Recording
    seizures: Sequence[Span]
    name: str
    patient: str
    sha256: str
    doubtful: Sequence[Span] = ()

    def seizure_of(self, end_s: Samples, window_s: float) -> np.ndarray:
        """For each window, the index of the seizure that fills half of it, or lies half in it; else -1."""
        index = np.full(len(end_s), -1)
        for number, seizure in enumerate(self.seizures):
            shared_s = np.minimum(end_s, seizure.end_s) - np.maximum(end_s - window_s, seizure.start_s)
            index[(shared_s > 0) & (shared_s >= min(window_s, seizure.duration_s) / 2)] = number
        return index

    def is_background(self, end_s: Samples, window_s: float) -> Mask:
        clear = np.ones(len(end_s), np.bool_)
        for start_s, stop_s in (*self.seizures, *self.doubtful):
            clear &= (end_s <= start_s - _MARGIN_BEFORE_S) | (end_s - window_s >= stop_s + _MARGIN_AFTER_S)
        return clear

    def may_hold_seizure(self, span: Span) -> bool:
        return any(span.overlaps(each) for each in (*self.seizures, *self.doubtful))

    def as_source(self, read_s: float) -> TrainingRecording:
        return TrainingRecording(
            name=self.name,
            patient=self.patient,
            sha256=self.sha256,
            seizures=len(self.seizures),
            seconds=round(read_s, 1),
            simulated=self.recording.description.simulated,
        )


class Learner(Detector[P], Generic[P, Fit, Example]):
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
        return self._model or shipped_model(self.shipped_in, self.name)

    @property
    def variant(self) -> str:
        return ",".join(f"{name}={getattr(self.params, name)}" for name in self.variants[0])

    @cached_property
    def fit(self) -> Fit:
        if self.variant not in self.model.fits:
            raise InputError(f"The model has no fit for {self.variant or self.name}. Train it on more recordings.")
        try:
            return self.fit_type.model_validate(self.model.fits[self.variant])
        except ValidationError as error:
            raise InputError(f"The model is damaged. {describe_invalid(error.errors()[:3])}.") from None

    def model_warnings(self, traces: Sequence[Derivation], channels: Sequence[Channel]) -> tuple[str, ...]:
        is_shipped = self._model is None
        if is_shipped and not any(channels[trace.first_channel].electrode for trace in traces):
            return (
                f"{self.name} ships with a model of scalp EEG, and no channel here is a known scalp electrode. "
                "If the recording is intracranial, train a model on such recordings.",
            )
        return ()

    @property
    def example_kind(self) -> object:
        """Variants of one kind learn from the same examples, so the signal is read once for them."""
        return None

    @abstractmethod
    def example(self, job: Job, labelled: Labelled) -> Example:
        """What `learn` needs of one recording. Raises `CannotAnalyseError` if it has nothing to give."""

    @abstractmethod
    def learn(self, examples: Sequence[Example]) -> Fit:
        """Raises `InputError` if the examples are too few."""


def learner_class(name: str) -> type[Learner[Any, Any, Any]]:
    if not issubclass(kind := detector_class(name), Learner):
        learners = [each for each in detector_names() if issubclass(detector_class(each), Learner)]
        raise InputError(f"{name} needs no training. These learn: {', '.join(learners)}.")
    return kind


@dataclass(frozen=True)
class TrainingExample:
    """One recording, read for training: its examples by kind, or why there are none."""

    source: TrainingRecording
    examples: dict[object, Any]
    refusal: str | None


def read_training_examples(
    kind: type[Learner[Any, Any, Any]],
    labelled: Sequence[Labelled],
    *,
    variants: Sequence[dict[str, Any]] = (),
    threads: int = 1,
    progress: Callable[[float], None] = lambda _share: None,
) -> list[TrainingExample]:
    readers = {learner.example_kind: learner for learner in map(kind.configure, variants or kind.variants)}
    default = next(iter(readers))
    lessons: list[TrainingExample] = []
    for each in labelled:
        part = _worth_reading(each, sampled_s=_SAMPLED_IN_ALL_S / len(labelled))
        job = Job(part, threads, on_chunk=lambda _seconds: progress(len(lessons) / len(labelled)))
        examples, refusals = {}, {}
        for key, learner in readers.items():
            try:
                examples[key] = learner.example(job, each)
            except CannotAnalyseError as error:
                refusals[key] = str(error)
        lessons.append(
            TrainingExample(each.as_source(total_s(part.description.spans)), examples, refusals.get(default))
        )
    return lessons


def train(
    kind: type[Learner[Any, Any, Any]],
    lessons: Iterable[TrainingExample],
    *,
    variants: Sequence[dict[str, Any]] = (),
    credit: str = "",
    between_fits: Callable[[], object] = lambda: None,
) -> ModelFile:
    """Fits every variant. The first must succeed; another that the examples are too thin for is left out."""
    lessons = [lesson for lesson in lessons if lesson.examples]
    fits: dict[str, dict[str, Any]] = {}
    for learner in map(kind.configure, variants or kind.variants):
        between_fits()
        key = learner.example_kind
        try:
            fit = learner.learn([lesson.examples[key] for lesson in lessons if key in lesson.examples])
        except InputError:
            if not fits:
                raise
        else:
            fits[learner.variant] = fit.model_dump(mode="json")
    return ModelFile(detector=kind.name, credit=credit, fits=fits, trained_on=tuple(each.source for each in lessons))


def patient_folds(patients: Sequence[str], count: int) -> list[Mask]:
    """For each fold, which entries are left out. No patient is on both sides."""
    order = {patient: number for number, patient in enumerate(sorted(set(patients)))}
    fold = np.array([order[patient] % count for patient in patients])
    return [fold == number for number in range(min(count, len(order)))]


def _worth_reading(labelled: Labelled, *, sampled_s: float) -> Recording:
    """The recording with gaps where it need not be read, so that days of signal train in bounded time and memory."""
    description = labelled.recording.description
    recorded_s = total_s(description.spans)
    wanted = [Span(0, description.duration_s)]
    if recorded_s > _WHOLE_S:
        wanted = [
            Span(each.start_s - _BEFORE_SEIZURE_S, min(each.end_s, each.start_s + _INTO_SEIZURE_S))
            for each in labelled.seizures
        ]
        block_s = float(np.clip(sampled_s, *_SAMPLE_BLOCK_S))
        free = subtract(description.spans, [*wanted, *labelled.seizures, *labelled.doubtful])
        blocks = [
            Span(start_s, min(start_s + block_s, span.end_s))
            for span in free
            for start_s in np.arange(span.start_s, span.end_s, block_s).tolist()
        ]
        count = min(max(1, round(sampled_s / block_s)), len(blocks))
        wanted += [blocks[int((number + 0.5) * len(blocks) / count)] for number in range(count)]
    return excerpt(labelled.recording, wanted)


def excerpt(recording: Recording, wanted: Sequence[Span]) -> Recording:
    """The recording with gaps in place of all but these spans, to the nearest record."""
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
