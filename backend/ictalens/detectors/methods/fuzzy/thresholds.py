"""Learning T_c, N_s2 and N_F: a grid search on labelled recordings, and a network that estimates them.

This is the threshold estimation of Aarabi et al., with the grid in place of their trial and error. The network maps
five statistics of a recording's reference window, through 50 hidden units, to the three thresholds. T_c is the z-score
that counts as a change, N_s2 the shortest seizure expected, and N_F the number of features that must agree.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from ictalens.detectors.methods.fuzzy import inference
from ictalens.detectors.methods.fuzzy.features import STEP_S
from ictalens.detectors.methods.fuzzy.inference import Thresholds
from ictalens.detectors.postprocessing.pooling import nth_highest
from ictalens.detectors.scores import gap_breaks
from ictalens.detectors.signal.feed import Mask
from ictalens.detectors.training.learner import FALSE_PER_HOUR, patient_folds
from ictalens.detectors.training.network import Network
from ictalens.detectors.training.weights import Weights, check_shape
from ictalens.eeg.recording import Samples
from ictalens.errors import InputError

_T_C = np.concatenate([np.arange(5, 20), np.arange(20, 41, 2)]) / 10
_N_S2_S = (8, 9, 10)
LONGEST_N_S2_S = max(_N_S2_S)
_N_F = (1, 2, 3, 4)
#: Every combination of T_c, N_s2 and N_F that the search tries, one a row.
GRID = np.array(list(itertools.product(_T_C, _N_S2_S, _N_F)))
#: What counts as one step along each axis, when thresholds are compared.
_STEPS = np.array([0.5, 2, 1])
_HIDDEN_UNITS = 50
_FOLDS = 5
#: In choosing one recording's best thresholds, a seizure found outweighs this many false detections.
_SEIZURE_WORTH = 2


@dataclass(frozen=True)
class Example:
    """The labelled segments of one recording, for training."""

    patient: str
    end_s: Samples
    #: Shape (segments, channels, columns).
    features: Samples
    #: Each channel's features in the reference window.
    references: list[Samples]
    #: The index of each segment's seizure, or -1.
    seizure: np.ndarray
    background: Mask
    shafts: list[list[int]]


class Estimator(Weights):
    """What `fuzzy` learns: one fixed choice of thresholds, and a network that estimates them for each recording."""

    #: The best single choice over the training set.
    t_c: float = Field(gt=0)
    n_s2_s: float = Field(gt=inference.N_S1_S)
    n_f: int = Field(ge=1, le=4)
    network: Network
    #: For "fixed" and "network": seizures found and false detections, on patients left out of the fit. Empty if there
    #: were too few patients.
    trial: dict[str, tuple[int, int]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless the network has an output for each of the three thresholds."""
        check_shape("the network's output", self.network.output_bias, 3)
        return self

    @property
    def network_is_better(self) -> bool:
        """Whether, in cross-validation, the network beat the fixed choice on one count and lost on neither."""
        (found, false), (fixed_found, fixed_false) = (self.trial.get(name, (0, 0)) for name in ("network", "fixed"))
        return found >= fixed_found and false <= fixed_false and (found, false) != (fixed_found, fixed_false)

    def thresholds(self, statistics: Samples, *, by_network: bool) -> Thresholds:
        """Return the network's thresholds for these reference statistics, or else the fixed ones."""
        if not by_network:
            return Thresholds(self.t_c, self.n_s2_s, self.n_f)
        t_c, n_s2_s, n_f = GRID[_estimate(self.network, statistics[None])[0]].tolist()
        return Thresholds(t_c, n_s2_s, int(n_f))


