"""The public recordings in the folder that ICTALENS_TEST_DATA names, and counting a detector's results on them."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ictalens.cli.training import read_labelled
from ictalens.detectors.analysis import Analysis, analyse
from ictalens.detectors.contract import Detection, Detector
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.learner import Labelled
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Hints
from ictalens.eeg.recording import Recording, Samples
from ictalens.errors import CannotAnalyseError
from ictalens.scoring.tally import ReviewedDetection, Seizure, Tally, tally_recording
from ictalens.spans import total_s

BONN_RATE_HZ = 173.61


def root() -> Path:
    """Return the folder of public recordings, or exit if it is not set."""
    return Path(os.environ.get("ICTALENS_TEST_DATA") or sys.exit("Set ICTALENS_TEST_DATA."))


@cache
def labelled(folder: str) -> list[Labelled]:
    """Return the recordings in one folder of the public data, with their seizures."""
    return read_labelled([root() / folder], Hints())


@cache
def bonn(letter: str) -> Samples:
    """Return one set of the Bonn segments (Z, O, N, F or S), with shape (100, 4097), in µV."""
    return np.array([np.loadtxt(path) for path in sorted((root() / "bonn" / letter).iterdir())])


def spliced_recording(parts: Sequence[Samples], channels: Sequence[Channel], **facts: object) -> Recording:
    """Return a recording spliced from parts of shape (samples, channels).

    Its temporary file lasts as long as it does.
    """
    folder = TemporaryDirectory()
    write_samples(path := Path(folder.name, "samples.f32"), parts)
    return replace(open_multiplexed(path, HeaderInfo("spliced", channels, **facts)), keep_alive=folder)


@contextmanager
def analysed(detector: Detector, file: Labelled) -> Iterator[Analysis]:
    """Run a detector on a recording. The analysis's scores can be read only while the context is open."""
    with TemporaryDirectory() as folder:
        yield analyse(detector, file.recording, Path(folder, "scores.npy"), threads=usable_cores())


def tally(detector: Detector, file: Labelled) -> Tally:
    """Run a detector on a recording, and score it under the `overlap` rules.

    In a recording that the detector cannot analyse, every seizure is missed.
    """
    try:
        with analysed(detector, file) as analysis:
            return tally_detections(file, analysis.detections, total_s(analysis.analysed))
    except CannotAnalyseError:
        return tally_detections(file, [], 0.0)


def tally_detections(file: Labelled, detections: Sequence[Detection], analysed_s: float) -> Tally:
    """Score detections against a recording's seizures under the `overlap` rules."""
    return tally_recording(
        [Seizure(span) for span in file.seizures],
        [ReviewedDetection(detection.span, detection.alarm_s) for detection in detections],
        analysed_s=analysed_s,
        complete=True,
        rules="overlap",
    )


def format_detected(total: Tally) -> str:
    """Format the number of seizures that were detected, such as `3 of 4`."""
    return f"{total.detected} of {total.seizures}" if total.seizures else "–"


def format_false_detections(total: Tally) -> str:
    """Format the number of false detections, with the hours analysed and the rate an hour."""
    hours = total.analysed_s / 3600
    return f"{total.false_detections} in {hours:.2f} h ({total.false_detections / hours:.1f})"


def format_time_in_alarm(total: Tally) -> str:
    """Format the share of the analysed time that was flagged.

    This exposes a detector that is always on, which finds every seizure with only one false detection a recording.
    """
    return f"{total.flagged_s / total.analysed_s:.1%}"


def format_latency(total: Tally, average=np.median) -> str:
    """Format the average detection latency in seconds.

    An alarm that was already on at the onset would shorten it, so those are counted apart, as early.
    """
    late_s = [latency_s for latency_s in total.delays_s if latency_s >= 0]
    early = len(total.delays_s) - len(late_s)
    return (f"{average(late_s):.1f}" if late_s else "–") + f" ({early} early)" * bool(early)


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_head(*names: str) -> None:
    """Start a Markdown table with these column headings."""
    print()
    print_row(*names)
    print_row(*["---"] * len(names))
