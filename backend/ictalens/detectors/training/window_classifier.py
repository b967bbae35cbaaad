"""The base of the detectors that classify each window of each channel, then combine the answers.

A method supplies its features, its classifier and its rule for combining. The classifier gives a margin: a number that
is above zero for a seizure, and further from zero the surer it is. Training fits the classifier, then sets the
operating point: an offset that is subtracted from every margin, so that a threshold of 0 gives few false detections.

A rule combines the margins, over channels and time, into a score. A feed reads the chosen traces in chunks.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import Field
from scipy import ndimage

from ictalens.detectors.contract import Detection, Job, Parameters, Scorer
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S, find_episodes, widen_to_change
from ictalens.detectors.postprocessing.evidence import describe
from ictalens.detectors.postprocessing.pooling import mean_of_highest
from ictalens.detectors.scores import Rows, ScoreInfo, Scores, gap_breaks, storable
from ictalens.detectors.signal.feed import Chunk, Feed, Mask
from ictalens.detectors.signal.streaming import FeatureStream, RunningMedian
from ictalens.detectors.signal.traces import band_warnings, check_length, choose_traces, fastest_rate_hz
from ictalens.detectors.training.learner import FALSE_PER_HOUR, Labelled, Learner, patient_folds
from ictalens.detectors.training.network import Network
from ictalens.detectors.training.weights import Weights
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError, InputError

#: Margins are clipped to ± this. The time before a recording, or before the end of a gap, counts as the lowest margin.
MARGIN_BOUND = 30.0
_ROWS_PER_CLASS = 6000
_FEWEST_WINDOWS = 3
_FOLDS = 3
#: An onset is sought this many times `lasting_s` before the alarm.
_LOOK_BACK_FACTOR = 1.5
#: What a rule excludes depends on the offset, so with such a rule the offset is refined this many times.
_OFFSET_ROUNDS = 3

Threshold = Annotated[
    float,
    Field(
        ge=-MARGIN_BOUND / 2,
        le=MARGIN_BOUND,
        description="0 is the operating point that training chose. Lower finds more.",
    ),
]


class ClassifierParameters(Parameters):
    """The parameters that every window classifier has."""

    threshold: Threshold = 0.0

    @property
    def is_literal(self) -> bool:
        """Whether to do only what the paper does (`mode=paper`): one fit, and no offset to the margins."""
        return getattr(self, "mode", None) == "paper"


class Classifier(Weights):
    """Base of a window classifier's learned numbers."""

    #: The operating point, which is subtracted from every margin.
    offset: float = 0.0


class NetworkClassifier(Classifier):
    """A classifier that is a network with one hidden layer."""

    network: Network

    def log_odds(self, inputs: Samples) -> Samples:
        """Return the log-odds of a seizure for each row of inputs."""
        return self.network(inputs)[:, 0]


class Framing(NamedTuple):
    """How a method filters the signal, cuts it into windows and smooths their margins."""

    band: Band
    window_s: float
    step_s: float
    #: Each channel's margins are smoothed by a running median of this length.
    lasting_s: float


class RuleOutput(NamedTuple):
    """What a combining rule gives for each window. The fields are stored under the same names in `Rows`."""

    #: Combined over channels and smoothed over time; `instant` is the same before smoothing.
    score: Samples
    instant: Samples
    channel_scores: Samples
    #: Shape (windows, channels): the score that a channel would have had where the rule excluded it, as `wavelet` does
    #: with a patient's habitual rhythm. Above the threshold, a detection was suppressed. None if the rule excludes
    #: nothing.
    set_aside: Samples | None = None


#: Combines margins. It gets windows' end times, margins (windows, channels), features, and whether a gap came before.
Rule = Callable[[Samples, Samples, Samples, bool], RuleOutput]
#: Turns the next chunk into its windows' end times and features.
Stream = Callable[[Chunk], tuple[Samples, Samples]]


@dataclass(frozen=True)
class Example:
    """The labelled windows of one recording, for training."""

    patient: str
    end_s: Samples
    #: Shape (windows, channels, features).
    features: np.ndarray
    #: The index of each window's seizure, or -1.
    seizure: np.ndarray
    #: Which windows are usable and seizure-free.
    background: Mask


