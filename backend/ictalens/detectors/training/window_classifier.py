"""The frame of the detectors that classify each window of each channel, then combine the answers.

A method supplies its features, its classifier and its rule for combining. Training fits the classifier, then sets
the operating point: the offset that is taken from every margin, so that a threshold of 0 gives few false detections.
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

#: The margin of what went before a recording or a gap, and the bound of any margin.
BOUND = 30.0
_ROWS_A_CLASS = 6000
_FEWEST_WINDOWS = 3
_FOLDS = 3

Threshold = Annotated[
    float, Field(ge=-BOUND / 2, le=BOUND, description="0 is the operating point that training chose. Lower finds more.")
]


class ClassifierParameters(Parameters):
    threshold: Threshold = 0.0

    @property
    def is_literal(self) -> bool:
        """Whether to do only what the paper does: one fit, and the classifier's own boundary."""
        return getattr(self, "mode", None) == "paper"


class Classifier(Weights):
    offset: float = 0.0


class NetworkClassifier(Classifier):
    network: Network

    def log_odds(self, inputs: Samples) -> Samples:
        return self.network(inputs)[:, 0]


class Framing(NamedTuple):
    band: Band
    window_s: float
    step_s: float
    #: A channel counts by its median margin over this long.
    lasting_s: float


class Decided(NamedTuple):
    """The fields of `Rows` that a combining rule gives."""

    score: Samples
    instant: Samples
    channel_scores: Samples
    set_aside: Samples | None = None


#: Gets windows' end times, margins (windows, channels) and features, and whether a gap came before them.
Rule = Callable[[Samples, Samples, Samples, bool], Decided]
Stream = Callable[[Chunk], tuple[Samples, Samples]]


@dataclass(frozen=True)
class Example:
    """The windows of one recording."""

    patient: str
    end_s: Samples
    #: Shape (windows, channels, features).
    features: np.ndarray
    #: The index of each window's seizure, or -1.
    seizure: np.ndarray
    background: Mask


P = TypeVar("P", bound=ClassifierParameters)
C = TypeVar("C", bound=Classifier)


