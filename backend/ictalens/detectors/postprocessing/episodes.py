"""Finding episodes in a series of scores: stretches that start above one threshold and end below another."""

from typing import NamedTuple

import numpy as np

from ictalens.detectors.scores import Scores

#: Episodes closer than this make one detection.
MERGE_WITHIN_S = 30


class Episode(NamedTuple):
    """A run of high scores, as row indexes: it turned on at `first` and was off again at `stop`."""

    first: int
    stop: int
    #: How far back its onset may be sought: not past a gap, nor into the episode before.
    earliest: int


def find_episodes(scores: Scores, *, on: float, off: float, merge_within_s: float = 0.0) -> list[Episode]:
    """Return the episodes that start where the score exceeds `on`, and end where it falls below `off`.

    An unscored window also ends one. Episodes less than `merge_within_s` apart are joined, but never across a gap.
    """
    episodes: list[Episode] = []
    for begin, end in scores.stretches():
        score = scores.score[begin:end]
        on_rows = np.flatnonzero(score > on) + begin
        off_rows = np.append(np.flatnonzero(~(score >= off)) + begin, end)
        stop = begin
        while (position := np.searchsorted(on_rows, stop)) < len(on_rows):
            first, earliest = int(on_rows[position]), stop
            stop = int(off_rows[np.searchsorted(off_rows, first, side="right")])
            if earliest > begin and scores.time_s[first] - scores.time_s[earliest] < merge_within_s:
                episodes[-1] = episodes[-1]._replace(stop=stop)
            else:
                episodes.append(Episode(first, stop, earliest))
    return episodes


def peak_of(scores: Scores, episode: Episode) -> float:
    """Return the end time of the episode's highest-scoring window."""
    return float(scores.time_s[episode.first + np.nanargmax(scores.score[episode.first : episode.stop])])


def widen_to_change(scores: Scores, episode: Episode, *, level: float, look_back_s: float) -> tuple[int, int]:
    """Return an episode's first and last row, each moved earlier to undo the lag of smoothing.

    Each moves by up to `look_back_s` to a CUSUM change point: where the sum of (unsmoothed score − `level`) inside the
    episode is greatest. `level` is the score that separates background from seizure. Since the end moves too, the
    episode can become shorter. The last row is inclusive, unlike `Episode.stop`.
    """
    look_back_rows = max(round(look_back_s / scores.info.step_s), 1)
    before = scores.rows(max(episode.earliest, episode.first - look_back_rows), episode.first + 1)["instant"]
    first = episode.first - int(np.argmax(np.nancumsum(before[::-1] - level)))
    tail_from = max(episode.first, episode.stop - look_back_rows)
    tail = scores.rows(tail_from, episode.stop)["instant"]
    return first, tail_from + int(np.argmax(np.nancumsum(tail - level)))
