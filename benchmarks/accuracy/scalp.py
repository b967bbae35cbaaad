"""Every detector with its defaults on the same scalp recordings, each patient scored by a model that never saw them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import signal

from benchmarks.real_data import (
    format_detected,
    format_false_detections,
    format_latency,
    format_time_in_alarm,
    labelled,
    print_head,
    print_row,
    spliced_recording,
    tally,
)
from ictalens.detectors.contract import Detector
from ictalens.detectors.registry import detector_class, detector_names
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.learner import Labelled, Learner, read_training_examples, train
from ictalens.eeg.description import Channel
from ictalens.eeg.montages import bipolar_pair
from ictalens.scoring.tally import Tally, add_up

FOLDS = 4
NEVER_TRAINED_ON = ("PN00", "unknownA", "unknownB")
#: Every recording of `onsets` has at least this much before its seizure.
BACKGROUND = (0, 35)


def patients_in_turn() -> list[list[str]]:
    """Return the patients in three groups: those of `onsets`, the others with seizures, and the seizure-free ones."""
    groups, seen = [], set()
    for folder in ("onsets", "seizures", "background"):
        groups.append(sorted({file.patient for file in labelled(folder)} - seen))
        seen.update(groups[-1])
    return groups


def design_patients() -> set[str]:
    """Return the half of the patients on whom features and settings were chosen."""
    return {patient for group in patients_in_turn() for patient in group[::2]}


@cache
def cut_down() -> list[Labelled]:
    """Return the background recordings reduced to what `onsets` has: C3-P3 and C4-P4, below 30 Hz.

    In the headset's recordings, the nearest pairs stand in for those.
    """
    files = []
    for file in labelled("background"):
        channels = file.recording.description.channels
        pairs = [bipolar_pair(channels, *a) or bipolar_pair(channels, *b) for a, b in _PAIRS]
        values = dict(enumerate(trace.values for trace in file.recording.read(0, 3600)))
        rate_hz = channels[0].rate_hz
        low_pass = signal.butter(8, 30, fs=rate_hz, output="sos")
        samples = signal.sosfiltfilt(low_pass, [pair.combine(values) for pair in pairs])
        two = [
            Channel(label=f"{a}-{b}", rate_hz=rate_hz, file_unit="µV", electrode=a, reference=b) for (a, b), _ in _PAIRS
        ]
        files.append(replace(file, recording=spliced_recording([samples.T], two)))
    return files


_PAIRS = [(("C3", "P3"), ("FC5", "P7")), (("C4", "P4"), ("FC6", "P8"))]


@cache
def detectors_by_patient(name: str) -> dict[str, Detector]:
    """Return for each patient the detector with a model that was not trained on them, if it needs a model.

    The training set and procedure are the shipped model's, less a quarter of the patients.
    """
    detector_type, order = detector_class(name), [patient for group in patients_in_turn() for patient in group]
    if not issubclass(detector_type, Learner):
        return dict.fromkeys(order, detector_type.configure({}))
    files = [file for folder in ("seizures", "onsets", "background") for file in labelled(folder)]
    files = [file for file in files if file.patient not in NEVER_TRAINED_ON]
    examples = read_training_examples(detector_type, files, variants=detector_type.variants[:1], threads=usable_cores())
    detectors = {}
    for fold in range(FOLDS):
        left_out = order[fold::FOLDS]
        kept = [example for example in examples if example.source.patient not in left_out]
        detectors |= dict.fromkeys(
            left_out, detector_type.configure({}, train(detector_type, kept, variants=detector_type.variants[:1]))
        )
    return detectors


def with_background(detector: Detector) -> Detector:
    """Return the detector told which seconds are background, if it has that parameter.

    A detector that calibrates on the whole of a short recording gives no latency there.
    """
    if "background" not in detector.parameters.model_fields:
        return detector
    return detector.configure({"background": BACKGROUND}, detector.model)


def flagged(tallies: list[Tally]) -> str:
    """Format how many seizure-free clips had a false detection, of those that the detector could analyse."""
    free = [clip for clip in tallies if clip.analysed_s and not clip.seizures]
    return f"{sum(clip.false_detections > 0 for clip in free)} of {len(free)}"


def rows(name: str, params: dict[str, str]) -> Iterator[list[str]]:
    """Yield one detector's row for each of the three tables that `main` prints."""
    detectors = {
        patient: detector.configure(params, detector.model) for patient, detector in detectors_by_patient(name).items()
    }
    sets = {folder: labelled(folder) for folder in ("onsets", "background", "continuous", "seizures")}
    tallies = {
        folder: [(file.patient, tally(detectors[file.patient], file)) for file in files]
        for folder, files in (sets | {"cut": cut_down()}).items()
    }
    tallies["timed"] = [
        (file.patient, tally(with_background(detectors[file.patient]), file)) for file in sets["onsets"]
    ]
    label = ", ".join([f"`{name}`", *params.values()])
    for left_out in (set(), design_patients()):
        kept = {
            folder: [result for patient, result in pairs if patient not in left_out]
            for folder, pairs in tallies.items()
        }
        totals = {folder: add_up(results) for folder, results in kept.items()}
        yield [
            label,
            format_detected(totals["seizures"]),
            flagged(kept["seizures"]),
            format_detected(totals["onsets"]),
            format_latency(totals["timed"]),
            format_false_detections(totals["background"]),
            format_false_detections(totals["cut"]),
        ]
    every = {folder: add_up([result for _, result in pairs]) for folder, pairs in tallies.items()}
    before = [result.false_detections > 0 or min(result.delays_s, default=0) < 0 for _, result in tallies["timed"]]
    long = every["continuous"]
    yield [
        label,
        format_detected(long),
        format_latency(long, np.mean),
        format_false_detections(long),
        sum(before),
        format_time_in_alarm(every["background"]),
    ]


def main() -> None:
    """Print three tables: all patients, those not used in design, and long recordings with further checks."""
    columns = ["`seizures` found", "Free clips flagged", "`onsets` found", "Median delay, s"]
    columns += ["False in `background` (an hour)", "The same, cut down"]
    others = ["`continuous` found", "Mean delay, s", "False (an hour)", "`onsets` flagged too soon"]
    heads = [["All patients", *columns], ["Not used in design", *columns], ["", *others, "`background` in alarm"]]
    settings = [("auto", {"sensitivity": sensitivity}) for sensitivity in ("high", "standard", "low")]
    settings += [(name, {}) for name in detector_names() if name != "auto"]
    for head, table in zip(heads, zip(*(rows(*setting) for setting in settings), strict=True), strict=True):
        print_head(*head)
        for row in table:
            print_row(*row)