class WindowClassifier(Learner[P, C, Example], Generic[P, C]):
    features: ClassVar[tuple[str, ...]]
    #: Every recording is resampled to this, so that a model means the same on all.
    rate_hz: ClassVar[float]
    #: What the detector saw, to be completed by "on CHANNELS".
    finding: ClassVar[str]
    warm_up_s: ClassVar[float] = 0.0
    sets_aside: ClassVar[bool] = False
    #: A detection ends this far below its threshold.
    hysteresis: ClassVar[float] = 0.0
    #: Whether its rule lets a few channels make a detection.
    is_focal: ClassVar[bool] = True

    @property
    @abstractmethod
    def framing(self) -> Framing: ...

    @abstractmethod
    def features_of(self, windows_uv: Samples) -> Samples:
        """Shape (windows, samples) to (windows, features)."""

    @abstractmethod
    def fit_classifier(self, features: Samples, ictal: Mask) -> C:
        """From rows of features, as many ictal as not."""

    @abstractmethod
    def classify(self, classifier: C, features: Samples) -> Samples:
        """A margin for each row of features: above zero for a seizure."""

    def rule(self, channels: int) -> Rule:
        """By default, a channel's median margin over `lasting_s`, and the mean of the highest channels."""
        return lasting_rule(round(self.framing.lasting_s / self.framing.step_s), mean_of_highest)

    @property
    def fewest_windows(self) -> int:
        """That the rule needs for a detection."""
        return RunningMedian.fewest(round(self.framing.lasting_s / self.framing.step_s))

    def stream(self, feed: Feed, job: Job) -> Stream:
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
        return self.params.threshold

    def calibrate(self, job: Job) -> Scorer:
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
        on = self.threshold
        detections = []
        for episode in find_episodes(scores, on=on, off=on - self.hysteresis, merge_within_s=MERGE_WITHIN_S):
            first, last = widen_to_change(
                scores, episode, level=on - self.hysteresis, look_back_s=1.5 * self.framing.lasting_s
            )
            detections.append(describe(scores, episode, first, last, threshold=on, finding=self.finding))
        return detections

    def example(self, job: Job, labelled: Labelled) -> Example:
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
        classifier = self._fit(examples)
        if self.params.is_literal:
            return classifier
        # Margins on patients that a fit has not seen, where there are enough; they are less sure of themselves.
        judges = [classifier] * len(examples)
        if len({each.patient for each in examples if (each.seizure >= 0).any()}) >= 2 * _FOLDS:
            for left_out in patient_folds([each.patient for each in examples], _FOLDS):
                try:
                    judge = self._fit([each for each, out in zip(examples, left_out, strict=True) if not out])
                except InputError:
                    continue
                judges = [judge if out else earlier for earlier, out in zip(judges, left_out, strict=True)]
        quiet = [
            (each, self._margins(judge, each.features.astype(float)))
            for each, judge in zip(examples, judges, strict=True)
            if each.background.any()
        ]
        offset = 0.0
        for _ in range(3 if self.sets_aside else 1):  # what a memory sets aside depends on the offset
            offset = max(offset + self._excess(quiet, offset), 0)
        return classifier.model_copy(update={"offset": round(offset + 5e-5, 4)})

    def _feed(self, job: Job) -> Feed:
        description = job.recording.description
        traces = choose_traces(description.channels, self.needs, detector=self.name)
        least_s = self.warm_up_s + self.framing.window_s
        warm_up = f", {self.warm_up_s:g} s of it before its first epoch" * bool(self.warm_up_s)
        check_length(description, least_s - 0.01, need=f"{self.name} needs {least_s:.3g} s of signal{warm_up}")
        return Feed(job.recording, traces, self.rate_hz)

    def _margins(self, classifier: C, features: Samples) -> Samples:
        margins = np.full(features.shape[:2], np.nan)
        usable = np.isfinite(features[:, :, 0])
        margins[usable] = np.clip(self.classify(classifier, features[usable]), -BOUND, BOUND)
        return margins

    def _fit(self, examples: Sequence[Example]) -> C:
        """A seizure's marks do not say which channels it is on, so a second fit takes the likelier half of them."""
        ictal = [
            (each.patient, each.features[each.seizure == n]) for each in examples for n in set(each.seizure) - {-1}
        ]
        background = [(each.patient, each.features[each.background]) for each in examples if each.background.any()]
        for name, parts in (("seizure", ictal), ("seizure-free signal", background)):
            if sum(len(features) for _, features in parts) < _FEWEST_WINDOWS:
                lead = f", at least {self.warm_up_s:g} s into a recording" * bool(self.warm_up_s)
                raise InputError(f"There is too little {name} to train {self.name} on{lead}.")
        rng = np.random.default_rng(0)
        labels = np.arange(2 * _ROWS_A_CLASS) < _ROWS_A_CLASS
        others = _draw(background, rng)
        classifier = self.fit_classifier(np.vstack([_draw(ictal, rng), others]), labels)
        if self.params.is_literal or not self.is_focal:
            return classifier
        for number, (patient, features) in enumerate(ictal):
            typical = np.nan_to_num(self._margins(classifier, features.astype(float)), nan=-BOUND).mean(axis=0)
            ictal[number] = patient, features[:, typical >= np.median(typical)]
        return self.fit_classifier(np.vstack([_draw(ictal, rng), others]), labels)

    def _excess(self, quiet: Sequence[tuple[Example, Samples]], offset: float) -> float:
        """The level that `FALSE_PER_HOUR` peaks of the background's score exceed. A long rise has a peak a minute."""
        peaks = []
        for example, margins in quiet:
            rule = self.rule(margins.shape[1])
            breaks = gap_breaks(example.end_s, self.framing.step_s)
            parts = (
                np.split(each, breaks) for each in (example.end_s, margins - offset, example.features.astype(float))
            )
            score = np.concatenate([rule(t, m, f, True).score for t, m, f in zip(*parts, strict=True)])
            score = np.where(example.background, np.nan_to_num(score, nan=-np.inf), -np.inf)
            score += 1e-9 * np.arange(len(score))  # a level top is one peak
            highest = ndimage.maximum_filter1d(score, 2 * round(MERGE_WITHIN_S / self.framing.step_s) + 1)
            peaks += score[score == highest].tolist()
        hours = sum(example.background.sum() for example, _ in quiet) * self.framing.step_s / 3600
        return float(sorted(peaks, reverse=True)[min(int(FALSE_PER_HOUR * hours), len(peaks) - 1)])


def lasting_rule(windows: int, pool: Callable[[Samples], Samples]) -> Rule:
    """Each channel's median margin over its latest `windows`, then `pool` over the channels."""
    median = RunningMedian(1, np.empty(0))

    def rule(_end_s: Samples, margins: Samples, _features: Samples, after_gap: bool) -> Decided:
        nonlocal median
        if after_gap:
            median = RunningMedian(max(windows, 1), np.full(margins.shape[1], -BOUND))
        lasting = median(margins)
        return Decided(pool(lasting), pool(margins), lasting)

    return rule


def _draw(parts: Sequence[tuple[str, np.ndarray]], rng: np.random.Generator) -> Samples:
    """Rows of features, so that neither a long recording nor a patient with many outweighs the rest."""
    rows = [features[np.isfinite(features[:, :, 0])] for _, features in parts]
    weights = np.sqrt([len(features) * bool(len(each)) for (_, features), each in zip(parts, rows, strict=True)])
    patients = np.array([patient for patient, _ in parts])
    weights /= np.sqrt([max(weights[patients == patient].sum(), 1) for patient in patients])
    counts = rng.multinomial(_ROWS_A_CLASS, weights / weights.sum())
    drawn = [each[rng.integers(len(each), size=count)] for each, count in zip(rows, counts, strict=True) if count]
    return np.vstack(drawn).astype(float)