P = TypeVar("P", bound=ClassifierParameters)
C = TypeVar("C", bound=Classifier)


class WindowClassifier(Learner[P, C, Example], Generic[P, C]):
    """A trainable detector that classifies single-channel windows.

    A subclass implements `framing`, `features_of`, `fit_classifier` and `classify`, and may replace `rule`.
    """

    features: ClassVar[tuple[str, ...]]
    #: Every recording is resampled to this, so that a model means the same on all.
    rate_hz: ClassVar[float]
    #: A phrase for a detection's evidence that says what the detector saw. "on CHANNELS" completes it.
    finding: ClassVar[str]
    #: How much signal, at the start and after each gap, only serves as background.
    warm_up_s: ClassVar[float] = 0.0
    #: Whether its rule can exclude spans.
    sets_aside: ClassVar[bool] = False
    #: A detection ends this far below its threshold.
    hysteresis: ClassVar[float] = 0.0
    #: Whether its rule lets a few channels make a detection.
    is_focal: ClassVar[bool] = True

    @property
    @abstractmethod
    def framing(self) -> Framing:
        """The method's filter band, window, step and smoothing time."""

    @abstractmethod
    def features_of(self, windows_uv: Samples) -> Samples:
        """Return each window's features: shape (windows, samples) to (windows, features)."""

    @abstractmethod
    def fit_classifier(self, features: Samples, ictal: Mask) -> C:
        """Return a classifier fitted to rows of features, half of which are `ictal` (from seizures)."""

    @abstractmethod
    def classify(self, classifier: C, features: Samples) -> Samples:
        """Return a margin for each row of features: above zero for a seizure."""

    def rule(self, channels: int) -> Rule:
        """Return a new rule that combines the margins of this many channels into scores.

        By default it takes each channel's median over `lasting_s`, then the mean of the highest channels.
        """
        return lasting_rule(round(self.framing.lasting_s / self.framing.step_s), mean_of_highest)

    @property
    def fewest_windows(self) -> int:
        """The fewest consecutive windows in which the rule can make a detection."""
        return RunningMedian.fewest(round(self.framing.lasting_s / self.framing.step_s))

    def stream(self, feed: Feed, job: Job) -> Stream:
        """Return a new stream that turns the feed's chunks into features."""
        return FeatureStream(
            self.features_of,
            width=len(self.features),
            rate_hz=feed.rate_hz,
            band=self.framing.band,
            window_s=self.framing.window_s,
            step_s=self.framing.step_s,
            threads=job.threads,
        )

    @property
    def threshold(self) -> float:
        """The score at which a detection begins."""
        return self.params.threshold

    def calibrate(self, job: Job) -> Scorer:
        """Choose the traces, and return a scorer that classifies their windows and applies the rule."""
        feed, classifier = self._feed(job), self.fit
        channels = job.recording.description.channels
        labels = tuple(trace.label for trace in feed.derivations)
        info = ScoreInfo(
            channels=labels,
            features=self.features,
            window_s=self.framing.window_s,
            step_s=self.framing.step_s,
            look_ahead_s=feed.look_ahead_s,
            warm_up_s=self.warm_up_s,
            fewest_windows=self.fewest_windows,
            sets_aside=self.sets_aside,
            notes=(f"Analysed {', '.join(labels)}.", f"Its model was trained on {self.model.summary}."),
            warnings=band_warnings(self.framing.band, min(self.rate_hz, fastest_rate_hz(feed.derivations, channels)))
            + self.model_warnings(feed.derivations, channels),
        )
        stream, rule = self.stream(feed, job), self.rule(len(labels))

        def score(chunk: Chunk) -> Rows:
            end_s, features = stream(chunk)
            margins = self._margins(classifier, features) - classifier.offset
            rows = info.empty_rows(len(end_s))
            rows["time_s"], rows["features"] = end_s, storable(features)
            for field, values in rule(end_s, margins, features, chunk.first == 0)._asdict().items():
                if values is not None:
                    rows[field] = values
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores: Scores) -> list[Detection]:
        """Return a detection for each episode above the threshold, with its ends corrected for smoothing."""
        on = self.threshold
        detections = []
        for episode in find_episodes(scores, on=on, off=on - self.hysteresis, merge_within_s=MERGE_WITHIN_S):
            first, last = widen_to_change(
                scores, episode, level=on - self.hysteresis, look_back_s=_LOOK_BACK_FACTOR * self.framing.lasting_s
            )
            detections.append(describe(scores, episode, first, last, threshold=on, finding=self.finding))
        return detections

    def example(self, job: Job, labelled: Labelled) -> Example:
        """Return a recording's features, with each window labelled as seizure, background or neither.

        Raise `CannotAnalyseError` if it has no usable signal.
        """
        feed = self._feed(job)
        times, blocks = zip(*map(self.stream(feed, job), job.chunks(feed)), strict=True)
        end_s, features = np.concatenate(times), np.concatenate(blocks, dtype=np.float32)
        usable = np.isfinite(features[:, :, 0]).any(axis=1)
        if not usable.any():
            raise CannotAnalyseError(f"{self.name} found no usable signal: all of it is flat, clipped or missing.")
        seizure = np.where(usable, labelled.seizure_of(end_s, self.framing.window_s), -1)
        return Example(
            labelled.patient, end_s, features, seizure, usable & labelled.is_background(end_s, self.framing.window_s)
        )

    def learn(self, examples: Sequence[Example]) -> C:
        """Return the fitted classifier, with an offset that holds false detections to about `FALSE_PER_HOUR`.

        The rate is cross-validated only if six or more patients have seizures; otherwise it is that on the training
        data. The offset is never negative, and paper mode has none. Raise `InputError` if the examples are too few.
        """
        classifier = self._fit_examples(examples)
        if self.params.is_literal:
            return classifier
        # A fit is overconfident on its own patients. So, given enough patients, each is scored by a fit without them.
        classifiers = [classifier] * len(examples)
        if len({example.patient for example in examples if (example.seizure >= 0).any()}) >= 2 * _FOLDS:
            for left_out in patient_folds([example.patient for example in examples], _FOLDS):
                try:
                    held_out = self._fit_examples(
                        [example for example, is_out in zip(examples, left_out, strict=True) if not is_out]
                    )
                except InputError:
                    continue
                classifiers = [
                    held_out if is_out else earlier for earlier, is_out in zip(classifiers, left_out, strict=True)
                ]
        with_background = [
            (example, self._margins(held_out, example.features.astype(float)))
            for example, held_out in zip(examples, classifiers, strict=True)
            if example.background.any()
        ]
        offset = 0.0
        for _ in range(_OFFSET_ROUNDS if self.sets_aside else 1):
            offset = max(offset + self._offset_correction(with_background, offset), 0)
        return classifier.model_copy(update={"offset": round(offset + 5e-5, 4)})  # rounded up

    def _feed(self, job: Job) -> Feed:
        """Return a feed of the recording's traces, or raise `CannotAnalyseError` if the recording does not suffice."""
        description = job.recording.description
        traces = choose_traces(description.channels, self.needs, detector=self.name)
        least_s = self.warm_up_s + self.framing.window_s
        warm_up = f", {self.warm_up_s:g} s of it before its first epoch" if self.warm_up_s else ""
        check_length(description, least_s - 0.01, need=f"{self.name} needs {least_s:.3g} s of signal{warm_up}")
        return Feed(job.recording, traces, self.rate_hz)

    def _margins(self, classifier: C, features: Samples) -> Samples:
        """Return the clipped margins before the offset, shape (windows, channels); NaN where screened out."""
        margins = np.full(features.shape[:2], np.nan)
        usable = np.isfinite(features[:, :, 0])
        margins[usable] = np.clip(self.classify(classifier, features[usable]), -MARGIN_BOUND, MARGIN_BOUND)
        return margins

    def _fit_examples(self, examples: Sequence[Example]) -> C:
        """Return a classifier, without an offset, fitted to equal numbers of seizure and background rows.

        A seizure's marks do not say which channels it is on. So a focal detector is fitted again, unless it is in paper
        mode, on the half of each seizure's channels that the first fit scored higher. Raise `InputError` if either
        class has too few windows.
        """
        ictal = [
            (example.patient, example.features[example.seizure == n])
            for example in examples
            for n in set(example.seizure) - {-1}
        ]
        background = [
            (example.patient, example.features[example.background]) for example in examples if example.background.any()
        ]
        for name, parts in (("seizure", ictal), ("seizure-free signal", background)):
            if sum(len(features) for _, features in parts) < _FEWEST_WINDOWS:
                lead = f", at least {self.warm_up_s:g} s into a recording" if self.warm_up_s else ""
                raise InputError(f"There is too little {name} to train {self.name} on{lead}.")
        rng = np.random.default_rng(0)
        labels = np.arange(2 * _ROWS_PER_CLASS) < _ROWS_PER_CLASS
        background_rows = _draw_rows(background, rng)
        classifier = self.fit_classifier(np.vstack([_draw_rows(ictal, rng), background_rows]), labels)
        if self.params.is_literal or not self.is_focal:
            return classifier
        for number, (patient, features) in enumerate(ictal):
            mean_margins = np.nan_to_num(self._margins(classifier, features.astype(float)), nan=-MARGIN_BOUND).mean(
                axis=0
            )
            ictal[number] = patient, features[:, mean_margins >= np.median(mean_margins)]
        return self.fit_classifier(np.vstack([_draw_rows(ictal, rng), background_rows]), labels)

    def _offset_correction(self, scored: Sequence[tuple[Example, Samples]], offset: float) -> float:
        """Return what to add to `offset` so that the background peaks above zero `FALSE_PER_HOUR` times an hour.

        `scored` pairs each example with its margins. A long rise counts as about a peak a minute.
        """
        peaks = []
        for example, margins in scored:
            rule = self.rule(margins.shape[1])
            breaks = gap_breaks(example.end_s, self.framing.step_s)
            parts = (
                np.split(values, breaks) for values in (example.end_s, margins - offset, example.features.astype(float))
            )
            score = np.concatenate(
                [rule(end_s, shifted, features, True).score for end_s, shifted, features in zip(*parts, strict=True)]
            )
            score = np.where(example.background, np.nan_to_num(score, nan=-np.inf), -np.inf)
            score += 1e-9 * np.arange(len(score))  # breaks ties, so that a flat top is one peak
            highest = ndimage.maximum_filter1d(score, 2 * round(MERGE_WITHIN_S / self.framing.step_s) + 1)
            peaks += score[score == highest].tolist()
        hours = sum(example.background.sum() for example, _ in scored) * self.framing.step_s / 3600
        return float(sorted(peaks, reverse=True)[min(int(FALSE_PER_HOUR * hours), len(peaks) - 1)])


