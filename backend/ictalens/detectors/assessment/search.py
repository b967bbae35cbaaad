"""Finding the stretches of a recording that are most like a given one, whether or not a detector flagged them."""

from typing import NamedTuple

import numpy as np

from ictalens.detectors.assessment.assessor import LONGEST_ASSESSED_S, Assessor
from ictalens.detectors.assessment.feature_vectors import LENGTH, similarity
from ictalens.detectors.signal.window_features import STEP_S, WINDOW_S
from ictalens.eeg.recording import Samples
from ictalens.spans import Span

#: Below this similarity, two stretches of one patient are no more alike than a seizure and the EEG after it.
LEAST_SIMILARITY = 0.2
_APART_S = 60


class Match(NamedTuple):
    """A stretch of a recording that is similar to the one searched for."""

    span: Span
    #: Its similarity, from 0 to 1.
    resemblance: float


def search(
    assessor: Assessor, wanted: Samples, duration_s: float, *, most: int, skip: Span | None = None
) -> list[Match]:
    """Return up to `most` stretches similar to a given one, the best first and a minute or more apart.

    `wanted` is the feature vector of the given stretch, which lasts `duration_s`. Matches are about that long, but from
    5 to 20 s. Those below `LEAST_SIMILARITY`, or that overlap `skip`, are left out.
    """
    count = max(round((min(duration_s, LONGEST_ASSESSED_S) - WINDOW_S) / STEP_S) + 1, 2)
    ends, scores = [np.empty(0)], [np.empty(0)]
    # Each candidate is the mean of `count` consecutive windows, so the last few are carried to the next block.
    past_s, past = np.empty(0), np.empty((0, LENGTH))
    for end_s, vectors in assessor.signatures():
        usable = np.isfinite(vectors[:, 0])
        times_s, rows = np.concatenate([past_s, end_s[usable]]), np.vstack([past, vectors[usable]])
        past_s, past = times_s[1 - count :], rows[1 - count :]
        totals = np.cumsum(np.vstack([np.zeros(LENGTH), rows]), axis=0)
        means = (totals[count:] - totals[:-count]) / count
        unbroken = times_s[count - 1 :] - times_s[: len(means)] < count * STEP_S + WINDOW_S / 2
        ends.append(times_s[count - 1 :][unbroken])
        scores.append(similarity(means[unbroken], wanted[None])[:, 0])
    end_s, score = np.concatenate(ends), np.concatenate(scores)
    length_s = WINDOW_S + (count - 1) * STEP_S
    if skip:
        score[(end_s > skip.start_s) & (end_s - length_s < skip.end_s)] = 0
    matches: list[Match] = []
    while len(matches) < most and score.max(initial=0) >= LEAST_SIMILARITY:
        at_s = float(end_s[score.argmax()])
        matches.append(Match(Span(round(max(at_s - length_s, 0), 3), round(at_s, 3)), round(float(score.max()), 2)))
        score[np.abs(end_s - at_s) < _APART_S] = 0
    return matches
