"""Noticing that `score` was given the wrong thing: detections for the truth, or another recording's seizures."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ictalens.detectors.contract import Detection
from ictalens.errors import InputError
from ictalens.python_api.recordings import absolute_path
from ictalens.python_api.result import Result
from ictalens.scoring.folders import find_lists
from ictalens.scoring.result_files import read_sidecar
from ictalens.scoring.tally import Case
from ictalens.words import counted

logger = logging.getLogger(__name__)

#: Files of detections round their times, so a copy may differ from its original by this much.
_ROUNDING_S = 0.005


def check_reference(reference: object) -> None:
    """Raise `InputError` if the reference is a detector's output."""
    advice = "The known seizures come first: score(reference, detected)."
    if isinstance(reference, Result) or (
        isinstance(reference, list) and any(isinstance(event, Detection) for event in reference)
    ):
        raise InputError(f"The reference holds detections. {advice}")
    if isinstance(reference, str | os.PathLike):
        path = absolute_path(reference)
        lists = list(find_lists(path).values()) if path.is_dir() else [path]
        if output := next(filter(_has_sidecar, lists), None):
            raise InputError(f"{output} holds detections, as the JSON file beside it shows. {advice}")


def _has_sidecar(path: Path) -> bool:
    """Return whether a list has beside it the JSON file that `ictalens detect` writes."""
    with suppress(InputError):  # a reference may have any other JSON file beside it
        return read_sidecar(path) is not None
    return False


def note_copied_seizures(cases: Iterable[Case], notes: list[str]) -> None:
    """Note and log it if seizures have exactly the onset and end of a detection."""
    count = sum(
        any(
            abs(seizure.span.start_s - found.span.start_s) <= _ROUNDING_S
            and abs(seizure.span.end_s - found.span.end_s) <= _ROUNDING_S
            for found in case.detections
        )
        for case in cases
        for seizure in case.seizures
    )
    if count:
        _warn(
            notes,
            f"In the reference, {counted(count, 'seizure has', 'seizures have')} exactly the times of a detection. "
            "If detections were copied there unreviewed, these figures flatter the detector.",
        )


def note_other_name(reference: Path, recording_stem: str, notes: list[str]) -> None:
    """Note and log it if a list called `NAME_events.tsv` is named after another recording."""
    listed, analysed = (stem.removesuffix("_events").removesuffix("_eeg") for stem in (reference.stem, recording_stem))
    if reference.stem.endswith("_events") and listed != analysed:
        _warn(notes, f"{reference.name} is not named after {analysed}. Is it this recording's list?")


def note_other_file(reference: Path | None, analysed: Path | None, notes: list[str]) -> None:
    """Note and log it if the `Raw` that holds the seizures was read from another file than the one analysed."""
    if reference and analysed and reference.resolve() != analysed.resolve():
        _warn(notes, f"The seizures are from {reference} and the detections from {analysed}. Is that one recording?")


def _warn(notes: list[str], text: str) -> None:
    """Add a note, and log it too, since a script may print only the figures."""
    notes.append(text)
    logger.warning(text)
