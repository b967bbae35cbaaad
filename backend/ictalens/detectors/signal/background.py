"""Reading the background: the seizure-free windows that a detector calibrates on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ictalens.detectors.contract import Job
from ictalens.detectors.signal.feed import Feed
from ictalens.detectors.signal.streaming import FeatureStream
from ictalens.eeg.description import Description
from ictalens.eeg.montages import Derivation
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span

#: The least background that a channel can be calibrated on.
SHORTEST_S = 30
#: Enough for any use, and a bound on memory if a whole day is named as background.
_LONGEST_S = 3600
#: The note mentions what was left out as possible seizure once it is this share of the background.
_NOTABLE_SHARE = 0.05
#: A background that lacks no more than this many of the usual windows gets no warning.
_SLACK_WINDOWS = 5
_MOSTLY_LOUDER = (
    "Most of the background was louder than its quiet part, and was left out in case it is a seizure. If it is none, "
    "long false detections can hide real ones: name a background."
)


@dataclass(frozen=True)
class Background:
    """The background of a recording, with a note and warnings that tell the reader how it was chosen."""

    span: Span
    #: The traces that have enough background, and each one's features there, shape (windows, features).
    traces: list[Derivation]
    features: list[Samples]
    note: str
    warnings: tuple[str, ...]


def check_background(stated: tuple[float, float] | None, description: Description) -> None:
    """Raise `CannotAnalyseError` if the background span that the user stated starts after the recording ends."""
    if stated and stated[0] >= description.duration_s:
        raise CannotAnalyseError(f"The background starts after the recording's end, at {description.duration_s:g} s.")


def read_background(
    job: Job,
    feed: Feed,
    stream: FeatureStream,
    stated: tuple[float, float] | None,
    *,
    usual_s: float,
    level_of: Callable[[Samples], Samples],
    suspect_rise: float,
    detector: str,
) -> Background:
    """Return the features of the `stated` span, or else of the first usable `usual_s` less any possible seizure.

    At most an hour of a stated span is used. `feed` reads the traces, and `stream` turns them into features. `level_of`
    turns windows' features into a level: log₂ of something like their variance. Half a minute at `suspect_rise` above
    the quiet level may be a seizure. Raise `CannotAnalyseError` if no trace has `SHORTEST_S` of usable signal.
    """
    wanted_windows = stream.window_count(_LONGEST_S if stated else usual_s)
    times, blocks = [np.empty(0)], [np.empty((0, len(feed.derivations), stream.width))]
    for chunk in job.chunks(feed, within=Span(*stated) if stated else None):
        end_s, features = stream(chunk)
        usable = np.isfinite(features[:, :, 0]).any(axis=1)
        times.append(end_s[usable])
        blocks.append(features[usable])
        if sum(map(len, blocks)) >= wanted_windows:
            break
    end_s = np.concatenate(times)[:wanted_windows]
    usable_s = (len(end_s) - 1) * stream.step_s + stream.window_s if len(end_s) else 0.0
    shortest_windows = stream.window_count(SHORTEST_S)
    kept, kept_shares = {}, []
    for trace, channel in zip(feed.derivations, np.concatenate(blocks)[:wanted_windows].swapaxes(0, 1), strict=True):
        windows = channel[np.isfinite(channel[:, 0])]
        # One window of slack: a span cut to whole samples can fall just short.
        if len(windows) >= shortest_windows - 1:
            kept[trace] = windows if stated else windows[_is_quiet(level_of(windows), shortest_windows, suspect_rise)]
            kept_shares.append(len(kept[trace]) / len(windows))
    if not kept:
        where = f"the span {stated[0]:g}–{stated[1]:g} s" if stated else "this recording"
        raise CannotAnalyseError(
            f"{detector} needs {SHORTEST_S} s of background on one channel that is not flat, clipped or missing; "
            f"{where} has {min(usable_s, SHORTEST_S - 1):.0f} s."
        )
    span = Span(max(float(end_s[0]) - stream.window_s, 0), float(end_s[-1]))
    left_out = 1 - float(np.median(kept_shares))
    louder = f", less the {left_out:.0%} of it that was louder" if left_out >= _NOTABLE_SHARE else ""
    note = (
        f"Calibrated on {span.start_s:.0f}–{span.end_s:.0f} s, "
        f"{'given as' if stated else 'assumed'} seizure-free{louder}. That span was searched too."
    )
    dropped = [trace for trace in feed.derivations if trace not in kept]
    is_short = len(end_s) < stream.window_count(usual_s) - _SLACK_WINDOWS
    warnings = _warnings(dropped, is_short, usable_s, usual_s)
    if left_out > 0.5:
        warnings += (_MOSTLY_LOUDER,)
    return Background(span, list(kept), list(kept.values()), note, warnings)


def _is_quiet(level: Samples, shortest_windows: int, suspect_rise: float) -> np.ndarray:
    """Return which windows lie in no lasting rise, so that a seizure in the assumed background does not hide itself.

    The quiet level is the lower of the first half-minute's median and the lower quartile, but no less than the lowest
    running median.
    """
    running_median = ndimage.median_filter(level, shortest_windows | 1)
    quiet = max(min(float(np.median(level[:shortest_windows])), float(np.percentile(level, 25))), running_median.min())
    return np.asarray(running_median < quiet + suspect_rise)


def _warnings(dropped: Sequence[Derivation], is_short: bool, usable_s: float, usual_s: float) -> tuple[str, ...]:
    """Return the warnings about traces that had too little background, and about a short background."""
    warnings = []
    if dropped:
        labels = ", ".join(trace.label for trace in dropped)
        warnings.append(f"Not analysed, being flat, clipped or missing in the background: {labels}.")
    if is_short:
        warnings.append(
            f"Only {usable_s:.0f} s of background, where {usual_s:g} s are usual. "
            "A seizure that fills most of it, from its start, would be missed."
        )
    return tuple(warnings)
