"""A network with one hidden layer of log-sigmoid units: fitted by scikit-learn, stored and run as plain arrays."""

import warnings
from typing import Self

import numpy as np
from pydantic import model_validator

from ictalens.detectors.signal.compiled import kernel
from ictalens.detectors.training.weights import Matrix, Vector, Weights, check_shape
from ictalens.eeg.recording import Samples
from ictalens.errors import InputError

_MOST_ITERATIONS = 80


class Network(Weights):
    """The weights of the network, with the `centre` and `scale` that standardise its inputs.

    `hidden` has the shape (hidden units, inputs), and `output` the shape (outputs, hidden units).
    """

    centre: Vector
    scale: Vector
    hidden: Matrix
    hidden_bias: Vector
    output: Matrix
    output_bias: Vector

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Raise `ValueError` unless the shapes agree and every scale is positive."""
        check_shape("scale", self.scale, len(self.centre))
        check_shape("hidden", self.hidden, len(self.hidden_bias), len(self.centre))
        check_shape("output", self.output, len(self.output_bias), len(self.hidden_bias))
        if (self.scale <= 0).any():
            raise ValueError("scale must be above zero")
        return self

    @classmethod
    def fit(cls, inputs: Samples, targets: np.ndarray, *, hidden: int, decay: float) -> Self:
        """Return a network of `hidden` units fitted to the targets, with an L2 penalty of `decay`.

        Boolean targets give a classifier, whose one output is the log-odds; numbers give a regression.
        """
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPClassifier, MLPRegressor

        centre, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1e-6)
        estimator_class = MLPClassifier if targets.dtype == np.bool_ else MLPRegressor
        network = estimator_class(
            hidden_layer_sizes=(hidden,),
            activation="logistic",
            solver="lbfgs",
            alpha=decay,
            max_iter=_MOST_ITERATIONS,
            random_state=0,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit((inputs - centre) / scale, targets)
        (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
        return cls(
            centre=centre, scale=scale, hidden=first.T, hidden_bias=first_bias, output=second.T, output_bias=second_bias
        )

    def __call__(self, inputs: Samples) -> Samples:
        """Return the outputs, before any output sigmoid: shape (rows, inputs) to (rows, outputs)."""
        if inputs.shape[1] != len(self.centre):
            raise InputError(f"The model is damaged. It takes {len(self.centre)} features, not {inputs.shape[1]}.")
        hidden = affine((inputs - self.centre) / self.scale, self.hidden, self.hidden_bias)
        return affine(0.5 + 0.5 * np.tanh(hidden / 2), self.output, self.output_bias)


@kernel
def affine(inputs: Samples, weights: Samples, bias: Samples) -> Samples:
    """Return `inputs @ weights.T + bias`.

    BLAS is avoided because its rounding depends on the number of rows, which would make scores depend on chunk size.
    """
    outputs = np.empty((len(inputs), len(weights)))
    for row in range(len(inputs)):
        for unit in range(len(weights)):
            total = bias[unit]
            for i in range(weights.shape[1]):
                total += inputs[row, i] * weights[unit, i]
            outputs[row, unit] = total
    return outputs
