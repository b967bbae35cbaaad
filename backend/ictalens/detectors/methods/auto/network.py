"""A small network over any number of channels, in any order.

Each channel passes through one layer; a second sees it beside the mean over all channels, and gives its log-odds. A
soft maximum of those is the window's, so a few channels can make a seizure, and training needs no channel labels.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.signal.window_features import FEATURES
from ictalens.detectors.training.network import affine
from ictalens.detectors.training.weights import Matrix, Vector, Weights, check_shape
from ictalens.eeg.recording import Samples

_HIDDEN = 32
_SOFTNESS = 1.0
_SIZE = FEATURES.index("steady size")
_RATE, _DECAY, _WARM_UP_STEPS, _NOISE = 0.01, 0.3, 30, 0.08


def _as_shape(inputs: np.ndarray) -> np.ndarray:
    """Levels relative to the size, which leaves one input that depends on the gain."""
    shaped = inputs.copy()
    shaped[..., :_SIZE] -= inputs[..., [_SIZE]]
    shaped[..., _SIZE + 1] -= inputs[..., _SIZE]
    return shaped


class Layers(NamedTuple):
    first: np.ndarray
    first_bias: np.ndarray
    own: np.ndarray
    shared: np.ndarray
    #: Multiplies 1/√channels: one channel of two says more than one of twenty.
    scarcity: np.ndarray
    second_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray


class ChannelNetwork(Weights):
    centre: Vector
    scale: Vector
    first: Matrix
    first_bias: Vector
    own: Matrix
    shared: Matrix
    scarcity: Vector
    second_bias: Vector
    output: Vector
    output_bias: Vector

    @model_validator(mode="after")
    def _check(self) -> Self:
        hidden, inputs = len(self.first_bias), len(self.centre)
        shapes = {"scale": (inputs,), "first": (hidden, inputs), "own": (hidden, hidden), "shared": (hidden, hidden)}
        shapes |= {"scarcity": (hidden,), "second_bias": (hidden,), "output": (hidden,), "output_bias": (1,)}
        for name, shape in shapes.items():
            check_shape(name, getattr(self, name), *shape)
        return self

    def __call__(self, inputs: Samples) -> Samples:
        """Shape (windows, channels, inputs) to each channel's log-odds. NaN gives NaN."""
        rows = ((_as_shape(inputs) - self.centre) * self.scale).reshape(-1, len(self.centre))
        hidden = np.maximum(affine(rows, self.first, self.first_bias), 0)
        shape = (*inputs.shape[:2], len(self.first_bias))
        usable = np.isfinite(inputs[..., 0])
        counts = np.maximum(usable.sum(axis=1, keepdims=True), 1)
        means = np.where(usable[..., None], hidden.reshape(shape), 0).sum(axis=1) / counts
        common = affine(means, self.shared, self.second_bias) + self.scarcity / np.sqrt(counts)
        own = affine(hidden, self.own, np.zeros(len(self.own))).reshape(shape)
        log_odds: Samples = np.where(usable, _read_out(own, common, self.output) + self.output_bias[0], np.nan)
        return log_odds

    @classmethod
    def fit(cls, draw: Callable[[int], np.ndarray], *, steps: int, random: np.random.Generator) -> Self:
        """By Adam with weight decay. `draw` gives a step's windows: the first half seizure-free, the rest ictal."""
        sample = np.vstack([np.concatenate(list(_as_shape(draw(step)))) for step in range(12)])
        centre, scale = sample.mean(axis=0), 1 / np.maximum(sample.std(axis=0), 1e-2)
        layers = initial_layers(len(centre), random)
        speeds, squares = ([np.zeros_like(each) for each in layers] for _ in range(2))
        noise = _NOISE * random.standard_normal((8192, len(centre)), np.float32)
        for step in range(steps):
            batch = (_as_shape(draw(step)) - centre) * scale
            batch += noise[random.integers(len(noise), size=batch.shape[:2])]
            rate = _RATE * min(1, (step + 1) / _WARM_UP_STEPS) * (1 - step / steps)
            _, gradients = loss_and_gradients(layers, batch, np.arange(len(batch)) >= len(batch) // 2)
            for weights, gradient, speed, square in zip(layers, gradients, speeds, squares, strict=True):
                speed += 0.1 * (gradient - speed)
                square += 0.01 * (gradient**2 - square)
                weights *= 1 - rate * _DECAY * (weights.ndim == 2 or weights is layers.output)
                weights -= rate * speed / (np.sqrt(square / (1 - 0.99 ** (step + 1))) + 1e-8)
        return cls(centre=centre, scale=scale, **{name: each.round(4) for name, each in layers._asdict().items()})


@kernel
def _read_out(own: Samples, common: Samples, output: Samples) -> Samples:
    totals = np.empty(own.shape[:2])
    for row in range(len(own)):
        for channel in range(own.shape[1]):
            total = 0.0
            for unit in range(len(output)):
                total += max(own[row, channel, unit] + common[row, unit], 0.0) * output[unit]
            totals[row, channel] = total
    return totals


def soft_maximum(log_odds: Samples) -> Samples:
    """Over the channels that are not NaN."""
    with np.errstate(invalid="ignore"):
        odds = np.nansum(np.exp(np.clip(log_odds, -90, 90) / _SOFTNESS), axis=1) / np.isfinite(log_odds).sum(axis=1)
    pooled: Samples = _SOFTNESS * np.log(odds)
    return pooled


def initial_layers(inputs: int, random: np.random.Generator) -> Layers:
    def drawn(*shape: int, gain: float = 1.0) -> np.ndarray:
        return random.normal(0, gain / np.sqrt(shape[-1]), shape).astype(np.float32)

    return Layers(
        first=drawn(_HIDDEN, inputs),
        first_bias=drawn(_HIDDEN, gain=0),
        own=drawn(_HIDDEN, _HIDDEN),
        shared=drawn(_HIDDEN, _HIDDEN, gain=0.55),
        scarcity=drawn(_HIDDEN, gain=0),
        second_bias=drawn(_HIDDEN, gain=0),
        output=drawn(_HIDDEN),
        output_bias=drawn(1, gain=0),
    )


def loss_and_gradients(layers: Layers, batch: np.ndarray, ictal: np.ndarray) -> tuple[float, Layers]:
    """The mean cross-entropy of standardised windows, shape (windows, channels, inputs)."""
    windows, channels, _ = batch.shape
    shape, rows = (windows, channels, _HIDDEN), batch.reshape(windows * channels, -1)
    hidden = np.maximum(rows @ layers.first.T + layers.first_bias, 0)
    means = hidden.reshape(shape).mean(axis=1)
    common = means @ layers.shared.T + layers.second_bias + layers.scarcity / channels**0.5
    second = np.maximum((hidden @ layers.own.T).reshape(shape) + common[:, None], 0)
    log_odds = second @ layers.output + layers.output_bias
    pooled = soft_maximum(log_odds).astype(batch.dtype)

    at_pooled = (0.5 + 0.5 * np.tanh(pooled / 2) - ictal) / windows
    at_channel = at_pooled[:, None] * np.exp((np.clip(log_odds, -90, 90) - pooled[:, None]) / _SOFTNESS) / channels
    at_second = at_channel[..., None] * layers.output * (second > 0)
    at_common, at_own = at_second.sum(axis=1), at_second.reshape(hidden.shape)
    at_hidden = (at_own @ layers.own).reshape(shape) + (at_common @ layers.shared / channels)[:, None]
    at_first = at_hidden.reshape(hidden.shape) * (hidden > 0)
    return float(np.mean(np.logaddexp(0, pooled) - ictal * pooled)), Layers(
        first=at_first.T @ rows,
        first_bias=at_first.sum(axis=0),
        own=at_own.T @ hidden,
        shared=at_common.T @ means,
        scarcity=at_common.sum(axis=0) / channels**0.5,
        second_bias=at_common.sum(axis=0),
        output=at_channel.ravel() @ second.reshape(hidden.shape),
        output_bias=at_channel.sum().reshape(1),
    )
