"""The network of `auto`, which takes any number of channels in any order, and its training.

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

_HIDDEN_UNITS = 32
#: The soft maximum is the maximum as this nears 0, and the mean as it grows.
_TEMPERATURE = 1.0
#: Log-odds are clipped to ± this before they are exponentiated.
_LARGEST_LOG_ODDS = 90
_SIZE_COLUMN = FEATURES.index("steady size")
_LEARNING_RATE, _WEIGHT_DECAY, _WARM_UP_STEPS, _INPUT_NOISE = 0.01, 0.3, 30, 0.08
#: How far each step moves Adam's first and second moment: 1 − β₁ and 1 − β₂.
_FIRST_MOMENT_RATE, _SECOND_MOMENT_RATE = 0.1, 0.01
_STANDARDISING_BATCHES, _NOISE_ROWS = 12, 8192


def _relative_to_size(inputs: np.ndarray) -> np.ndarray:
    """Return the inputs with their levels relative to the "steady size", so that only that depends on the gain."""
    relative = inputs.copy()
    relative[..., :_SIZE_COLUMN] -= inputs[..., [_SIZE_COLUMN]]
    relative[..., _SIZE_COLUMN + 1] -= inputs[..., _SIZE_COLUMN]
    return relative


class Layers(NamedTuple):
    """The network's weights during training, or their gradients."""

    first: np.ndarray
    first_bias: np.ndarray
    #: The second layer's weights on a channel's own hidden units; `shared` are those on the mean over channels.
    own: np.ndarray
    shared: np.ndarray
    #: Multiplies 1/√channels: one channel of two says more than one of twenty.
    scarcity: np.ndarray
    second_bias: np.ndarray
    output: np.ndarray
    output_bias: np.ndarray


