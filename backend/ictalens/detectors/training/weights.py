"""Types for the learned numbers in a model file. Shapes are checked on loading, since compiled kernels trust them."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from ictalens.eeg.recording import Samples
from ictalens.words import counted

_SIGNIFICANT_DIGITS = 5


def _array_validator(dimensions: int) -> PlainValidator:
    """Return a validator that turns nested lists into a finite, rounded array of this many dimensions."""

    def validate(value: Any) -> Samples:
        try:
            array = np.array(value, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise ValueError("must hold numbers, in rows of one length") from None
        if array.ndim != dimensions or array.size == 0 or not np.isfinite(array).all():
            raise ValueError(f"must be finite numbers in {counted(dimensions, 'dimension', 'dimensions')}")
        # Rounding here makes a model that was just trained the same as the one read back from its file.
        return np.array([float(f"{number:.{_SIGNIFICANT_DIGITS}g}") for number in array.flat]).reshape(array.shape)

    return PlainValidator(validate)


Vector = Annotated[Samples, _array_validator(1), PlainSerializer(np.ndarray.tolist)]
Matrix = Annotated[Samples, _array_validator(2), PlainSerializer(np.ndarray.tolist)]


class Weights(BaseModel):
    """Base of the learned numbers that a model file stores. They are immutable and finite."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def check_shape(name: str, array: Samples, *shape: int) -> None:
    """Raise `ValueError`, naming the array, unless it has this shape."""
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, and needs {shape}")
