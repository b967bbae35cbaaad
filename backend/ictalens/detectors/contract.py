"""The contract that every detector fulfils.

A detector works in three steps. `calibrate` chooses channels and learns the background. The `Scorer` that it returns
turns the signal into a score for each window, which is the costly step. `detect` turns stored scores into detections,
which is cheap, so a threshold can move without reading the signal again. The signal comes from a `Feed`, which reads
the chosen traces in chunks, at one rate.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from ictalens.detectors.assessment.artifacts import Hint
from ictalens.detectors.scores import Rows, ScoreInfo, Scores
from ictalens.detectors.signal.compiled import read_ahead
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.training.model_files import ModelFile
from ictalens.eeg.description import Description, Frozen
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import InputError, describe_invalid
from ictalens.spans import Span


class Parameters(BaseModel):
    """Base of a detector's parameters. Validation, the web form and `--set` all follow from the fields."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Needs(Frozen):
    """The least that a recording must offer for a detector to work on it."""

    min_channels: int
    min_rate_hz: float
    min_background_s: float


class Evidence(Frozen):
    """Why the detector fired: a sentence, and the numbers behind it by feature."""

    summary: str
    features: dict[str, float]


@dataclass(frozen=True)
class Detection:
    """A stretch that a detector takes for a seizure. Times are seconds from the recording's first sample."""

    onset_s: float
    duration_s: float
    #: The first moment the detector could have said so. None if that took a calibration on later signal.
    alarm_s: float | None
    channels: tuple[str, ...]
    score: float
    evidence: Evidence
    #: When its score was highest.
    peak_s: float | None = None
    #: The artifact that it resembles, if any. This and `signature` are added after the detector has run.
    hint: Hint | None = None
    #: Its feature vector, by which similar detections are found.
    signature: Samples | None = field(default=None, compare=False)

    @property
    def span(self) -> Span:
        """Return the time from its onset to its end."""
        return Span(self.onset_s, self.onset_s + self.duration_s)


class Suppressed(NamedTuple):
    """A stretch that a detector's own rule excluded. A seizure there is missed, so the reader is shown it."""

    span: Span
    channels: tuple[str, ...]
    reason: str


@dataclass(frozen=True)
class Job:
    """One pass of a detector over a recording. It carries no annotations, so a detector cannot peek at labels."""

    recording: Recording
    threads: int = 1
    chunk_s: float | None = None
    #: Called with the seconds of signal in each chunk. It may raise to stop the job.
    on_chunk: Callable[[float], None] = lambda _seconds: None

    def chunks(self, feed: Feed, *, within: Span | None = None) -> Iterator[Chunk]:
        """Yield the feed's chunks in order, reporting progress after each."""
        chunks = feed.chunks(within=within, chunk_s=self.chunk_s)
        for chunk in read_ahead(chunks) if self.threads > 1 and within is None else chunks:
            yield chunk
            self.on_chunk(chunk.values_uv.shape[1] / feed.rate_hz)


@dataclass(frozen=True)
class Scorer:
    """A calibrated detector. `score` gets every chunk of `feed` in order, and returns the rows it completes."""

    feed: Feed
    info: ScoreInfo
    score: Callable[[Chunk], Rows]


P = TypeVar("P", bound=Parameters)


class Detector(ABC, Generic[P]):
    """Base class of all detectors. Register a subclass under the entry point group `ictalens.detectors`."""

    name: ClassVar[str]
    #: Changes whenever the same recording and parameters could give other detections.
    version: ClassVar[str]
    title: ClassVar[str]
    #: For the reader: the recordings that it suits, and the seizures that it tends to miss.
    suits: ClassVar[str]
    blind_to: ClassVar[str]
    needs: ClassVar[Needs]
    #: The thresholds that the viewer and the statistics offer to compare.
    usual_thresholds: ClassVar[tuple[float, ...]] = ()
    parameters: type[P]

    def __init__(self, params: P, model: ModelFile | None = None) -> None:
        if model:
            raise InputError(f"{self.name} is not trained, so it takes no model.")
        self.params = params

    @property
    def model(self) -> ModelFile | None:
        """Return the trained model in use; None for a detector that is not trained."""
        return None

    @classmethod
    def parameter_model(cls) -> type[P]:
        """Return the pydantic class of this detector's parameters."""
        return cls.parameters

    @classmethod
    def configure(cls, values: Mapping[str, Any], model: ModelFile | None = None) -> Self:
        """Return a detector with these parameters, validated. With no `model`, it uses the one it ships with."""
        known = cls.parameter_model().model_fields
        if unknown := sorted(set(values) - set(known)):
            raise InputError(f"{cls.name} has no parameter {unknown[0]!r}. It has: {', '.join(known)}.")
        try:
            return cls(cls.parameter_model().model_validate(values), model)
        except ValidationError as error:
            raise InputError(f"Wrong parameter for {cls.name}. {describe_invalid(error.errors())}.") from None

    @property
    @abstractmethod
    def threshold(self) -> float:
        """Return the score at which a detection begins."""

    @property
    def threshold_choices(self) -> tuple[float, ...]:
        """Return the thresholds worth comparing, lowest first, the present one among them."""
        return tuple(sorted({*self.usual_thresholds, self.threshold}))

    def at_threshold(self, threshold: float) -> Self:
        """Return the same detector with another threshold. It detects from the same scores."""
        return self.configure(self.params.model_dump() | {"threshold": threshold}, self.model)

    def check(self, description: Description) -> None:
        """Raise `InputError` if a parameter does not fit this recording, before a run is stored."""

    @abstractmethod
    def calibrate(self, job: Job) -> Scorer:
        """Choose channels and learn the background, or raise `CannotAnalyseError` saying why not."""

    @abstractmethod
    def detect(self, scores: Scores) -> list[Detection]:
        """Turn stored scores into detections, without the signal or a model."""

    def suppressed(self, scores: Scores) -> list[Suppressed]:
        """Return the stretches that the detector's own rules, such as an artifact screen, excluded."""
        return []
