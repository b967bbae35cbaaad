"""Running a detector from Python."""

import logging
import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tqdm import tqdm

from ictalens.detectors.analysis import analyse, is_in_sample
from ictalens.detectors.contract import Detector
from ictalens.detectors.registry import DEFAULT_DETECTOR, detector_class
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.model_files import IN_SAMPLE_WARNING, ModelFile
from ictalens.eeg.formats.through_mne import Raw
from ictalens.eeg.in_memory import InMemoryRecording
from ictalens.eeg.recording import Recording
from ictalens.errors import InputError
from ictalens.python_api.mne_clock import MneClock
from ictalens.python_api.recordings import PathLike, absolute_path, from_mne, is_raw, read_recording
from ictalens.python_api.result import Result

logger = logging.getLogger(__name__)

#: Work that ends sooner shows no progress bar.
_PROGRESS_AFTER_S = 2.0
_PROGRESS_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"


def detect(
    source: Recording | PathLike | Raw,
    detector: str | type[Detector[Any]] = DEFAULT_DETECTOR,
    *,
    model: PathLike | ModelFile | None = None,
    progress: bool = True,
    **parameters: Any,
) -> Result:
    """Find what may be seizures in a recording, exactly as `ictalens detect` does.

    A file is read in chunks, so memory does not grow with its length. Warnings, such as that some time could not be
    analysed, are logged and kept in the result.

    Parameters
    ----------
    source : Recording, str, Path or mne.io.Raw
        What to analyse. For an array, use `from_array`.
    detector : str or a subclass of Detector
        One of `detector_names()`, or a class of your own.
    model : str, Path or ModelFile, optional
        A file from `ictalens train`. By default a trainable detector uses the model that it ships with.
    progress : bool
        Whether to show a progress bar once the work has taken 2 s.
    **parameters
        The detector's own parameters, such as `sensitivity="low"` for "auto".

    Returns
    -------
    Result

    Raises
    ------
    FileNotFoundError
        If there is no such file.
    InputError
        If the file cannot be read, or the detector, a parameter or the model is wrong.
    CannotAnalyseError
        If the detector cannot work on this recording. That is never reported as "no detections".

    Examples
    --------
    >>> result = ictalens.detect("night.edf", sensitivity="low")
    >>> [(detection.onset_s, detection.duration_s) for detection in result.detections]
    """
    if isinstance(model, str | os.PathLike):
        model = ModelFile.read(absolute_path(model))
    configured = _detector_class(detector).configure(parameters, model)
    opened = _as_recording(source)
    description = opened.description
    configured.check(description)
    with (
        TemporaryDirectory(prefix="ictalens-") as folder,
        tqdm(
            desc=configured.name,
            total=1,
            bar_format=_PROGRESS_FORMAT,
            delay=_PROGRESS_AFTER_S,
            leave=False,
            disable=not progress,
        ) as bar,
    ):
        analysis = analyse(
            configured,
            opened,
            Path(folder, "scores.npy"),
            threads=usable_cores(),
            progress=lambda share: bar.update(share - bar.n),
        )
    in_sample = is_in_sample(configured, opened)
    warnings = [*description.warnings, *analysis.warnings, *([IN_SAMPLE_WARNING] if in_sample else [])]
    for warning in warnings:
        logger.warning(warning)
    clock = MneClock(description.spans, description.start_time)
    if isinstance(opened, InMemoryRecording) and opened.raw is not None:
        clock = clock.tied_to(opened.raw)
    return Result(
        detections=analysis.detections,
        warnings=warnings,
        analysed=analysis.analysed,
        excluded=analysis.suppressed,
        times_s=analysis.scores.time_s,
        scores=analysis.scores.score,
        detector=configured,
        in_sample=in_sample,
        description=description,
        source=opened.source,
        _clock=clock,
        # A file is opened again to plot it, so that no converted copy stays on disk for as long as the result lives.
        _signal=absolute_path(source) if isinstance(source, str | os.PathLike) else opened,
    )


def _detector_class(detector: str | type[Detector[Any]]) -> type[Detector[Any]]:
    """Return the installed detector of that name, or the class itself."""
    if isinstance(detector, type) and issubclass(detector, Detector):
        return detector
    if not isinstance(detector, str):
        raise InputError(f"detector must be a name or a subclass of Detector, not {type(detector).__name__}.")
    return detector_class(detector)


def _as_recording(source: Recording | PathLike | Raw) -> Recording:
    """Open whatever `detect` was given."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        return read_recording(source)
    if is_raw(source):
        return from_mne(source)
    raise InputError(
        f"detect takes a path, a Recording or a continuous mne.io.Raw, not {type(source).__name__}. "
        "For an array, use ictalens.from_array(values_uv, rate_hz=..., labels=...)."
    )
