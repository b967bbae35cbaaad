"""Ictalens: seizure detection and clinical EEG review.

>>> import ictalens
>>> result = ictalens.detect("night.edf")
>>> result.detections, result.to_annotations(), result.plot()

`read_recording`, `from_mne` and `from_array` open a recording, `detect` runs a detector on it, and `score` compares
detections with known seizures. None of them needs a server. `ictalens.detectors` has what a new detector needs.
"""

from importlib.metadata import version
from typing import TYPE_CHECKING

from ictalens import _compat, _lazy

__version__ = version("ictalens")

_compat.install()

if TYPE_CHECKING:
    from ictalens.python_api import *  # noqa: F403
else:
    __getattr__, __dir__ = _lazy.lazy_exports(__name__, "ictalens.python_api")
