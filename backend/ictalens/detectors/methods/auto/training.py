"""Training `auto`: fitting its networks, and choosing thresholds on patients that the networks were not fitted to.

A fit (`AutoFit`) is the set of learned numbers. Its levels are the smoothed log-odds at which each sensitivity detects;
`LEVELS`, by contrast, are the amplitude features. A feed reads the chosen traces in chunks, at one rate.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.augmenting import augment
from ictalens.detectors.methods.auto.context import COMPARED, Recent
from ictalens.detectors.methods.auto.model import AutoFit, Ensemble, smoothed
from ictalens.detectors.methods.auto.network import ChannelNetwork
from ictalens.detectors.signal import window_features
from ictalens.detectors.signal.feed import Chunk, Feed, Mask
from ictalens.detectors.signal.window_features import LEVELS, STEP_S, WINDOW_S
from ictalens.detectors.training.learner import Labelled, patient_folds
from ictalens.errors import CannotAnalyseError, InputError

#: The share of held-out patients' seizures that the high, standard and low sensitivity are set to find.
_SHARES_FOUND = (0.97, 0.92, 0.80)
#: The log-odds at the three sensitivities, for a training set too small to choose them on.
_DEFAULT_LEVELS = (0.5, 1.2, 2.5)
_LEAST_LEVEL_STEP = 0.3
_FOLDS, _NETWORKS = 4, 3
#: How many augmented copies each recording gets, and the weight of each beside the original.
_COPIES, _COPY_WEIGHT = 3, 0.2
#: Extra weight goes to a seizure's first seconds, which decide the detection latency, and to the background of patients
#: with seizures, which is the hardest to tell from those.
_EARLY_S, _EARLY_WEIGHT, _OWN_BACKGROUND_WEIGHT = 20, 5, 8
#: Successive batches take these numbers of channels from each window, so that any montage is familiar.
_BATCH_WINDOWS, _CHANNEL_COUNTS = 128, (1, 2, 4, 8, 2, 12)
#: A window with this many usable channels may fill a batch that takes more, by repeating some.
_ENOUGH_CHANNELS = 8
_WINDOWS_PER_STEP, _FEWEST_STEPS, _MOST_STEPS = 35, 150, 6000
_FEWEST_WINDOWS_PER_CLASS = 3
#: The total weight of a seizure, or of a recording's background, grows as this power of its duration.
_DURATION_EXPONENT = 0.3
#: The standard deviations of the random changes of gain and of spectral slope, in natural logarithms.
_GAIN_SPREAD, _TILT_SPREAD = 0.15, 0.12
#: How much a change of spectral slope moves each of the `LEVELS`.
_TILT = np.array([*np.linspace(-1, 1, len(LEVELS) - 2), 0, 0.5])
#: The seizure-free signal that a recording needs to give a background to others, and to itself.
_LEAST_BACKGROUND_S, _LEAST_OWN_BACKGROUND_S = 10, 30


class Copy(NamedTuple):
    """The labelled windows of a recording, either as recorded or augmented."""

    end_s: np.ndarray
    #: Shape (windows, channels, inputs).
    inputs: np.ndarray
    #: The index of each window's seizure, or -1.
    seizure: np.ndarray
    background: Mask
    step_s: float


@dataclass(frozen=True)
class Example:
    """What training keeps of one recording: its traces' labels, its seizures' onsets and its windows."""

    patient: str
    labels: tuple[str, ...]
    onsets_s: tuple[float, ...]
    #: The first is the recording as it is; the others are augmented.
    copies: list[Copy]


def read_example(job: Job, feed: Feed, labelled: Labelled) -> Example:
    """Return the network inputs and labels of a recording, and of its augmented copies.

    Raise `CannotAnalyseError` if it has no usable signal.
    """
    parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(1 + _COPIES)]
    random = np.random.default_rng(list(labelled.name.encode(errors="replace")))
    for stretch in _stretches(job, feed):
        parts[0].append(_network_inputs(stretch, STEP_S, job.threads))
        for number in range(1, 1 + _COPIES):
            # The same for all of a patient's recordings, since one may stand in for another's background.
            setting = np.random.default_rng([number, *labelled.patient.encode(errors="replace")])
            values, time_scale = augment(np.nan_to_num(stretch.values_uv), setting, random)
            source_samples = np.minimum(np.arange(values.shape[1]) / time_scale, stretch.unusable.shape[1] - 1).astype(
                int
            )
            end_s, inputs = _network_inputs(
                Chunk(0, 0, values, stretch.unusable[:, source_samples]), 2 * STEP_S, job.threads
            )
            parts[number].append((stretch.origin_s + end_s / time_scale, inputs))
    if not any(np.isfinite(inputs).any() for _, inputs in parts[0]):
        raise CannotAnalyseError("auto found no usable signal: all of it is flat, clipped or missing.")
    copies = []
    for number, part in enumerate(parts):
        end_s, inputs = (np.concatenate(column) for column in zip(*part, strict=True))
        seizure, background = labelled.seizure_of(end_s, WINDOW_S), labelled.is_background(end_s, WINDOW_S)
        copies.append(Copy(end_s, inputs, seizure, background, STEP_S * (2 if number else 1)))
    labels = tuple(trace.label for trace in feed.derivations)
    return Example(labelled.patient, labels, tuple(seizure.start_s for seizure in labelled.seizures), copies)


def _stretches(job: Job, feed: Feed) -> Iterator[Chunk]:
    """Yield each stretch between gaps that holds a window, as one chunk. Training reads excerpts, so they are short."""
    by_origin = defaultdict(list)
    for chunk in job.chunks(feed):
        by_origin[chunk.origin_s].append(chunk)
    for origin_s, chunks in by_origin.items():
        values = np.hstack([chunk.values_uv for chunk in chunks])
        if values.shape[1] >= WINDOW_S * feed.rate_hz:
            yield Chunk(origin_s, 0, values, np.hstack([chunk.unusable for chunk in chunks]))


def _network_inputs(stretch: Chunk, step_s: float, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the end times of a stretch's windows and their network inputs, in half precision to save memory."""
    end_s, features = window_features.feature_stream(window_features.RATE_HZ, step_s=step_s, threads=threads)(stretch)
    return end_s, Recent(features.shape[1], step_s)(features)[0].astype(np.float16)


