"""The seizure-free windows that `imf-voe` calibrates on."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ictalens.detectors.contract import Job
from ictalens.detectors.feed import Feed
from ictalens.detectors.imf_voe.features import STEP_S, WINDOW_S, FeatureStream, level_of
from ictalens.eeg.recording import Samples
from ictalens.errors import CannotAnalyseError
from ictalens.spans import Span

USUAL_S = 600
SHORTEST_S = 30
# Enough for any use, and a bound on memory if a whole day is named as background.
_LONGEST_S = 3600
#: In an assumed background, half a minute this many doublings above the quiet level is set aside.
_SUSPECT_RISE = 2.0


@dataclass(frozen=True)
class Background:
    span: Span
    usable_s: float
    #: For each channel, the features of its windows, shape (windows, 4); None if it has too few.
    features: list[Samples | None]


def _window_count(duration_s: float) -> int:
    return round((duration_s - WINDOW_S) / STEP_S) + 1


def read_background(job: Job, feed: Feed, stream: FeatureStream, stated: Span | None) -> Background:
    """The stated span; or else the first ten usable minutes, less what may be a seizure."""
    wanted = _window_count(_LONGEST_S if stated else USUAL_S)
    times, blocks = [np.empty(0)], []
    for chunk in job.chunks(feed, within=stated):
        end_s, features = stream(chunk)
        usable = np.isfinite(features[:, :, 0]).any(axis=1)
        times.append(end_s[usable])
        blocks.append(features[usable])
        if sum(map(len, blocks)) >= wanted:
            break
    end_s = np.concatenate(times)[:wanted]
    usable_s = (len(end_s) - 1) * STEP_S + WINDOW_S if len(end_s) else 0.0
    # One window of slack: a span cut to whole samples can fall just short.
    fewest = _window_count(SHORTEST_S) - 1
    kept: list[Samples | None] = []
    for channel in np.concatenate(blocks)[:wanted].swapaxes(0, 1) if blocks else ():
        windows = channel[np.isfinite(channel[:, 0])]
        kept.append(None if len(windows) < fewest else windows if stated else _quiet_part(windows))
    if all(windows is None for windows in kept):
        where = f"the span {stated.start_s:g}–{stated.end_s:g} s" if stated else "this recording"
        raise CannotAnalyseError(
            f"imf-voe needs {SHORTEST_S} s of background on one channel that is not flat, clipped or missing; "
            f"{where} has {min(usable_s, SHORTEST_S - 1):.0f} s."
        )
    return Background(Span(max(float(end_s[0]) - WINDOW_S, 0), float(end_s[-1])), usable_s, kept)


def _quiet_part(features: Samples) -> Samples:
    """Without lasting rises, so that a seizure in the assumed background does not hide itself."""
    level = level_of(features)
    half_minute = _window_count(SHORTEST_S)
    lasting = ndimage.median_filter(level, half_minute | 1)
    quiet = max(min(float(np.median(level[:half_minute])), float(np.percentile(level, 25))), lasting.min())
    kept: Samples = features[lasting < quiet + _SUSPECT_RISE]
    return kept
