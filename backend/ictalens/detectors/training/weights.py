"""The numbers in a model file. Their shapes are checked on loading, since compiled kernels trust them."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator

from ictalens.eeg.recording import Samples

_DIGITS = 5


def _array(dimensions: int) -> PlainValidator:
    def validate(value: Any) -> Samples:
        try:
            array = np.array(value, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise ValueError("must hold numbers, in rows of one length") from None
        if array.ndim != dimensions or array.size == 0 or not np.isfinite(array).all():
            raise ValueError(f"must be finite numbers in {dimensions} dimension(s)")
        # Rounding here makes a model that was just trained the same as the one read back from its file.
        return np.array([float(f"{number:.{_DIGITS}g}") for number in array.flat]).reshape(array.shape)

    return PlainValidator(validate)


Vector = Annotated[Samples, _array(1), PlainSerializer(np.ndarray.tolist)]
Matrix = Annotated[Samples, _array(2), PlainSerializer(np.ndarray.tolist)]


class Weights(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


def check_shape(name: str, array: Samples, *shape: int) -> None:
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, and needs {shape}")