def fit_auto(examples: Sequence[Example]) -> AutoFit:
    """Return networks fitted to all the examples, with a level for each sensitivity.

    If eight or more patients have seizures, the levels are set by cross-validation, so that each finds its share of the
    seizures of held-out patients. Otherwise they are `_DEFAULT_LEVELS`. Raise `InputError` if the examples are too few.
    """
    fit = _fit_networks(examples)
    if len({example.patient for example in examples if example.onsets_s}) < 2 * _FOLDS:
        return fit
    peaks: list[float] = []
    for left_out in patient_folds([example.patient for example in examples], _FOLDS):
        try:
            fold_fit = _fit_networks(list(itertools.compress(examples, ~left_out)))
        except InputError:
            continue
        for example in itertools.compress(examples, left_out):
            peaks += _seizure_peaks(fold_fit, example)
    if not peaks:
        return fit
    high, standard, low = np.quantile(peaks, [1 - share for share in _SHARES_FOUND]) - 0.01
    levels = [min(high, standard - _LEAST_LEVEL_STEP), standard, max(low, standard + _LEAST_LEVEL_STEP)]
    return AutoFit(alone=fit.alone, in_context=fit.in_context, levels=np.round(levels, 3))


def _seizure_peaks(fit: AutoFit, example: Example) -> list[float]:
    """Return the highest smoothed log-odds in each seizure of an example."""
    if not example.onsets_s:
        return []
    copy = example.copies[0]
    score = smoothed(copy.end_s, Ensemble(fit, len(example.labels))(copy.inputs.astype(float)).window)
    usable = np.isfinite(score)
    return [float(score[usable & (copy.seizure == number)].max()) for number in set(copy.seizure[usable]) - {-1}]


