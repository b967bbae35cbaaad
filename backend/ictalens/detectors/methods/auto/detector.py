"""The `auto` detector, which joins the steps: traces, inference, scores and detections.

A feed reads the chosen traces in chunks, at one rate. A fit (`AutoFit`) is the set of learned numbers.
"""

import copy
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from ictalens.detectors.assessment.feature_vectors import regions_of, window_feature_vectors
from ictalens.detectors.contract import Detection, Job, Parameters, Scorer, Suppressed
from ictalens.detectors.methods.auto import intracranial
from ictalens.detectors.methods.auto.context import COMPARED
from ictalens.detectors.methods.auto.inference import Inference
from ictalens.detectors.methods.auto.model import THRESHOLDS, AutoFit, EnsembleOutput, Sensitivity, Smoothing
from ictalens.detectors.methods.auto.training import Example, fit_auto, read_example
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S, Episode, find_episodes, widen_to_change
from ictalens.detectors.postprocessing.evidence import describe
from ictalens.detectors.scores import Rows, ScoreInfo, Scores, storable
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.signal.scalp_traces import NEEDS, looks_intracranial, scalp_traces
from ictalens.detectors.signal.traces import check_length, fastest_rate_hz
from ictalens.detectors.signal.window_features import FEATURES, RATE_HZ, STEP_S, WINDOW_S
from ictalens.detectors.training.learner import Labelled, Learner
from ictalens.eeg.description import Channel
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import CannotAnalyseError
from ictalens.words import counted

#: A detection ends this far below its threshold.
_HYSTERESIS = 1.0
#: How far before an alarm its onset is sought.
_LOOK_BACK_S = 30
#: The usual score is this percentile of so many windows before an alarm.
_USUAL_PERCENTILE, _USUAL_WINDOWS = 40, 90
#: An onset is where the score passed both this level, and its usual value plus this rise.
_ONSET_LEVEL, _ONSET_RISE = -2.6, 1.5
#: Scores stay high this long after a seizure, while it is still in a window's oldest second or in the recent means.
_LINGERING_WINDOWS = 4
_TRAINED_FROM_HZ = 100
_EVIDENCE = ("amplitude, µV", "times the background", "peak frequency, Hz", "peak share", "rhythm", "kurtosis")


class AutoParameters(Parameters):
    """The parameters of `auto`."""

    sensitivity: Sensitivity = Field("standard", description="`high` misses least; `low` has fewest false detections.")
    threshold: float | None = Field(
        None, ge=-2, le=10, description="Replaces the sensitivity's own: −1 for high, 0 for standard, 1 for low."
    )
    recording: Literal["guess", "scalp", "intracranial"] = Field(
        "guess", description="`guess` takes numbered contacts, such as LH1 and LH2, for intracranial EEG."
    )


