"""Giving any stretch of a recording an artifact hint and a feature vector, whichever detector or person chose it.

A hint names the artifact that a stretch resembles. A feature vector (`signature`) serves to find similar stretches.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ictalens.detectors.assessment import artifacts
from ictalens.detectors.assessment.feature_vectors import regions_of, window_feature_vectors
from ictalens.detectors.contract import Detection, Job
from ictalens.detectors.signal import window_features
from ictalens.detectors.signal.compiled import map_on_threads
from ictalens.detectors.signal.feed import Feed
from ictalens.detectors.signal.scalp_traces import scalp_traces
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span

#: At most this much of a stretch is assessed, from its start.
LONGEST_ASSESSED_S = 20
#: Read on each side of a stretch, for the artifact filters to settle.
_MARGIN_S = 1
#: The part of a detection that is assessed may start this long before its alarm.
_BEFORE_ALARM_S = 3


class Assessor:
    """A source of artifact hints and feature vectors for the stretches of one recording."""

    def __init__(self, job: Job) -> None:
        self._job, recording = job, job.recording
        traces = scalp_traces(recording.description.channels)
        self._labels, self._regions = [trace.label for trace in traces], regions_of(traces)
        self._artifact_feed = Feed(recording, traces, artifacts.RATE_HZ)
        self._feature_feed = Feed(recording, traces, window_features.RATE_HZ)

    def assessed(self, detection: Detection) -> Detection:
        """Return the detection with its artifact hint and its feature vector.

        A detection may join an artifact and a seizure. So both are taken around its peak, and the hint is kept only if
        the detection's start and end look like artifact too.
        """
        peak_s = detection.peak_s or detection.onset_s
        # The faint start before the alarm is left out: its length varies, and would make similar detections differ.
        start_s = max(
            min((detection.alarm_s or 0) - _BEFORE_ALARM_S, peak_s - window_features.WINDOW_S - 1), detection.onset_s
        )
        end_s = max(detection.span.end_s, peak_s + 1)
        last_start_s = max(end_s - LONGEST_ASSESSED_S, start_s)
        around_peak = Span(min(max(peak_s - LONGEST_ASSESSED_S / 2, start_s), last_start_s), end_s)
        hint = self.hint(around_peak, detection.channels)
        ends = (
            Span(from_s, end_s)
            for from_s in (start_s, last_start_s)
            if abs(from_s - around_peak.start_s) > LONGEST_ASSESSED_S / 4
        )
        holds = hint and all(self.hint(span, detection.channels) for span in ends)
        return replace(detection, hint=hint if holds else None, signature=self.signature(around_peak))

    def hint(self, span: Span, channels: Sequence[str] = ()) -> artifacts.Hint | None:
        """Return the artifact, if any, that a span's first 20 s resemble. `channels` are its detection's, if any."""
        end_s = min(span.end_s, span.start_s + LONGEST_ASSESSED_S)
        for chunk in self._artifact_feed.chunks(
            within=Span(span.start_s - _MARGIN_S, end_s + _MARGIN_S), chunk_s=2 * LONGEST_ASSESSED_S
        ):
            first, stop = (
                max(round((t - chunk.origin_s) * self._artifact_feed.rate_hz), 0) for t in (span.start_s, end_s)
            )
            if min(stop, chunk.values_uv.shape[1]) - first >= artifacts.RATE_HZ / 4:
                return artifacts.recognise(
                    chunk.values_uv, self._artifact_feed.rate_hz, self._labels, slice(first, stop), channels
                )
        return None

    def signature(self, span: Span) -> Samples | None:
        """Return a span's feature vector, the mean of its windows', or None if it has no usable signal.

        Only the first 20 s count, and a span shorter than 5 s is widened to that.
        """
        start_s, end_s = span.start_s, min(span.end_s, span.start_s + LONGEST_ASSESSED_S)
        lacking_s = max(window_features.WINDOW_S + 1 - (end_s - start_s), 0)
        recording_end_s = self._job.recording.description.duration_s
        if start_s < recording_end_s:
            start_s = min(start_s - lacking_s / 2, recording_end_s - window_features.WINDOW_S - 1)
        start_s = max(start_s, 0)
        within = Span(start_s, max(end_s, start_s + window_features.WINDOW_S + 1))
        rows = [row for _, block in self.signatures(within) for row in block if np.isfinite(row[0])]
        return np.mean(rows, axis=0) if rows else None

    def signatures(self, within: Span | None = None) -> Iterator[tuple[Samples, Samples]]:
        """Yield, chunk by chunk, the end times of the windows and their feature vectors."""
        stream = window_features.feature_stream(self._feature_feed.rate_hz, threads=1 if within else self._job.threads)
        for end_s, features in map(stream, self._job.chunks(self._feature_feed, within=within)):
            yield end_s, window_feature_vectors(features, self._regions)


def assess(job: Job, detections: list[Detection]) -> list[Detection]:
    """Return the detections with their hints and feature vectors, or unchanged if the recording has no usable EEG."""
    with suppress(CannotAnalyseError):
        return map_on_threads(Assessor(job).assessed, detections, threads=job.threads)
    return detections
