"""A second look at any stretch of a recording, the same whichever detector or person chose it."""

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

#: At most this much of a stretch is looked at, from its start.
LOOKED_AT_S = 20
_MARGIN_S = 1


class Assessor:
    def __init__(self, job: Job) -> None:
        self._job, recording = job, job.recording
        traces = scalp_traces(recording.description.channels)
        self._labels, self._regions = [trace.label for trace in traces], regions_of(traces)
        self._fast, self._slow = (
            Feed(recording, traces, artifacts.RATE_HZ),
            Feed(recording, traces, window_features.RATE_HZ),
        )

    def assessed(self, detection: Detection) -> Detection:
        """It may join an artifact and a seizure. So it is known by its peak, and a hint must hold at both ends too."""
        # The faint start before the alarm is of any length, and would make like detections unlike.
        peak_s = detection.peak_s or detection.onset_s
        start_s = max(min((detection.alarm_s or 0) - 3, peak_s - window_features.WINDOW_S - 1), detection.onset_s)
        end_s = max(detection.span.end_s, peak_s + 1)
        last_s = max(end_s - LOOKED_AT_S, start_s)
        height = Span(min(max(peak_s - LOOKED_AT_S / 2, start_s), last_s), end_s)
        hint = self.hint(height, detection.channels)
        ends = (Span(each, end_s) for each in (start_s, last_s) if abs(each - height.start_s) > LOOKED_AT_S / 4)
        holds = hint and all(self.hint(each, detection.channels) for each in ends)
        return replace(detection, hint=hint if holds else None, signature=self.signature(height))

    def hint(self, span: Span, channels: Sequence[str] = ()) -> artifacts.Hint | None:
        end_s = min(span.end_s, span.start_s + LOOKED_AT_S)
        for chunk in self._fast.chunks(
            within=Span(span.start_s - _MARGIN_S, end_s + _MARGIN_S), chunk_s=2 * LOOKED_AT_S
        ):
            first, stop = (max(round((t - chunk.origin_s) * self._fast.rate_hz), 0) for t in (span.start_s, end_s))
            if min(stop, chunk.values_uv.shape[1]) - first >= artifacts.RATE_HZ / 4:
                return artifacts.recognise(
                    chunk.values_uv, self._fast.rate_hz, self._labels, slice(first, stop), channels
                )
        return None

    def signature(self, span: Span) -> Samples | None:
        """None if it has no usable signal. A stretch shorter than a window is widened to one."""
        start_s, end_s = span.start_s, min(span.end_s, span.start_s + LOOKED_AT_S)
        short_s = max(window_features.WINDOW_S + 1 - (end_s - start_s), 0)
        last_s = self._job.recording.description.duration_s
        start_s = max(
            min(start_s - short_s / 2, last_s - window_features.WINDOW_S - 1) if start_s < last_s else start_s, 0
        )
        within = Span(start_s, max(end_s, start_s + window_features.WINDOW_S + 1))
        rows = [row for _, block in self.signatures(within) for row in block if np.isfinite(row[0])]
        return np.mean(rows, axis=0) if rows else None

    def signatures(self, within: Span | None = None) -> Iterator[tuple[Samples, Samples]]:
        """Blocks of windows' end times, and their signatures."""
        stream = window_features.feature_stream(self._slow.rate_hz, threads=1 if within else self._job.threads)
        for end_s, found in map(stream, self._job.chunks(self._slow, within=within)):
            yield end_s, window_feature_vectors(found, self._regions)


def assess(job: Job, detections: list[Detection]) -> list[Detection]:
    """The same detections, with their hints and signatures, wherever the recording has EEG to give them."""
    with suppress(CannotAnalyseError):
        return map_on_threads(Assessor(job).assessed, detections, threads=job.threads)
    return detections
