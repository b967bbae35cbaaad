"""The `imf-voe` detector, which joins the steps: channels, background, scores and detections.

Paper mode starts a detection when a window's probability in the background falls below TH_on. Robust mode scores the
lasting rise of the features over the background. A feed reads the chosen traces in chunks, at one rate.
"""

import math
from functools import partial
from typing import Self

import numpy as np

from ictalens.detectors.contract import Detection, Detector, Evidence, Job, Needs, Scorer
from ictalens.detectors.fields import NOTCHES_HZ
from ictalens.detectors.methods.imf_voe import models
from ictalens.detectors.methods.imf_voe.features import FEATURES, STEP_S, WINDOW_S, features_of, in_doublings, level_of
from ictalens.detectors.methods.imf_voe.parameters import ImfVoeParameters
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S, Episode, find_episodes, peak_of, widen_to_change
from ictalens.detectors.postprocessing.pooling import mean_of_highest, pooling_note
from ictalens.detectors.scores import Rows, ScoreInfo, Scores
from ictalens.detectors.signal.background import SHORTEST_S, check_background, read_background
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.signal.streaming import FeatureStream, RunningMedian
from ictalens.detectors.signal.traces import band_warnings, choose_traces, fastest_rate_hz, named_trace
from ictalens.eeg.description import Description
from ictalens.eeg.filters import Band
from ictalens.errors import CannotAnalyseError

_PAPER_RATE_HZ = 256
_PAPER_BAND_HZ = (1.6, 70.0)
#: The values of TH_on offered for comparison: the paper's three, and two more lenient ones.
_PAPER_PROBABILITIES = (0.0001, 0.0003, 0.0005, 0.001, 0.003)
_BACKGROUND_S = 600
#: In robust mode a detection ends this far below its threshold. In both, channels within it count as involved.
_OFF_MARGIN = 1.0
#: A lasting rise of this many doublings of variance is kept out of an assumed background, in case it is a seizure.
_SUSPECT_RISE = 2.0