class ChannelNetwork(Weights):
    """A trained network: the weights of `Layers`, and the `centre` and `scale` that standardise its inputs."""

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
        """Raise `ValueError` unless the shapes of the weights agree."""
        hidden, inputs = len(self.first_bias), len(self.centre)
        shapes = {"scale": (inputs,), "first": (hidden, inputs), "own": (hidden, hidden), "shared": (hidden, hidden)}
        shapes |= {"scarcity": (hidden,), "second_bias": (hidden,), "output": (hidden,), "output_bias": (1,)}
        for name, shape in shapes.items():
            check_shape(name, getattr(self, name), *shape)
        return self

    def __call__(self, inputs: Samples) -> Samples:
        """Return each channel's log-odds: shape (windows, channels, inputs) to (windows, channels). NaN gives NaN."""
        rows = ((_relative_to_size(inputs) - self.centre) * self.scale).reshape(-1, len(self.centre))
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
        """Return a network trained by Adam with weight decay, at a rate that warms up and then falls to zero.

        `draw` gives a step's batch of windows: the first half seizure-free, the rest from seizures.
        """
        sample = np.vstack(
            [np.concatenate(list(_relative_to_size(draw(step)))) for step in range(_STANDARDISING_BATCHES)]
        )
        centre, scale = sample.mean(axis=0), 1 / np.maximum(sample.std(axis=0), 1e-2)
        layers = initial_layers(len(centre), random)
        first_moments = [np.zeros_like(weights) for weights in layers]
        second_moments = [np.zeros_like(weights) for weights in layers]
        noise = _INPUT_NOISE * random.standard_normal((_NOISE_ROWS, len(centre)), np.float32)
        for step in range(steps):
            batch = (_relative_to_size(draw(step)) - centre) * scale
            batch += noise[random.integers(len(noise), size=batch.shape[:2])]
            rate = _LEARNING_RATE * min(1, (step + 1) / _WARM_UP_STEPS) * (1 - step / steps)
            _, gradients = loss_and_gradients(layers, batch, np.arange(len(batch)) >= len(batch) // 2)
            bias_correction = 1 - (1 - _SECOND_MOMENT_RATE) ** (step + 1)
            for weights, gradient, first_moment, second_moment in zip(
                layers, gradients, first_moments, second_moments, strict=True
            ):
                first_moment += _FIRST_MOMENT_RATE * (gradient - first_moment)
                second_moment += _SECOND_MOMENT_RATE * (gradient**2 - second_moment)
                if weights.ndim == 2 or weights is layers.output:  # biases do not decay
                    weights *= 1 - rate * _WEIGHT_DECAY
                weights -= rate * first_moment / (np.sqrt(second_moment / bias_correction) + 1e-8)
        return cls(centre=centre, scale=scale, **{name: weights.round(4) for name, weights in layers._asdict().items()})


@kernel
def _read_out(own: Samples, common: Samples, output: Samples) -> Samples:
    """Return each channel's log-odds before the bias: the rectified second layer, weighted by `output`."""
    totals = np.empty(own.shape[:2])
    for row in range(len(own)):
        for channel in range(own.shape[1]):
            total = 0.0
            for unit in range(len(output)):
                total += max(own[row, channel, unit] + common[row, unit], 0.0) * output[unit]
            totals[row, channel] = total
    return totals


def soft_maximum(log_odds: Samples) -> Samples:
    """Return each window's log-odds: the logarithm of the mean odds of its channels that are not NaN."""
    clipped = np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    with np.errstate(invalid="ignore"):
        odds = np.nansum(np.exp(clipped / _TEMPERATURE), axis=1) / np.isfinite(log_odds).sum(axis=1)
    pooled: Samples = _TEMPERATURE * np.log(odds)
    return pooled


def initial_layers(inputs: int, random: np.random.Generator) -> Layers:
    """Return random weights, scaled by their number of inputs, and zero biases to start training from."""

    def drawn(*shape: int, gain: float = 1.0) -> np.ndarray:
        return random.normal(0, gain / np.sqrt(shape[-1]), shape).astype(np.float32)

    return Layers(
        first=drawn(_HIDDEN_UNITS, inputs),
        first_bias=drawn(_HIDDEN_UNITS, gain=0),
        own=drawn(_HIDDEN_UNITS, _HIDDEN_UNITS),
        shared=drawn(_HIDDEN_UNITS, _HIDDEN_UNITS, gain=0.55),
        scarcity=drawn(_HIDDEN_UNITS, gain=0),
        second_bias=drawn(_HIDDEN_UNITS, gain=0),
        output=drawn(_HIDDEN_UNITS),
        output_bias=drawn(1, gain=0),
    )


def loss_and_gradients(layers: Layers, batch: np.ndarray, ictal: np.ndarray) -> tuple[float, Layers]:
    """Return the mean cross-entropy of a standardised batch, shape (windows, channels, inputs), and its gradients."""
    windows, channels, _ = batch.shape
    shape, rows = (windows, channels, _HIDDEN_UNITS), batch.reshape(windows * channels, -1)
    hidden = np.maximum(rows @ layers.first.T + layers.first_bias, 0)
    means = hidden.reshape(shape).mean(axis=1)
    common = means @ layers.shared.T + layers.second_bias + layers.scarcity / channels**0.5
    second = np.maximum((hidden @ layers.own.T).reshape(shape) + common[:, None], 0)
    log_odds = second @ layers.output + layers.output_bias
    pooled = soft_maximum(log_odds).astype(batch.dtype)
    clipped = np.clip(log_odds, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)

    # Backpropagation: each `d_x` is the gradient of the loss with respect to x.
    d_pooled = (0.5 + 0.5 * np.tanh(pooled / 2) - ictal) / windows
    d_log_odds = d_pooled[:, None] * np.exp((clipped - pooled[:, None]) / _TEMPERATURE) / channels
    d_second = d_log_odds[..., None] * layers.output * (second > 0)
    d_common, d_own = d_second.sum(axis=1), d_second.reshape(hidden.shape)
    d_hidden = (d_own @ layers.own).reshape(shape) + (d_common @ layers.shared / channels)[:, None]
    d_first = d_hidden.reshape(hidden.shape) * (hidden > 0)
    return float(np.mean(np.logaddexp(0, pooled) - ictal * pooled)), Layers(
        first=d_first.T @ rows,
        first_bias=d_first.sum(axis=0),
        own=d_own.T @ hidden,
        shared=d_common.T @ means,
        scarcity=d_common.sum(axis=0) / channels**0.5,
        second_bias=d_common.sum(axis=0),
        output=d_log_odds.ravel() @ second.reshape(hidden.shape),
        output_bias=d_log_odds.sum().reshape(1),
    )