class Auto(Learner[AutoParameters, AutoFit, Example]):
    """The default detector, for any scalp montage. It needs no background before it can detect."""

    name = "auto"
    version = "1"
    title = "Automatic"
    suits = "Any scalp montage, from a recording's first seconds. It hands intracranial EEG to a method made for it."
    blind_to = "Seizures of a few seconds, and faint ones. It has seen little sleep, and no newborn's EEG."
    needs = NEEDS
    usual_thresholds = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0)
    parameters = AutoParameters
    fit_type = AutoFit
    variants = ({},)

    @property
    def threshold(self) -> float:
        """The score at which a detection begins: the one that was set, or else the sensitivity's."""
        return THRESHOLDS[self.params.sensitivity] if self.params.threshold is None else self.params.threshold

    def at_threshold(self, threshold: float) -> Self:
        """Return the same detector with another threshold, expressed as a sensitivity if one has that threshold."""
        named = {level: {"sensitivity": name, "threshold": None} for name, level in THRESHOLDS.items()}
        changed = copy.copy(self)
        values: dict[str, Any] = named.get(threshold, {"threshold": threshold})
        changed.params = self.configure(self.params.model_dump() | values).params
        return changed

    def is_intracranial(self, channels: Sequence[Channel]) -> bool:
        """Return whether to treat a recording as intracranial: as the parameters say, or else by its labels."""
        choice = self.params.recording
        return looks_intracranial(channels) if choice == "guess" else choice == "intracranial"

    def feed(self, recording: Recording) -> Feed:
        """Return a feed of the recording's scalp traces, or raise `CannotAnalyseError` if it does not suffice."""
        description = recording.description
        traces = scalp_traces(description.channels)
        check_length(description, WINDOW_S, need=f"auto needs {WINDOW_S:g} s of signal")
        return Feed(recording, traces, RATE_HZ)

    def calibrate(self, job: Job) -> Scorer:
        """Return a scorer that runs the networks, or another detector's scorer if the recording is intracranial."""
        channels = job.recording.description.channels
        if self.is_intracranial(channels):
            return intracranial.calibrate(job)
        feed, fit = self.feed(job.recording), self.fit
        labels, regions = tuple(trace.label for trace in feed.derivations), regions_of(feed.derivations)
        model_note = f"Its model was trained on {self.model.summary}."
        if fit.memory:
            recordings = counted(len(self.model.adapted_on), "recording", "recordings")
            model_note += f" It was adapted to this patient on {recordings}."
        info = ScoreInfo(
            channels=labels,
            features=_EVIDENCE,
            window_s=WINDOW_S,
            step_s=STEP_S,
            look_ahead_s=feed.look_ahead_s,
            notes=(f"Analysed {', '.join(labels)}.", model_note),
            warnings=_warnings(feed, channels, is_guess=self.params.recording == "guess"),
        )
        infer, smooth = Inference(fit, feed, threads=job.threads), Smoothing(1 + len(labels))

        def score(chunk: Chunk) -> Rows:
            nonlocal smooth
            if chunk.first == 0:
                smooth = Smoothing(1 + len(labels))
            end_s, features, recent, output = infer(chunk)
            log_odds = np.column_stack([output.window, output.channels])
            if fit.memory:
                log_odds = log_odds + fit.memory(window_feature_vectors(recent, regions))[:, None]
            smoothed = fit.scaled(smooth(log_odds))
            rows = info.empty_rows(len(end_s))
            rows["time_s"], rows["instant"] = end_s, fit.scaled(log_odds[:, 0] + output.contrast)
            rows["score"], rows["channel_scores"] = smoothed[:, 0], smoothed[:, 1:]
            rows["features"] = storable(_evidence(features, output))
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores: Scores) -> list[Detection]:
        """Return a detection for each episode above the threshold."""
        on = self.threshold
        if scores.info.handed_to:
            return intracranial.detect(scores, on)
        observation = "The rhythm and shape of the signal were like a seizure's"
        return [
            describe(
                scores,
                episode,
                _first_row(scores, episode, on),
                _last_row(scores, episode, on),
                threshold=on,
                finding=observation,
            )
            for episode in find_episodes(scores, on=on, off=on - _HYSTERESIS, merge_within_s=MERGE_WITHIN_S)
        ]

    def suppressed(self, scores: Scores) -> list[Suppressed]:
        """Return the spans excluded by the detector that took an intracranial recording.

        `auto` itself excludes none.
        """
        return intracranial.suppressed(scores, self.threshold) if scores.info.handed_to else []

    def example(self, job: Job, labelled: Labelled) -> Example:
        """Return a scalp recording's training windows, or raise `CannotAnalyseError` for an intracranial one."""
        if self.is_intracranial(job.recording.description.channels):
            raise CannotAnalyseError("auto learns from scalp EEG, and this recording looks intracranial.")
        return read_example(job, self.feed(job.recording), labelled)

    def learn(self, examples: Sequence[Example]) -> AutoFit:
        """Return the networks and thresholds fitted to the examples."""
        return fit_auto(examples)


def _first_row(scores: Scores, episode: Episode, on: float) -> int:
    """Return the row of an episode's onset: where the unsmoothed score left its usual level.

    A seizure starts faintly, so that level is far below the threshold `on`.
    """
    before = scores.rows(max(episode.first - _USUAL_WINDOWS, 0), episode.first + 1)["instant"]
    level = min(
        max(_ONSET_LEVEL, float(np.nanpercentile(before, _USUAL_PERCENTILE)) + _ONSET_RISE), on - _HYSTERESIS / 2
    )
    return widen_to_change(scores, episode, level=level, look_back_s=_LOOK_BACK_S)[0]


def _last_row(scores: Scores, episode: Episode, on: float) -> int:
    """Return the row of an episode's end, set back four windows unless a gap or the recording's end cut it short."""
    last = episode.first + int(np.flatnonzero(scores.score[episode.first : episode.stop] > on - _HYSTERESIS / 2)[-1])
    is_cut_off = last + 1 == len(scores.time_s) or scores.time_s[last + 1] - scores.time_s[last] > 2 * STEP_S
    return last if is_cut_off else max(last - _LINGERING_WINDOWS, episode.first)


def _warnings(feed: Feed, channels: Sequence[Channel], *, is_guess: bool) -> tuple[str, ...]:
    """Return the warnings about a low sampling rate, and about unknown channels that were taken for scalp EEG."""
    warnings = []
    if (rate_hz := fastest_rate_hz(feed.derivations, channels)) < _TRAINED_FROM_HZ:
        warnings.append(f"auto is made for {_TRAINED_FROM_HZ} Hz or more. At {rate_hz:g} Hz, muscle sets it off more.")
    if is_guess and not any(channels[trace.first_channel].electrode for trace in feed.derivations):
        warnings.append(
            "No channel is a known electrode, so this was taken for scalp EEG. If not, set recording=intracranial."
        )
    return tuple(warnings)


def _evidence(features: Samples, output: EnsembleOutput) -> Samples:
    """Return the `_EVIDENCE` features that a reader is shown, in their own units; shape (windows, channels, 6)."""
    level, hz, share, rhythm, kurtosis = (
        features[..., FEATURES.index(name)]
        for name in ("steady size", "peak frequency", "peak share", "rhythm", "kurtosis")
    )
    rise = output.departure[..., COMPARED.index(FEATURES.index("steady size"))]
    return np.stack([np.exp(level), np.exp(rise), np.exp(hz), np.exp(share), rhythm, np.exp(kurtosis)], axis=2)