class ImfVoe(Detector[ImfVoeParameters]):
    """The IMF-VoE detector of Qi et al."""

    name = "imf-voe"
    version = "1"
    title = "IMF-VoE (Qi et al.)"
    suits = "Seizures that raise the amplitude for ten seconds or more. One recorded channel is enough."
    blind_to = (
        "Brief or low-voltage seizures, and those on one channel of a full montage, unless that channel is named. "
        "Lasting muscle, chewing and movement set it off."
    )
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=SHORTEST_S)
    usual_thresholds = (2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0)
    parameters = ImfVoeParameters

    @property
    def threshold(self) -> float:
        """The score at which a detection begins: doublings of variance, or −log₁₀ TH_on in paper mode."""
        return self.params.threshold if self.params.mode == "robust" else -math.log10(self.params.on_probability)

    @property
    def threshold_choices(self) -> tuple[float, ...]:
        """The thresholds worth comparing in this mode, lowest first, with the present one among them."""
        if self.params.mode == "robust":
            return super().threshold_choices
        usable = (probability for probability in _PAPER_PROBABILITIES if probability < self.params.off_probability)
        return tuple(sorted({self.threshold, *(-math.log10(probability) for probability in usable)}))

    def at_threshold(self, threshold: float) -> Self:
        """Return the same detector with another threshold, which in paper mode sets `on_probability`."""
        if self.params.mode == "robust":
            return super().at_threshold(threshold)
        probability = float(f"{10 ** -min(max(threshold, 0), 99):.9g}")
        return self.configure(self.params.model_dump() | {"on_probability": probability})

    def check(self, description: Description) -> None:
        """Raise `CannotAnalyseError` if the named channel or the stated background does not fit the recording."""
        if self.params.channel:
            named_trace(description.channels, self.params.channel, self.needs, detector=self.name)
        check_background(self.params.background, description)

    def calibrate(self, job: Job) -> Scorer:
        """Choose the traces, model their background, and return a scorer that pools the highest channels."""
        params, channels = self.params, job.recording.description.channels
        if params.channel:
            traces = [named_trace(channels, params.channel, self.needs, detector=self.name)]
        else:
            traces = choose_traces(channels, self.needs, detector=self.name)
        rate_hz = min(_PAPER_RATE_HZ, fastest_rate_hz(traces, channels))
        feed = Feed(job.recording, traces, rate_hz)
        background = read_background(
            job,
            feed,
            self._stream(feed, job),
            params.background,
            usual_s=_BACKGROUND_S,
            level_of=level_of,
            suspect_rise=_SUSPECT_RISE,
            detector=self.name,
        )
        kept, features = background.traces, background.features
        feed, labels = Feed(job.recording, kept, rate_hz), tuple(trace.label for trace in kept)
        model: models.RobustModel | models.PaperModel
        if params.mode == "robust":
            model, blind_warnings = models.RobustModel(features), []
        else:
            model = models.PaperModel(features, bins=params.bins, bin_width_uv2=params.bin_width_uv2)
            blind_warnings = self._check_threshold_is_reachable(model, labels)
        info = ScoreInfo(
            channels=labels,
            features=tuple(f"log₂ {name}" for name in FEATURES),
            window_s=WINDOW_S,
            step_s=STEP_S,
            look_ahead_s=feed.look_ahead_s,
            calibrated_on=(background.span,),
            fewest_windows=RunningMedian.fewest(round(models.BRIEF_S / STEP_S)) if params.mode == "robust" else 1,
            notes=(f"Analysed {', '.join(labels)}{pooling_note(len(kept))}.", background.note),
            warnings=(*blind_warnings, *background.warnings, *band_warnings(Band(*_PAPER_BAND_HZ), feed.rate_hz)),
        )
        stream = self._stream(feed, job)

        def score(chunk: Chunk) -> Rows:
            end_s, features_uv2 = stream(chunk)
            smoothed, instant = model(features_uv2, after_gap=chunk.first == 0)
            rows = info.empty_rows(len(end_s))
            rows["time_s"], rows["score"], rows["instant"] = end_s, mean_of_highest(smoothed), mean_of_highest(instant)
            rows["channel_scores"], rows["features"] = smoothed, in_doublings(features_uv2)
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores: Scores) -> list[Detection]:
        """Return a detection for each episode.

        Robust mode joins near episodes and corrects their ends for smoothing.
        """
        if self.params.mode == "paper":
            episodes = find_episodes(scores, on=self.threshold, off=-math.log10(self.params.off_probability))
            return [self._describe(scores, episode, episode.first, episode.stop - 1) for episode in episodes]
        episodes = find_episodes(
            scores, on=self.threshold, off=self.threshold - _OFF_MARGIN, merge_within_s=MERGE_WITHIN_S
        )
        level = self.threshold / 2
        return [
            self._describe(
                scores, episode, *widen_to_change(scores, episode, level=level, look_back_s=models.LASTING_S)
            )
            for episode in episodes
        ]

    def _check_threshold_is_reachable(self, model: models.PaperModel, labels: tuple[str, ...]) -> list[str]:
        """Return a warning if some channels can never reach the threshold in paper mode.

        Raise `CannotAnalyseError` if the pooled score cannot.
        """
        highest = model.highest_scores()
        why = "the background itself runs past the last bin. Name a cleaner background, or use mode=robust."
        if mean_of_highest(highest)[0] <= self.threshold:
            raise CannotAnalyseError(f"With mode=paper no seizure could be detected here, since {why}")
        blind = [label for label, score in zip(labels, highest[0], strict=True) if score <= self.threshold]
        return [f"A seizure on {', '.join(blind)} would be missed, since {why}"] if blind else []

    def _stream(self, feed: Feed, job: Job) -> FeatureStream:
        """Return a new stream of the four features, filtered as by the paper's amplifier."""
        smoothing_samples = max(1, round(self.params.smoothing_s * feed.rate_hz))
        return FeatureStream(
            partial(features_of, smoothing_samples=smoothing_samples, engine=self.params.engine),
            width=len(FEATURES),
            rate_hz=feed.rate_hz,
            band=Band(*_PAPER_BAND_HZ, NOTCHES_HZ[self.params.mains_hz]),
            window_s=WINDOW_S,
            step_s=STEP_S,
            threads=job.threads,
        )

    def _describe(self, scores: Scores, episode: Episode, first: int, last: int) -> Detection:
        """Return an episode as a detection that runs from row `first` to row `last`.

        Its channels and evidence are those at the alarm, which is nearest to the onset. Its score is the peak.
        """
        info, at_alarm = scores.info, scores.rows(episode.first, episode.first + 1)[0]
        channel_scores = np.nan_to_num(at_alarm["channel_scores"].astype(float), nan=-np.inf)
        order = np.argsort(-channel_scores, kind="stable")
        involved = [index for index in order if channel_scores[index] >= self.threshold - _OFF_MARGIN] or order[:1]
        lead = info.channels[order[0]]
        typical = np.nanmedian(scores.rows(first, episode.first + 1)["features"][:, order[0]].astype(float), axis=0)
        peak = float(np.nanmax(scores.score[episode.first : episode.stop]))
        if self.params.mode == "robust":
            summary = (
                f"Variance stayed at least {2 ** (channel_scores[order[0]] - models.LASTING_BONUS):.0f} times "
                f"its background on {lead}."
            )
        else:
            summary = f"Under {self.params.on_probability:g} of the background is as unusual, led by {lead}."
        onset_s = max(float(scores.time_s[first]) - info.window_s, 0)
        return Detection(
            onset_s=round(onset_s, 3),
            duration_s=round(float(scores.time_s[last]) - onset_s, 3),
            alarm_s=float(scores.time_s[episode.first]) + info.look_ahead_s,
            channels=tuple(info.channels[index] for index in involved),
            score=round(peak, 3),
            peak_s=peak_of(scores, episode),
            evidence=Evidence(
                summary=summary,
                features={
                    f"{name} on {lead}, µV²": float(f"{2**value:.3g}")
                    for name, value in zip(FEATURES, typical, strict=True)
                },
            ),
        )