def _fit_networks(examples: Sequence[Example]) -> AutoFit:
    """Train the networks, and return them as a fit with the default levels.

    The `alone` networks see only a window's features and their recent trends. The `in_context` network also sees how
    the features differ from the patient's seizure-free mean, and is trained only if there is enough seizure-free
    signal.
    """
    random = np.random.default_rng(0)
    plain = _WindowSampler(examples, lambda _example, copy, _number: copy.inputs)
    if plain.missing_class:
        raise InputError(f"There is too little {plain.missing_class} to train auto on.")
    alone = [plain.fit(random) for _ in range(_NETWORKS)]
    compared = _WindowSampler(examples, _Backgrounds(examples, random).inputs_with_departure)
    return AutoFit(
        alone=alone, in_context=None if compared.missing_class else compared.fit(random), levels=_DEFAULT_LEVELS
    )


class _Backgrounds:
    """The mean seizure-free features of each patient's traces, for training the `in_context` network.

    Many seizures come as clips with nothing before them, so any recording of the patient may give a background.
    """

    def __init__(self, examples: Sequence[Example], random: np.random.Generator) -> None:
        self._random = random
        self._means: dict[tuple[str, int, str], list[tuple[Example, float, np.ndarray]]] = defaultdict(list)
        for example in examples:
            for number, copy in enumerate(example.copies):
                for label, rows in zip(example.labels, copy.inputs[copy.background].swapaxes(0, 1), strict=True):
                    rows = rows[np.isfinite(rows[:, 0])]
                    if (seconds := len(rows) * copy.step_s) >= _LEAST_BACKGROUND_S:
                        mean = rows[:, COMPARED].mean(axis=0, dtype=np.float32)
                        self._means[example.patient, number, label].append((example, seconds, mean))

    def inputs_with_departure(self, example: Example, copy: Copy, number: int) -> np.ndarray:
        """Return the inputs of copy `number`, then their departure from a seizure-free mean drawn at random.

        A recording with seizures uses its own background if that is long enough. A trace with none becomes NaN.
        """
        background = np.full((*copy.inputs.shape[:2], len(COMPARED)), np.nan, np.float32)
        draws = self._random.random(len(background))
        for channel, label in enumerate(example.labels):
            candidates = self._means[example.patient, number, label]
            own = [
                mean for source, seconds, mean in candidates if source is example and seconds >= _LEAST_OWN_BACKGROUND_S
            ]
            others = [mean for source, _, mean in candidates if source is not example]
            means = own if example.onsets_s and own else own + others
            if means:
                background[:, channel] = np.array(means)[(draws * len(means)).astype(int)]
        # Waking and sleep move a background, and that must not look like a seizure.
        background[..., : len(LEVELS)] += _drift(len(background), self._random)
        inputs = np.concatenate([copy.inputs, (copy.inputs[..., COMPARED] - background).astype(np.float16)], axis=2)
        inputs[np.isnan(background[..., 0])] = np.nan
        return inputs


def _drift(windows: int, random: np.random.Generator) -> np.ndarray:
    """Return a random change of gain and of spectral slope for each window, to add to its `LEVELS`."""
    gain, tilt = (random.normal(0, spread, (windows, 1, 1)) for spread in (_GAIN_SPREAD, _TILT_SPREAD))
    return np.asarray(gain + tilt * _TILT)


