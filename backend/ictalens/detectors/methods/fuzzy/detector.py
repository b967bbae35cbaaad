"""The `fuzzy` detector, which joins the steps: artifact screen, reference, thresholds, rules and detections.

A segment is a window of 2.5 s, and the reference is the seizure-free signal that gives its features their z-scores. The
fuzzy rules (`inference`) turn those into a level η from 0 to 1. They use three thresholds, T_c, N_s2 and N_F, which
`FuzzyParameters` describes. A feed reads the chosen traces in chunks, at one rate.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from ictalens.detectors.contract import Detection, Job, Needs, Parameters, Scorer, Suppressed
from ictalens.detectors.fields import NOTCHES_HZ, BackgroundSpan, Mains
from ictalens.detectors.methods.fuzzy import inference
from ictalens.detectors.methods.fuzzy.features import AMPLITUDE, FEATURES, PEAK, STEP_S, WINDOW_S, segment_features
from ictalens.detectors.methods.fuzzy.reference import Reference, reference_statistics
from ictalens.detectors.methods.fuzzy.thresholds import LONGEST_N_S2_S, Estimator, Example, fit_estimator, outcomes
from ictalens.detectors.postprocessing.episodes import MERGE_WITHIN_S, find_episodes, widen_to_change
from ictalens.detectors.postprocessing.evidence import describe, excluded_spans
from ictalens.detectors.postprocessing.pooling import nth_highest
from ictalens.detectors.scores import Rows, ScoreInfo, Scores, storable
from ictalens.detectors.signal.background import SHORTEST_S, Background, check_background, read_background
from ictalens.detectors.signal.feed import Chunk, Feed
from ictalens.detectors.signal.streaming import FeatureStream
from ictalens.detectors.signal.traces import band_warnings, choose_traces, fastest_rate_hz
from ictalens.detectors.training.learner import Labelled, Learner
from ictalens.eeg.description import Description
from ictalens.eeg.filters import Band
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError

_PAPER_RATE_HZ = 256
_BAND = Band(0.5, 100.0)
_REFERENCE_S = 300
#: A lasting rise of this many doublings of variance is kept out of an assumed reference, in case it is a seizure.
_SUSPECT_RISE = 1.0
#: Rejected segments closer than this are shown as one excluded span.
_JOIN_EXCLUDED_S = 10


class FuzzyParameters(Parameters):
    """The parameters of `fuzzy`."""

    threshold: float = Field(
        inference.SEIZURE_PATTERN,
        gt=0.15,
        lt=0.85,
        description="The rules' output level that starts a detection. It runs from 0.16, interictal, to 0.84.",
    )
    z: Literal["absolute", "signed"] = Field(
        "absolute",
        title="Z-score",
        description="The paper takes its absolute value, yet has a rule for negative ones, which `signed` lets fire.",
    )
    reference: Literal["moving", "fixed"] = Field(
        "moving", description="`fixed` is the paper's. `moving` starts the same, and follows the last half hour."
    )
    background: BackgroundSpan = Field(
        None, description="Start and end, in seconds, of a seizure-free span. By default the first 5 usable minutes."
    )
    thresholds: Literal["best", "network", "fixed"] = Field(
        "best",
        description="Where T_c, N_s2 and N_F come from. `best` is the network if, in training, it beat the fixed ones.",
    )
    t_c: float | None = Field(None, ge=0.1, le=50, title="T_c", description="The z-score that counts as a change.")
    n_s2_s: float | None = Field(
        None, gt=inference.N_S1_S, le=120, title="N_s2, s", description="The shortest seizure expected."
    )
    n_f: int | None = Field(None, ge=1, le=4, title="N_F", description="How many of the four features must agree.")
    channels: int | None = Field(
        None,
        ge=1,
        description="How many must agree. By default the paper's 3; half of under four; a third of many or of a shaft.",
    )
    artifact_uv: float = Field(
        1500,
        ge=10,
        title="Artifact limit, µV",
        description="A segment with a larger value is rejected on that channel.",
    )
    mains_hz: Mains = "both"


class Fuzzy(Learner[FuzzyParameters, Estimator, Example]):
    """The fuzzy rule-based detector of Aarabi, Fazel-Rezai and Aghakhani."""

    name = "fuzzy"
    version = "1"
    title = "Fuzzy rules (Aarabi et al.)"
    suits = (
        "Seizures that hold several channels away from their background for 12 s or more. Made for intracranial EEG."
    )
    blind_to = "Brief seizures, those on few channels, and those above 1500 µV, which it excludes as artifact."
    needs = Needs(min_channels=1, min_rate_hz=50, min_background_s=SHORTEST_S)
    usual_thresholds = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
    parameters = FuzzyParameters
    fit_type = Estimator
    variants = tuple({"z": z, "reference": mode} for z in ("absolute", "signed") for mode in ("moving", "fixed"))

    @property
    def threshold(self) -> float:
        """The output level η at which a detection begins."""
        return self.params.threshold

    def check(self, description: Description) -> None:
        """Raise `CannotAnalyseError` if the stated background starts after the recording ends."""
        check_background(self.params.background, description)

    def calibrate(self, job: Job) -> Scorer:
        """Read the reference window, choose the thresholds, and return a scorer that applies the rules and votes."""
        params = self.params
        feed, background = self._read_reference(job)
        thresholds, thresholds_note = self._thresholds(background)
        labels = tuple(trace.label for trace in feed.derivations)
        shafts = inference.shafts_of(feed.derivations, job.recording.description.channels)
        info = ScoreInfo(
            channels=labels,
            features=(*FEATURES, *(f"z of {name.partition(',')[0]}" for name in FEATURES)),
            window_s=WINDOW_S,
            step_s=STEP_S,
            look_ahead_s=feed.look_ahead_s,
            calibrated_on=(background.span,),
            fewest_windows=inference.fewest_segments(thresholds),
            sets_aside=True,
            notes=(f"Analysed {', '.join(labels)}.", background.note, thresholds_note),
            warnings=self._focal_warnings(len(labels), shafts)
            + background.warnings
            + band_warnings(_BAND, feed.rate_hz),
        )
        stream, reference = self._stream(feed, job), self._reference(background.features)
        runs, lasting = inference.new_runs(len(labels)), inference.RunningMinimum()

        def vote(levels: Samples) -> Samples:
            """Return, for each segment, the level that N_F of the features reach on enough channels."""
            return nth_highest(inference.vote_of_channels(levels, params.channels, shafts), thresholds.n_f)

        def score(chunk: Chunk) -> Rows:
            nonlocal runs, lasting
            if chunk.first == 0:
                runs, lasting = inference.new_runs(len(labels)), inference.RunningMinimum()
            end_s, features = stream(chunk)
            z = reference(features)
            levels = inference.output_levels(self._rule_input(z), runs, thresholds.t_c, thresholds.n_s2_s)
            rows = info.empty_rows(len(end_s))
            rows["time_s"], rows["score"] = end_s, lasting(vote(levels))
            # In units of T_c, and without the rules' wait, so that `detect` can place the onset.
            rows["instant"] = np.clip(vote(self._rule_input(z)) / thresholds.t_c, 0, 2)
            rows["channel_scores"] = nth_highest(levels.swapaxes(1, 2), thresholds.n_f)
            rows["features"] = storable(np.concatenate([features[:, :, : len(FEATURES)], z], axis=2))
            rows["set_aside"] = features[:, :, PEAK] > params.artifact_uv
            return rows

        return Scorer(feed, info, score)

    def detect(self, scores: Scores) -> list[Detection]:
        """Return a detection for each episode above the threshold, dated to when the z-scores passed T_c."""
        on, observation = self.threshold, "Features left their reference, and stayed away,"
        # The rules take N_s2 to answer, and the answer must then last.
        look_back_s = (self.params.n_s2_s or LONGEST_N_S2_S) + inference.N_S1_S
        detections = []
        for episode in find_episodes(scores, on=on, off=on, merge_within_s=MERGE_WITHIN_S):
            first, last = widen_to_change(scores, episode, level=1, look_back_s=look_back_s)
            detections.append(describe(scores, episode, first, last, threshold=on, finding=observation))
        return detections

    def suppressed(self, scores: Scores) -> list[Suppressed]:
        """Return the spans in which a channel was excluded for exceeding the artifact limit."""
        reason = (
            f"A channel above {self.params.artifact_uv:g} µV is rejected as artifact; artifact_uv moves that limit."
        )
        return excluded_spans(scores, above=0.5, within_s=_JOIN_EXCLUDED_S, reason=reason)

    def example(self, job: Job, labelled: Labelled) -> Example:
        """Return a recording's features and reference, with each segment labelled as seizure, background or neither.

        Raise `CannotAnalyseError` if it has under 30 s of usable signal, or a seizure in the first 30 s of that.
        """
        feed, background = self._read_reference(job)
        times, blocks = zip(*map(self._stream(feed, job), job.chunks(feed)), strict=True)
        end_s, features = np.concatenate(times), np.concatenate(blocks)
        seizure = labelled.seizure_of(end_s, WINDOW_S)
        if (seizure[end_s <= background.span.start_s + SHORTEST_S] >= 0).any():
            raise CannotAnalyseError(f"fuzzy learns only from recordings that begin with {SHORTEST_S} s of background.")
        is_background = labelled.is_background(end_s, WINDOW_S) & np.isfinite(features[:, :, 0]).any(axis=1)
        shafts = inference.shafts_of(feed.derivations, job.recording.description.channels)
        return Example(labelled.patient, end_s, features, background.features, seizure, is_background, shafts)

    def learn(self, examples: Sequence[Example]) -> Estimator:
        """Search the grid of thresholds on each example, and return the estimator fitted to the results."""
        results = [
            outcomes(example, self._rule_input(self._reference(example.references)(example.features)))
            for example in examples
        ]
        statistics = [reference_statistics(example.references) for example in examples]
        return fit_estimator(examples, np.array(statistics), np.array(results))

    def _focal_warnings(self, channels: int, shafts: Sequence[Sequence[int]]) -> tuple[str, ...]:
        """Return a warning if the default vote needs more channels than the paper's, and may miss a focal seizure."""
        voting = max(map(len, shafts)) if sum(map(len, shafts)) == channels else channels
        needed = int(inference.channels_needed(np.array(voting), None))
        if self.params.channels or needed <= inference.PAPER_CHANNELS:
            return ()
        return (f"A seizure on fewer than {needed} channels can be missed. fuzzy with channels=3 looks for one.",)

    def _rule_input(self, z: Samples) -> Samples:
        """Return the z-scores as the rules take them: absolute or signed."""
        return np.abs(z) if self.params.z == "absolute" else z

    def _reference(self, references: Sequence[Samples]) -> Reference:
        """Return a new reference, moving or fixed, from each channel's features in the reference window."""
        return Reference(references, moving=self.params.reference == "moving")

    def _thresholds(self, background: Background) -> tuple[inference.Thresholds, str]:
        """Return the thresholds, with any that the user set in place of the learned, and a note on their source."""
        source = self.params.thresholds
        by_network = source == "network" or (source == "best" and self.fit.network_is_better)
        overrides = self.params.model_dump(include=set(inference.Thresholds._fields), exclude_none=True)
        learned = self.fit.thresholds(reference_statistics(background.features), by_network=by_network)
        chosen = learned._replace(**overrides)
        origin = "estimated by a network trained" if by_network else "the best fixed choice"
        if overrides:
            origin = f"as given, or {origin}"
        values = f"T_c = {chosen.t_c:g}, N_s2 = {chosen.n_s2_s:g} s and N_F = {chosen.n_f}"
        return chosen, f"{values}: {origin} on {self.model.summary}."

    def _read_reference(self, job: Job) -> tuple[Feed, Background]:
        """Read the reference window; return a feed of the traces that have enough of it, and their features there."""
        channels = job.recording.description.channels
        traces = choose_traces(channels, self.needs, detector=self.name)
        rate_hz = min(_PAPER_RATE_HZ, fastest_rate_hz(traces, channels))
        feed = Feed(job.recording, traces, rate_hz)
        background = read_background(
            job,
            feed,
            self._stream(feed, job),
            self.params.background,
            usual_s=_REFERENCE_S,
            level_of=lambda features: 2 * np.log2(features[:, AMPLITUDE] + 1e-3),
            suspect_rise=_SUSPECT_RISE,
            detector=self.name,
        )
        return Feed(job.recording, background.traces, rate_hz), background

    def _stream(self, feed: Feed, job: Job) -> FeatureStream:
        """Return a new stream of segment features. A segment above the artifact limit is NaN but for its peak."""

        def screened_features(segments_uv: Samples) -> Samples:
            features = segment_features(segments_uv, rate_hz=feed.rate_hz)
            features[features[:, PEAK] > self.params.artifact_uv, :PEAK] = np.nan
            return features

        return FeatureStream(
            screened_features,
            width=PEAK + 1,
            rate_hz=feed.rate_hz,
            band=_BAND._replace(notches_hz=NOTCHES_HZ[self.params.mains_hz]),
            window_s=WINDOW_S,
            step_s=STEP_S,
            threads=job.threads,
        )
