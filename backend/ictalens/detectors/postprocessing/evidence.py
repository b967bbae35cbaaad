"""Turning rows of scores into what a reader is shown: detections with their evidence, and excluded spans."""

import itertools

import numpy as np

from ictalens.detectors.contract import Detection, Evidence, Suppressed
from ictalens.detectors.postprocessing.episodes import Episode, peak_of
from ictalens.detectors.scores import Scores
from ictalens.eeg.recording import Samples
from ictalens.spans import Span, merge

#: A detection's features are compared with this much signal before it.
_BASELINE_S = 60
_FEWEST_BASELINE_WINDOWS = 5
#: The most features, and the most channels, that a summary names.
_CHANGES_NAMED = 3
_CHANNELS_NAMED = 4
#: A feature's spread is taken as at least this share of its median.
_LEAST_RELATIVE_SPREAD = 0.05
#: A feature is named only if it moved by more than this many spreads.
_NOTABLE_CHANGE = 0.5


def describe(scores: Scores, episode: Episode, first: int, last: int, *, threshold: float, finding: str) -> Detection:
    """Return an episode as a detection that runs from row `first` to row `last`.

    Its channels are those at or above `threshold` at the alarm (the episode's first row), or else the highest alone.
    Its features are the highest channel's medians from the onset to the alarm, and its score is the peak. `finding` is
    a phrase that says what the detector saw; "on CHANNELS" completes it.
    """
    info = scores.info
    channel_scores = scores.rows(episode.first, episode.first + 1)[0]["channel_scores"].astype(float)
    order = np.argsort(-np.nan_to_num(channel_scores, nan=-np.inf), kind="stable")
    involved = [info.channels[index] for index in order if channel_scores[index] >= threshold]
    lead = info.channels[order[0]]
    channels = involved or [lead]
    during = np.median(_usable_features(scores, first, episode.first + 1, order[0]), axis=0)
    baseline = _usable_features(
        scores, max(first - round(_BASELINE_S / info.step_s), episode.earliest), first, order[0]
    )
    named = ", ".join(channels[:_CHANNELS_NAMED])
    more = f" and {len(channels) - _CHANNELS_NAMED} more" if len(channels) > _CHANNELS_NAMED else ""
    # A change first shows in the newest part of a window, not at its start; but a recording may begin in a seizure.
    starts_stretch = first == 0 or scores.time_s[first] - scores.time_s[first - 1] > 2 * info.step_s
    reach_s = info.window_s if starts_stretch else min(info.window_s, 2 * info.step_s)
    onset_s = max(float(scores.time_s[first]) - reach_s, 0)
    return Detection(
        onset_s=round(onset_s, 3),
        duration_s=round(float(scores.time_s[last]) - onset_s, 3),
        alarm_s=float(scores.time_s[episode.first]) + info.look_ahead_s,
        channels=tuple(channels),
        score=round(float(np.nanmax(scores.score[episode.first : episode.stop])), 3),
        peak_s=peak_of(scores, episode),
        evidence=Evidence(
            summary=f"{finding} on {named}{more}.{_describe_changes(info.features, during, baseline, lead)}",
            features={
                f"{name} on {lead}": float(f"{value:.3g}") for name, value in zip(info.features, during, strict=True)
            },
        ),
    )


def _usable_features(scores: Scores, first: int, stop: int, channel: int) -> Samples:
    """Return one channel's features from row `first` up to `stop`, without the unusable (NaN) windows."""
    features: Samples = scores.rows(first, stop)["features"][:, channel].astype(float)
    return features[np.isfinite(features).all(axis=1)]


def _describe_changes(names: tuple[str, ...], during: Samples, baseline: Samples, lead: str) -> str:
    """Return a sentence naming the features that moved most from the baseline, or "" if there is none to name.

    A move is measured in spreads: the baseline's range from its 10th to its 90th percentile.
    """
    if len(baseline) < _FEWEST_BASELINE_WINDOWS:
        return ""
    low, usual, high = np.percentile(baseline, [10, 50, 90], axis=0)
    moved = np.abs(during - usual) / np.maximum(high - low, _LEAST_RELATIVE_SPREAD * np.abs(usual) + 1e-6)
    largest = np.argsort(-moved, kind="stable")[:_CHANGES_NAMED]
    changes = [f"{names[i]} from {usual[i]:.3g} to {during[i]:.3g}" for i in largest if moved[i] > _NOTABLE_CHANGE]
    return f" Changed most on {lead}: {'; '.join(changes)}." if changes else ""


def excluded_spans(scores: Scores, *, above: float, within_s: float, reason: str) -> list[Suppressed]:
    """Return the spans that a detector's own rule excluded, joined if less than `within_s` apart.

    A window is excluded on a channel where that channel's stored exclusion score is greater than `above`.
    """
    info, excluded = scores.info, []
    excluded_ends_s = [
        rows["time_s"][(rows["set_aside"] > above).any(axis=1)] for rows in scores.blocks(0, len(scores.time_s))
    ]
    windows = (Span(max(end_s - info.window_s, 0), end_s) for block in excluded_ends_s for end_s in block.tolist())
    for span in merge(windows, within_s=within_s):
        first, stop = np.searchsorted(scores.time_s, span, side="right")
        is_excluded = np.any([(rows["set_aside"] > above).any(axis=0) for rows in scores.blocks(first, stop)], axis=0)
        excluded.append(Suppressed(span, tuple(itertools.compress(info.channels, is_excluded)), reason))
    return excluded
