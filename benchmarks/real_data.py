"""The public recordings in the folder that ICTALENS_TEST_DATA names, and counting a detector's results on them."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ictalens.cli.training import read_labelled
from ictalens.detectors.analysis import analyse
from ictalens.detectors.compiled import usable_cores
from ictalens.detectors.contract import Detector
from ictalens.detectors.learning import Labelled
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import Facts, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Hints
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import CannotAnalyseError
from ictalens.scoring.tally import Judged, Seizure, Tally, tally_recording
from ictalens.spans import total_s

BONN_RATE_HZ = 173.61


def root() -> Path:
    return Path(os.environ.get("ICTALENS_TEST_DATA") or sys.exit("Set ICTALENS_TEST_DATA."))


@cache
def labelled(folder: str) -> list[Labelled]:
    return read_labelled([root() / folder], Hints())


@cache
def bonn(letter: str) -> Samples:
    """Shape (100, 4097), in µV."""
    return np.array([np.loadtxt(path) for path in sorted((root() / "bonn" / letter).iterdir())])


def made_up(parts: Sequence[Samples], channels: Sequence[Channel], **facts: object) -> Recording:
    """A recording of these parts, each of shape (samples, channels), in a file that lasts as long as it does."""
    folder = TemporaryDirectory()
    write_samples(path := Path(folder.name, "samples.f32"), parts)
    return replace(open_multiplexed(path, Facts("spliced", channels, **facts)), keep_alive=folder)


def tally(detector: Detector, file: Labelled) -> Tally:
    """Under the `overlap` rules. In a recording that the detector cannot analyse, every seizure is missed."""
    try:
        with TemporaryDirectory() as folder:
            analysis = analyse(detector, file.recording, Path(folder, "scores.npy"), threads=usable_cores())
        detections, analysed_s = analysis.detections, total_s(analysis.analysed)
    except CannotAnalyseError:
        detections, analysed_s = [], 0.0
    return tally_recording(
        [Seizure(span) for span in file.seizures],
        [Judged(found.span, found.alarm_s) for found in detections],
        analysed_s=analysed_s,
        complete=True,
        rules="overlap",
    )


def found(total: Tally) -> str:
    return f"{total.detected} of {total.seizures}" if total.seizures else "–"


def false(total: Tally) -> str:
    hours = total.analysed_s / 3600
    return f"{total.false_detections} in {hours:.2f} h ({total.false_detections / hours:.1f})"


def delay(total: Tally, average=np.median) -> str:
    return f"{average(total.delays_s):.1f}" if total.delays_s else "–"


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_head(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
