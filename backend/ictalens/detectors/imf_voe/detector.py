"""`imf-voe` from end to end: channels, background, scores, detections."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ictalens.detectors.contract import Detection, Detector, Evidence, Job, Needs, Scorer
from ictalens.detectors.episodes import Episode, find_episodes, widen_to_change
from ictalens.detectors.feed import Chunk, Feed
from ictalens.detectors.imf_voe import models
from ictalens.detectors.imf_voe.background import SHORTEST_S, USUAL_S, Background, read_background
from ictalens.detectors.imf_voe.features import FEATURES, STEP_S, WINDOW_S, FeatureStream, in_doublings
from ictalens.detectors.imf_voe.parameters import ImfVoeParameters
from ictalens.detectors.inputs import choose_traces, named_trace
from ictalens.detectors.scores import Rows, ScoreInfo, Scores
from ictalens.eeg.description import Description
from ictalens.eeg.filters import Band
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span

_PAPER_RATE_HZ = 256
_PAPER_BAND_HZ = (1.6, 70.0)
_PAPER_PROBABILITIES = (0.0001, 0.0003, 0.0005, 0.001, 0.003)
_MOST_POOLED = 4
_OFF_MARGIN = 1.0
_MERGE_WITHIN_S = 30


class ImfVoe(Detector[ImfVoeParameters]):
    name = "imf-voe"
    version = "1"
    title = "IMF-VoE (Qi et al.)"
    suits = "Seizures that raise the amplitude for ten seconds or more, on one channel or a whole montage."
    blind_to = "Brief or low-voltage seizures. Lasting muscle, chewing and movement set it off."
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=SHORTEST_S)
    usual_thresholds = (2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0)
    parameters = ImfVoeParameters

    @property
    def threshold(self) -> float:
        return self.params.threshold if self.params.mode == "robust" else -math.log10(self.params.on_probability)

    @property
    def threshold_choices(self) -> tuple[float, ...]:
        if self.params.mode == "robust":
            return super().threshold_choices
        usable = (each for each in _PAPER_PROBABILITIES if each < self.params.off_probability)
        return tuple(sorted({self.threshold, *(-math.log10(each) for each in usable)}))

    def at_threshold(self, threshold: float) -> Self:
        if self.params.mode == "robust":
            return super().at_threshold(threshold)
        probability = float(f"{10 ** -min(max(threshold, 0), 99):.9g}")
        return self.configure(self.params.model_dump() | {"on_probability": probability})

    def check(self, description: Description) -> None:
        if self.params.channel:
            named_trace(description.channels, self.params.channel, self.needs, detector=self.name)
        if self.params.background and self.params.background[0] >= description.duration_s:
            raise CannotAnalyseError(
                f"The background starts after the recording's end, at {description.duration_s:g} s."
            )

    def calibrate(self, job: Job) -> Scorer:
        params, channels = self.params, job.recording.description.channels
        if params.channel:
            traces = [named_trace(channels, params.channel, self.needs, detector=self.name)]
        else:
            traces = choose_traces(channels, self.needs, detector=self.name)
        rate_hz = min(_PAPER_RATE_HZ, max(channels[trace.first_channel].rate_hz for trace in traces))
        feed = Feed(job.recording, traces, rate_hz)
        stated = Span(*params.background) if params.background else None
        background = read_background(job, feed, self._stream(feed, job), stated)

        kept = [trace for trace, found in zip(traces, background.features, strict=True) if found is not None]
        features = [found for found in background.features if found is not None]
        feed = Feed(job.recording, kept, rate_hz)
        info = ScoreInfo(
            channels=tuple(trace.label for trace in kept),
            features=tuple(f"log₂ {name}" for name in FEATURES),
            window_s=WINDOW_S,
            step_s=STEP_S,
            look_ahead_s=feed.look_ahead_s,
            calibrated_on=(background.span,),
            notes=self._notes(kept, background),
            warnings=self._warnings([trace for trace in traces if trace not in kept], background, feed.rate_hz),
        )
        stream = self._stream(feed, job)
        model = (
            models.RobustModel(features)
            if params.mode == "robust"
            else models.PaperModel(features, bins=params.bins, bin_width_uv2=params.bin_width_uv2)
        )

        def score(chunk: Chunk) -> Rows:
            end_s, features_uv2 = stream(chunk)
            smoothed, instant = model(features_uv2, after_gap=chunk.first == 0)
            rows = info.empty_rows(len(end_s))
            rows["time_s"], rows["score"], rows["instant"] = end_s, _pool(smoothed), _pool(instant)
            rows["channel_scores"], rows["features"] = smoothed, in_doublings(features_uv2)
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores: Scores) -> list[Detection]:
        if self.params.mode == "paper":
            episodes = find_episodes(scores, on=self.threshold, off=-math.log10(self.params.off_probability))
            return [self._describe(scores, each, each.first, each.stop - 1) for each in episodes]
        episodes = find_episodes(
            scores, on=self.threshold, off=self.threshold - _OFF_MARGIN, merge_within_s=_MERGE_WITHIN_S
        )
        level = self.threshold / 2
        return [
            self._describe(scores, each, *widen_to_change(scores, each, level=level, look_back_s=models.LASTING_S))
            for each in episodes
        ]

    def _stream(self, feed: Feed, job: Job) -> FeatureStream:
        band = Band(*_PAPER_BAND_HZ, self.params.notches_hz)
        return FeatureStream(
            feed.rate_hz, band, smoothing_s=self.params.smoothing_s, engine=self.params.engine, threads=job.threads
        )

    def _notes(self, traces: Sequence[Derivation], background: Background) -> tuple[str, ...]:
        labels = ", ".join(trace.label for trace in traces)
        pooled = f"; the {_pooled_count(len(traces))} highest at each moment count" if len(traces) > 1 else ""
        return (
            f"Analysed {labels}{pooled}.",
            f"Calibrated on {background.span.start_s:.0f}–{background.span.end_s:.0f} s, "
            f"{'given as' if self.params.background else 'assumed'} seizure-free. That span was searched too.",
        )

    def _warnings(self, dropped: Sequence[Derivation], background: Background, rate_hz: float) -> tuple[str, ...]:
        warnings = []
        if dropped:
            labels = ", ".join(trace.label for trace in dropped)
            warnings.append(f"Not analysed, being flat, clipped or missing in the background: {labels}.")
        if background.usable_s < USUAL_S - 1:
            warnings.append(
                f"Only {background.usable_s:.0f} s of background, where {USUAL_S} s are usual. "
                "A seizure that fills most of it, from its start, would be missed."
            )
        if (edge_hz := Band(*_PAPER_BAND_HZ).clamped(rate_hz).low_pass_hz) != _PAPER_BAND_HZ[1]:
            warnings.append(f"At {rate_hz:g} Hz the low-pass edge is {edge_hz:.3g} Hz instead of 70 Hz.")
        return tuple(warnings)

    def _describe(self, scores: Scores, episode: Episode, first: int, last: int) -> Detection:
        """Channels and evidence are those at the alarm, nearest to the onset; the score is the peak."""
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
            evidence=Evidence(
                summary=summary,
                features={
                    f"{name} on {lead}, µV²": float(f"{2**value:.3g}")
                    for name, value in zip(FEATURES, typical, strict=True)
                },
            ),
        )


def _pooled_count(channels: int) -> int:
    return min(math.ceil(channels / 4), _MOST_POOLED)


def _pool(scores: Samples) -> Samples:
    """The mean of the highest channels: a seizure has a field, and a loose electrode has none."""
    highest = -np.sort(-scores, axis=1)[:, : _pooled_count(scores.shape[1])]
    with np.errstate(invalid="ignore"):
        pooled: Samples = np.nansum(highest, axis=1) / np.isfinite(highest).sum(axis=1)
    return pooled
