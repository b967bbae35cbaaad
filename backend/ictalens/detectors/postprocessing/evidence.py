"""From rows of scores to what a reader is shown: detections with their evidence, and suppressed stretches."""

import itertools

import numpy as np

from ictalens.detectors.contract import Detection, Evidence, Suppressed
from ictalens.detectors.postprocessing.episodes import Episode, peak_of
from ictalens.detectors.scores import Scores
from ictalens.eeg.recording import Samples
from ictalens.spans import Span, merge

_BEFORE_S = 60
_FEWEST_BEFORE = 5
_CHANGES_NAMED = 3
_CHANNELS_NAMED = 4


def describe(scores: Scores, episode: Episode, first: int, last: int, *, threshold: float, finding: str) -> Detection:
    """A detection from row `first` to `last`. Its channels and features are those at the alarm; its score is the peak.

    `finding` says what the detector saw, and is completed by "on CHANNELS".
    """
    info = scores.info
    channel_scores = scores.rows(episode.first, episode.first + 1)[0]["channel_scores"].astype(float)
    order = np.argsort(-np.nan_to_num(channel_scores, nan=-np.inf), kind="stable")
    involved = [info.channels[index] for index in order if channel_scores[index] >= threshold]
    lead = info.channels[order[0]]
    channels = involved or [lead]
    during = np.median(_features(scores, first, episode.first + 1, order[0]), axis=0)
    before = _features(scores, max(first - round(_BEFORE_S / info.step_s), episode.earliest), first, order[0])
    named = ", ".join(channels[:_CHANNELS_NAMED])
    more = f" and {len(channels) - _CHANNELS_NAMED} more" * (len(channels) > _CHANNELS_NAMED)
    # A change first shows in the newest part of a window, not at its start; but a recording may begin in a seizure.
    is_first = first == 0 or scores.time_s[first] - scores.time_s[first - 1] > 2 * info.step_s
    reach_s = info.window_s if is_first else min(info.window_s, 2 * info.step_s)
    onset_s = max(float(scores.time_s[first]) - reach_s, 0)
    return Detection(
        onset_s=round(onset_s, 3),
        duration_s=round(float(scores.time_s[last]) - onset_s, 3),
        alarm_s=float(scores.time_s[episode.first]) + info.look_ahead_s,
        channels=tuple(channels),
        score=round(float(np.nanmax(scores.score[episode.first : episode.stop])), 3),
        peak_s=peak_of(scores, episode),
        evidence=Evidence(
            summary=f"{finding} on {named}{more}.{_changes(info.features, during, before, lead)}",
            features={
                f"{name} on {lead}": float(f"{value:.3g}") for name, value in zip(info.features, during, strict=True)
            },
        ),
    )


def _features(scores: Scores, first: int, stop: int, channel: int) -> Samples:
    features: Samples = scores.rows(first, stop)["features"][:, channel].astype(float)
    return features[np.isfinite(features).all(axis=1)]


def _changes(names: tuple[str, ...], during: Samples, before: Samples, lead: str) -> str:
    """The features that moved most, for their usual spread, from the minute before."""
    if len(before) < _FEWEST_BEFORE:
        return ""
    low, usual, high = np.percentile(before, [10, 50, 90], axis=0)
    moved = np.abs(during - usual) / np.maximum(high - low, 0.05 * np.abs(usual) + 1e-6)
    most = np.argsort(-moved, kind="stable")[:_CHANGES_NAMED]
    changes = [f"{names[i]} from {usual[i]:.3g} to {during[i]:.3g}" for i in most if moved[i] > 0.5]
    return f" Changed most on {lead}: {'; '.join(changes)}." if changes else ""


def excluded_spans(scores: Scores, *, above: float, within_s: float, reason: str) -> list[Suppressed]:
    """The stretches in which some channel's `excluded_spans` is above a level, joined if less than `within_s` apart."""
    info, found = scores.info, []
    struck_s = [
        rows["time_s"][(rows["set_aside"] > above).any(axis=1)] for rows in scores.blocks(0, len(scores.time_s))
    ]
    windows = (Span(max(end_s - info.window_s, 0), end_s) for block in struck_s for end_s in block.tolist())
    for span in merge(windows, within_s=within_s):
        first, stop = np.searchsorted(scores.time_s, span, side="right")
        struck = np.any([(rows["set_aside"] > above).any(axis=0) for rows in scores.blocks(first, stop)], axis=0)
        found.append(Suppressed(span, tuple(itertools.compress(info.channels, struck)), reason))
    return found
