"""From a score trace to episodes: on above one threshold, off below another."""

from typing import NamedTuple

import numpy as np

from ictalens.detectors.scores import Scores

#: Detections closer than this are one.
MERGE_WITHIN_S = 30


class Episode(NamedTuple):
    """Rows of a score trace. It turned on at `first` and was off again at `stop`."""

    first: int
    stop: int
    #: How far back its onset may be sought: not past a gap, nor into the episode before.
    earliest: int


def find_episodes(scores: Scores, *, on: float, off: float, merge_within_s: float = 0.0) -> list[Episode]:
    """A screened-out window turns an episode off. Episodes are never joined across a gap."""
    episodes: list[Episode] = []
    for begin, end in scores.stretches():
        score = scores.score[begin:end]
        ons = np.flatnonzero(score > on) + begin
        offs = np.append(np.flatnonzero(~(score >= off)) + begin, end)
        stop = begin
        while (position := np.searchsorted(ons, stop)) < len(ons):
            first, earliest = int(ons[position]), stop
            stop = int(offs[np.searchsorted(offs, first, side="right")])
            if earliest > begin and scores.time_s[first] - scores.time_s[earliest] < merge_within_s:
                episodes[-1] = episodes[-1]._replace(stop=stop)
            else:
                episodes.append(Episode(first, stop, earliest))
    return episodes


def peak_of(scores: Scores, episode: Episode) -> float:
    return float(scores.time_s[episode.first + np.nanargmax(scores.score[episode.first : episode.stop])])


def widen_to_change(scores: Scores, episode: Episode, *, level: float, look_back_s: float) -> tuple[int, int]:
    """First and last row of the raised stretch behind an episode, which smoothing made late at both ends.

    Each end is the point that keeps most of the unsmoothed score's excess over `level` inside.
    """
    reach = max(round(look_back_s / scores.info.step_s), 1)
    before = scores.rows(max(episode.earliest, episode.first - reach), episode.first + 1)["instant"]
    first = episode.first - int(np.argmax(np.nancumsum(before[::-1] - level)))
    tail_from = max(episode.first, episode.stop - reach)
    tail = scores.rows(tail_from, episode.stop)["instant"]
    return first, tail_from + int(np.argmax(np.nancumsum(tail - level)))