def outcomes(example: Example, z: Samples) -> np.ndarray:
    """Return the seizures found and the false detections at each point of `GRID`; shape (points, 2).

    A long false detection counts once a minute.
    """
    stretches = np.split(z, gap_breaks(example.end_s, STEP_S))
    minutes, results = example.end_s // 60, []
    for t_c, n_s2_s in itertools.product(_T_C, _N_S2_S):
        levels = (inference.output_levels(part, inference.new_runs(z.shape[1]), t_c, n_s2_s) for part in stretches)
        votes = [inference.vote_of_channels(part, None, example.shafts) for part in levels]
        for n_f in _N_F:
            score = np.concatenate([inference.RunningMinimum()(nth_highest(vote, n_f)) for vote in votes])
            fired = score > inference.SEIZURE_PATTERN
            results.append((len(set(example.seizure[fired]) - {-1}), len(set(minutes[fired & example.background]))))
    return np.array(results)


def fit_estimator(examples: Sequence[Example], statistics: Samples, results: np.ndarray) -> Estimator:
    """Return the fixed thresholds and the network, with a cross-validation of both given five patients or more.

    `results` are the examples' `outcomes`, and `statistics` their `reference_statistics`. Raise `InputError` if there
    is no seizure.
    """
    if not any((example.seizure >= 0).any() for example in examples):
        raise InputError("There is no seizure to train fuzzy on, in a recording with 30 s of background.")
    hours = np.array([example.background.sum() * STEP_S / 3600 for example in examples])

    def fit(rows: Mask) -> tuple[int, Network]:
        """Return the index in `GRID` of the best fixed choice for these examples, and a network fitted to them."""
        fixed = _best_single(results[rows].sum(axis=0), hours[rows].sum())
        targets = GRID[[_best_for_one(outcome, fixed) for outcome in results[rows]]] / _STEPS
        return fixed, Network.fit(_inputs(statistics[rows]), targets, hidden=_HIDDEN_UNITS, decay=0.1)

    trial = {}
    if len(folds := patient_folds([example.patient for example in examples], _FOLDS)) == _FOLDS:
        chosen = np.empty((2, len(examples)), np.int64)
        for left_out in folds:
            chosen[0, left_out], network = fit(~left_out)
            chosen[1, left_out] = _estimate(network, statistics[left_out])
        totals = results[np.arange(len(examples)), chosen].sum(axis=1)
        trial = dict(zip(("fixed", "network"), totals.tolist(), strict=True))
    fixed, network = fit(np.ones(len(examples), np.bool_))
    t_c, n_s2_s, n_f = GRID[fixed].tolist()
    return Estimator(t_c=t_c, n_s2_s=n_s2_s, n_f=n_f, network=network, trial=trial)


def _inputs(statistics: Samples) -> Samples:
    """Return the network's inputs: the logarithms of the reference statistics."""
    return np.asarray(np.log(statistics + 1e-3))


def _nearest(point: Samples, among: Mask | bool = True) -> int:
    """Return the index of the point of `GRID` that is nearest to `point`, of those that `among` allows."""
    return int(np.argmin(np.where(among, (((GRID - point) / _STEPS) ** 2).sum(axis=1), np.inf)))


def _estimate(network: Network, statistics: Samples) -> list[int]:
    """Return, for each row of statistics, the index of the point of `GRID` nearest to the network's estimate."""
    return [_nearest(point) for point in network(_inputs(statistics)) * _STEPS]


def _best_single(totals: np.ndarray, hours: float) -> int:
    """Return the index in `GRID` of the best thresholds for all the recordings together.

    Those find the most seizures within the false detections allowed, then make the fewest false ones. Of equals, the
    most central is taken.
    """
    found, false = totals.T
    best = false <= max(FALSE_PER_HOUR * hours, false.min())
    best &= found == found[best].max()
    best &= false == false[best].min()
    return _nearest(GRID[best].mean(axis=0), best)


def _best_for_one(results: np.ndarray, fixed: int) -> int:
    """Return the index in `GRID` of the best thresholds for one recording.

    One recording leaves many choices equal. The one nearest to the `fixed` choice is taken, as the easiest to learn.
    """
    worth = _SEIZURE_WORTH * results[:, 0] - results[:, 1]
    return _nearest(GRID[fixed], worth == worth.max())