class _WindowSampler:
    """The usable channels of all labelled windows, from which weighted training batches are drawn.

    A long recording counts for little more than a short one, and a patient with many for little more than the rest.
    """

    def __init__(self, examples: Sequence[Example], inputs_of: Callable[[Example, Copy, int], np.ndarray]) -> None:
        """`inputs_of` gives the network inputs of a copy, original or augmented; shape (windows, channels, inputs)."""
        # For each window, `columns` collects its channel count, whether it is ictal, its weight and its patient.
        blocks, columns = [], []
        patients = {name: number for number, name in enumerate(dict.fromkeys(example.patient for example in examples))}
        for example in examples:
            for number, copy in enumerate(example.copies):
                inputs = inputs_of(example, copy, number)
                usable = np.isfinite(inputs[..., 0])
                weights = _window_weights(example, copy, usable.any(axis=1)) * (_COPY_WEIGHT if number else 1)
                blocks.append(inputs[usable])
                columns.append(
                    [usable.sum(axis=1), copy.seizure >= 0, weights, [patients[example.patient]] * len(usable)]
                )
        if not blocks:
            raise InputError("There is no recording to train auto on.")
        self._rows = np.vstack(blocks)
        self._channel_counts, ictal, weights, patient = (
            np.concatenate(column) for column in zip(*columns, strict=True)
        )
        self._first_rows, patient = np.cumsum(self._channel_counts) - self._channel_counts, patient.astype(int)
        # The total weight of each patient's background (even index) and seizures (odd index).
        totals = np.bincount(2 * patient + ictal, weights, 2 * len(patients))
        weights /= np.sqrt(np.maximum(totals[2 * patient + ictal], 1e-9))
        weights[~ictal & (totals[2 * patient + 1] > 0)] *= _OWN_BACKGROUND_WEIGHT
        self._class_weights = [weights * ~ictal, weights * ictal]
        names = zip(("seizure-free signal", "seizure"), self._class_weights, strict=True)
        #: The name of a class that has too few windows to train on, if any.
        self.missing_class = next(
            (name for name, weights in names if np.count_nonzero(weights) < _FEWEST_WINDOWS_PER_CLASS), None
        )

    def fit(self, random: np.random.Generator) -> ChannelNetwork:
        """Return a network trained on batches drawn from these windows."""
        # Both classes must be able to give a batch's channel count, or the count itself would tell them apart.
        most_channels = min(self._channel_counts[weights > 0].max() for weights in self._class_weights)
        sizes = [min(count, most_channels) for count in _CHANNEL_COUNTS]
        cumulative_weights = {
            size: [
                np.cumsum(weights * (self._channel_counts >= min(size, _ENOUGH_CHANNELS)))
                for weights in self._class_weights
            ]
            for size in set(sizes)
        }

        def draw(step: int) -> np.ndarray:
            """Return a step's batch: half background, then half seizure; shape (windows, channels, inputs)."""
            size = sizes[step % len(sizes)]
            windows = np.concatenate(
                [
                    np.searchsorted(sums, random.random(_BATCH_WINDOWS // 2) * sums[-1], "right")
                    for sums in cumulative_weights[size]
                ]
            )
            # Evenly spaced channels, from a random start.
            channels = (
                (random.random((_BATCH_WINDOWS, 1)) + np.arange(size) / size) % 1 * self._channel_counts[windows, None]
            )
            batch: np.ndarray = self._rows[self._first_rows[windows, None] + channels.astype(int)].astype(np.float32)
            batch[..., : len(LEVELS)] += _drift(_BATCH_WINDOWS, random)
            return batch

        steps = int(np.clip(len(self._channel_counts) / _WINDOWS_PER_STEP, _FEWEST_STEPS, _MOST_STEPS))
        return ChannelNetwork.fit(draw, steps=steps, random=random)


def _window_weights(example: Example, copy: Copy, usable: Mask) -> np.ndarray:
    """Return each window's weight in training; 0 if it is unusable, or neither seizure nor background."""
    weights = np.zeros(len(usable))
    parts = [(copy.background, np.ones(len(usable)))] + [
        (copy.seizure == number, np.where(copy.end_s - onset_s < _EARLY_S, _EARLY_WEIGHT, 1.0))
        for number, onset_s in enumerate(example.onsets_s)
    ]
    for rows, emphasis in parts:
        if (rows := rows & usable).any():
            weights[rows] = emphasis[rows] / emphasis[rows].sum() * (rows.sum() * copy.step_s) ** _DURATION_EXPONENT
    return weights