def lasting_rule(windows: int, pool: Callable[[Samples], Samples]) -> Rule:
    """Return a rule that takes each channel's median margin over its latest `windows`, then `pool`s the channels."""
    median = RunningMedian(1, np.empty(0))

    def rule(_end_s: Samples, margins: Samples, _features: Samples, after_gap: bool) -> RuleOutput:
        nonlocal median
        if after_gap:
            median = RunningMedian(max(windows, 1), np.full(margins.shape[1], -MARGIN_BOUND))
        lasting = median(margins)
        return RuleOutput(pool(lasting), pool(margins), lasting)

    return rule


def _draw_rows(parts: Sequence[tuple[str, np.ndarray]], rng: np.random.Generator) -> Samples:
    """Return `_ROWS_PER_CLASS` rows of features, drawn at random from (patient, features) parts.

    Square roots damp the weights, so that neither a long recording nor a patient with many outweighs the rest.
    """
    rows = [features[np.isfinite(features[:, :, 0])] for _, features in parts]
    weights = np.sqrt([len(features) if len(usable) else 0 for (_, features), usable in zip(parts, rows, strict=True)])
    patients = np.array([patient for patient, _ in parts])
    weights /= np.sqrt([max(weights[patients == patient].sum(), 1) for patient in patients])
    counts = rng.multinomial(_ROWS_PER_CLASS, weights / weights.sum())
    drawn = [usable[rng.integers(len(usable), size=count)] for usable, count in zip(rows, counts, strict=True) if count]
    return np.vstack(drawn).astype(float)
