"""From labelled recordings to `auto`'s networks, and to thresholds chosen on patients that those had not seen."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.augmenting import alter
from ictalens.detectors.methods.auto.context import COMPARED, Recent
from ictalens.detectors.methods.auto.model import AutoFit, Ensemble, smoothed
from ictalens.detectors.methods.auto.network import ChannelNetwork
from ictalens.detectors.signal import window_features
from ictalens.detectors.signal.feed import Chunk, Feed, Mask
from ictalens.detectors.signal.window_features import LEVELS, STEP_S, WINDOW_S
from ictalens.detectors.training.learner import Labelled, patient_folds
from ictalens.errors import CannotAnalyseError, InputError

#: The share of unseen patients' seizures that each sensitivity is set to find.
_SHARES_FOUND = (0.97, 0.92, 0.80)
#: For a training set too small to choose thresholds on.
_USUAL_LEVELS = (0.5, 1.2, 2.5)
_LEAST_STEP = 0.3
_FOLDS, _NETWORKS = 4, 3
_COPIES, _COPY_WEIGHT = 3, 0.2
#: A seizure's first seconds decide the delay, and its own patient's background is the hardest to tell from it.
_EARLY_S, _EARLY_WEIGHT, _OWN_BACKGROUND_WEIGHT = 20, 5, 8
_BATCH, _CHANNEL_COUNTS = 128, (1, 2, 4, 8, 2, 12)
_GAIN_SPREAD, _TILT_SPREAD = 0.15, 0.12
_TILT = np.array([*np.linspace(-1, 1, len(LEVELS) - 2), 0, 0.5])
_LEAST_BACKGROUND_S, _LEAST_OWN_BACKGROUND_S = 10, 30


class Copy(NamedTuple):
    """The windows of a recording, as it is or altered."""

    end_s: np.ndarray
    #: Shape (windows, channels, inputs).
    inputs: np.ndarray
    #: The index of each window's seizure, or -1.
    seizure: np.ndarray
    background: Mask
    step_s: float


@dataclass(frozen=True)
class Example:
    patient: str
    labels: tuple[str, ...]
    onsets_s: tuple[float, ...]
    #: The first is the recording as it is.
    copies: list[Copy]


def read_example(job: Job, feed: Feed, labelled: Labelled) -> Example:
    parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(1 + _COPIES)]
    random = np.random.default_rng(list(labelled.name.encode(errors="replace")))
    for stretch in _stretches(job, feed):
        parts[0].append(_windows(stretch, STEP_S, job.threads))
        for number in range(1, 1 + _COPIES):
            # Alike for all of a patient's recordings, since one may stand in for another's background.
            setting = np.random.default_rng([number, *labelled.patient.encode(errors="replace")])
            values, longer = alter(np.nan_to_num(stretch.values_uv), setting, random)
            source = np.minimum(np.arange(values.shape[1]) / longer, stretch.unusable.shape[1] - 1).astype(int)
            end_s, inputs = _windows(Chunk(0, 0, values, stretch.unusable[:, source]), 2 * STEP_S, job.threads)
            parts[number].append((stretch.origin_s + end_s / longer, inputs))
    if not any(np.isfinite(inputs).any() for _, inputs in parts[0]):
        raise CannotAnalyseError("auto found no usable signal: all of it is flat, clipped or missing.")
    copies = []
    for number, part in enumerate(parts):
        end_s, inputs = (np.concatenate(each) for each in zip(*part, strict=True))
        seizure, background = labelled.seizure_of(end_s, WINDOW_S), labelled.is_background(end_s, WINDOW_S)
        copies.append(Copy(end_s, inputs, seizure, background, STEP_S * (2 if number else 1)))
    labels = tuple(trace.label for trace in feed.derivations)
    return Example(labelled.patient, labels, tuple(each.start_s for each in labelled.seizures), copies)


def _stretches(job: Job, feed: Feed) -> Iterator[Chunk]:
    """Each stretch between gaps as one chunk. Training reads only excerpts, so they are short."""
    by_origin = defaultdict(list)
    for chunk in job.chunks(feed):
        by_origin[chunk.origin_s].append(chunk)
    for origin_s, chunks in by_origin.items():
        values = np.hstack([each.values_uv for each in chunks])
        if values.shape[1] >= WINDOW_S * feed.rate_hz:
            yield Chunk(origin_s, 0, values, np.hstack([each.unusable for each in chunks]))


def _windows(stretch: Chunk, step_s: float, threads: int) -> tuple[np.ndarray, np.ndarray]:
    end_s, found = window_features.feature_stream(window_features.RATE_HZ, step_s=step_s, threads=threads)(stretch)
    return end_s, Recent(found.shape[1], step_s)(found)[0].astype(np.float16)


def fit_auto(examples: Sequence[Example]) -> AutoFit:
    fit = _fit_networks(examples)
    if len({each.patient for each in examples if each.onsets_s}) < 2 * _FOLDS:
        return fit
    peaks: list[float] = []
    for left_out in patient_folds([each.patient for each in examples], _FOLDS):
        try:
            judge = _fit_networks([each for each, out in zip(examples, left_out, strict=True) if not out])
        except InputError:
            continue
        peaks += [peak for each, out in zip(examples, left_out, strict=True) if out for peak in _peaks(judge, each)]
    if not peaks:
        return fit
    high, standard, low = np.quantile(peaks, [1 - share for share in _SHARES_FOUND]) - 0.01
    levels = [min(high, standard - _LEAST_STEP), standard, max(low, standard + _LEAST_STEP)]
    return AutoFit(alone=fit.alone, in_context=fit.in_context, levels=np.round(levels, 3))


def _peaks(fit: AutoFit, example: Example) -> list[float]:
    """The highest smoothed log-odds in each seizure."""
    if not example.onsets_s:
        return []
    copy = example.copies[0]
    score = smoothed(copy.end_s, Ensemble(fit, len(example.labels))(copy.inputs.astype(float)).window)
    usable = np.isfinite(score)
    return [float(score[usable & (copy.seizure == each)].max()) for each in set(copy.seizure[usable]) - {-1}]


def _fit_networks(examples: Sequence[Example]) -> AutoFit:
    random = np.random.default_rng(0)
    plain = _Pool(examples, lambda _example, copy, _number: copy.inputs)
    if plain.lacks:
        raise InputError(f"There is too little {plain.lacks} to train auto on.")
    alone = [plain.fit(random) for _ in range(_NETWORKS)]
    compared = _Pool(examples, _Backgrounds(examples, random).beside)
    return AutoFit(alone=alone, in_context=None if compared.lacks else compared.fit(random), levels=_USUAL_LEVELS)


class _Backgrounds:
    """Many seizures come as clips with nothing before them, so any recording of the patient may give a background."""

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

    def beside(self, example: Example, copy: Copy, number: int) -> np.ndarray:
        usual = np.full((*copy.inputs.shape[:2], len(COMPARED)), np.nan, np.float32)
        dice = self._random.random(len(usual))
        for channel, label in enumerate(example.labels):
            known = self._means[example.patient, number, label]
            own = [mean for source, seconds, mean in known if source is example and seconds >= _LEAST_OWN_BACKGROUND_S]
            others = [mean for source, _, mean in known if source is not example]
            if means := own if example.onsets_s and own else own + others:
                usual[:, channel] = np.array(means)[(dice * len(means)).astype(int)]
        # Waking and sleep move a background, and that must not look like a seizure.
        usual[..., : len(LEVELS)] += _drift(len(usual), self._random)
        inputs = np.concatenate([copy.inputs, (copy.inputs[..., COMPARED] - usual).astype(np.float16)], axis=2)
        inputs[np.isnan(usual[..., 0])] = np.nan
        return inputs


def _drift(windows: int, random: np.random.Generator) -> np.ndarray:
    """A change of gain and of spectral slope for each window."""
    gain, tilt = (random.normal(0, spread, (windows, 1, 1)) for spread in (_GAIN_SPREAD, _TILT_SPREAD))
    return np.asarray(gain + tilt * _TILT)


class _Pool:
    """All usable channels of all labelled windows, to draw from.

    A long recording counts for little more than a short one, and a patient with many for little more than the rest.
    """

    def __init__(self, examples: Sequence[Example], inputs_of: Callable[[Example, Copy, int], np.ndarray]) -> None:
        blocks, columns = [], []
        patients = {name: number for number, name in enumerate(dict.fromkeys(each.patient for each in examples))}
        for example in examples:
            for number, copy in enumerate(example.copies):
                inputs = inputs_of(example, copy, number)
                usable = np.isfinite(inputs[..., 0])
                weights = _weights(example, copy, usable.any(axis=1)) * (_COPY_WEIGHT if number else 1)
                blocks.append(inputs[usable])
                columns.append(
                    [usable.sum(axis=1), copy.seizure >= 0, weights, [patients[example.patient]] * len(usable)]
                )
        if not blocks:
            raise InputError("There is no recording to train auto on.")
        self._rows = np.vstack(blocks)
        self._counts, ictal, weights, patient = (np.concatenate(each) for each in zip(*columns, strict=True))
        self._firsts, patient = np.cumsum(self._counts) - self._counts, patient.astype(int)
        totals = np.bincount(2 * patient + ictal, weights, 2 * len(patients))
        weights /= np.sqrt(np.maximum(totals[2 * patient + ictal], 1e-9))
        weights[~ictal & (totals[2 * patient + 1] > 0)] *= _OWN_BACKGROUND_WEIGHT
        self._weights = [weights * ~ictal, weights * ictal]
        names = zip(("seizure-free signal", "seizure"), self._weights, strict=True)
        self.lacks = next((name for name, each in names if np.count_nonzero(each) < 3), None)

    def fit(self, random: np.random.Generator) -> ChannelNetwork:
        # Both classes must be able to give a batch's channel count, or the count itself would tell them apart.
        most = min(self._counts[each > 0].max() for each in self._weights)
        sizes = [min(each, most) for each in _CHANNEL_COUNTS]
        wheels = {
            size: [np.cumsum(each * (self._counts >= min(size, 8))) for each in self._weights] for size in set(sizes)
        }

        def draw(step: int) -> np.ndarray:
            size = sizes[step % len(sizes)]
            windows = np.concatenate(
                [np.searchsorted(each, random.random(_BATCH // 2) * each[-1], "right") for each in wheels[size]]
            )
            spread = (random.random((_BATCH, 1)) + np.arange(size) / size) % 1 * self._counts[windows, None]
            batch: np.ndarray = self._rows[self._firsts[windows, None] + spread.astype(int)].astype(np.float32)
            batch[..., : len(LEVELS)] += _drift(_BATCH, random)
            return batch

        return ChannelNetwork.fit(draw, steps=int(np.clip(len(self._counts) / 35, 150, 6000)), random=random)


def _weights(example: Example, copy: Copy, usable: Mask) -> np.ndarray:
    weights = np.zeros(len(usable))
    parts = [(copy.background, np.ones(len(usable)))] + [
        (copy.seizure == number, np.where(copy.end_s - onset_s < _EARLY_S, _EARLY_WEIGHT, 1.0))
        for number, onset_s in enumerate(example.onsets_s)
    ]
    for rows, emphasis in parts:
        if (rows := rows & usable).any():
            weights[rows] = emphasis[rows] / emphasis[rows].sum() * (rows.sum() * copy.step_s) ** 0.3
    return weights
