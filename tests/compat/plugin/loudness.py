"""Two detectors written against release 0.1, with its module paths and names. Never update them."""

import ictalens.detectors.pooling
import numpy as np
from ictalens.detectors.auto.detector import Auto
from ictalens.detectors.auto.listening import Listener
from ictalens.detectors.episodes import find_episodes
from ictalens.detectors.feed import Feed
from ictalens.detectors.inputs import choose_traces
from ictalens.detectors.streaming import SlidingWindows

from ictalens.detectors import describing
from ictalens.detectors.contract import Detector, Needs, Parameters, Scorer
from ictalens.detectors.scores import ScoreInfo


class LoudnessParameters(Parameters):
    threshold: float = 50.0


class Loudness(Detector[LoudnessParameters]):
    name, version, title = "loudness", "1", "Loudness"
    suits, blind_to = "Tests.", "Quiet seizures."
    needs = Needs(min_channels=1, min_rate_hz=64, min_background_s=0)
    parameters = LoudnessParameters

    @property
    def threshold(self):
        return self.params.threshold

    def calibrate(self, job):
        traces = choose_traces(job.recording.description.channels, self.needs, detector=self.name)
        feed = Feed(job.recording, traces, 128)
        cut = SlidingWindows(feed.rate_hz, window_s=1, step_s=1)
        labels = tuple(trace.label for trace in traces)
        info = ScoreInfo(channels=labels, features=("sd",), window_s=1, step_s=1, look_ahead_s=0, sets_aside=True)

        def score(chunk):
            windows = cut(chunk)
            deviations = np.column_stack([windows.of(channel).std(axis=1) for channel in range(len(labels))])
            rows = info.empty_rows(len(windows.end_s))
            rows["time_s"] = windows.end_s
            rows["channel_scores"] = rows["features"][..., 0] = rows["set_aside"] = deviations
            rows["score"] = rows["instant"] = ictalens.detectors.pooling.mean_of_highest(deviations)
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores):
        return [
            describing.describe(scores, found, found.first, found.stop - 1, threshold=self.threshold, finding="Loud")
            for found in find_episodes(scores, on=self.threshold, off=self.threshold)
        ]

    def suppressed(self, scores):
        return describing.set_aside(scores, above=1000, within_s=1, reason="Too loud.")


class CarefulAuto(Auto):
    """Reaches into `auto`, and uses the model that it ships with."""

    def calibrate(self, job):
        Listener(self.fit, self.feed(job.recording), threads=1)
        return super().calibrate(job)
