"""`fuzzy` on intracranial recordings spliced from Bonn's segments, with the shipped model, which never saw Bonn."""

import numpy as np

from benchmarks.real_data import (
    BONN_RATE_HZ,
    bonn,
    format_detected,
    format_false_detections,
    format_latency,
    print_head,
    print_row,
    spliced_recording,
    tally,
)
from ictalens.detectors.methods.fuzzy import Fuzzy
from ictalens.detectors.training.learner import Labelled
from ictalens.eeg.description import Channel
from ictalens.scoring.tally import add_up
from ictalens.spans import Span

#: How many channels seize, and how many segments come before and after the seizure.
SEIZING, BEFORE, AFTER = 4, 25, 3
SEGMENT_S = 4097 / BONN_RATE_HZ
SETTINGS = {
    "The defaults": {},
    "`z=signed`": {"z": "signed"},
    "`reference=fixed`": {"reference": "fixed"},
    "`thresholds=network`": {"thresholds": "network"},
    "`artifact_uv=3000`": {"artifact_uv": 3000},
}


def spliced(count: int = 25, *, channels: int = SEIZING) -> list[Labelled]:
    """Return recordings spliced from Bonn's seizure-free sets N and F, with one seizure segment (S) in four channels.

    Every seam is alike, so a seam does not give the seizure away.
    """
    rng, files = np.random.default_rng(0), []
    background, seizures = np.vstack([bonn("N"), bonn("F")]), rng.permutation(bonn("S")).reshape(-1, SEIZING, 4097)
    contacts = [Channel(label=f"D{n + 1}", rate_hz=BONN_RATE_HZ, file_unit="µV") for n in range(channels)]
    for number, seizure in enumerate(seizures[:count]):
        segments = np.resize(rng.permutation(background), (BEFORE + 1 + AFTER, channels, 4097))
        segments[BEFORE, :SEIZING] = seizure
        parts = [(part - part.mean(axis=1, keepdims=True)).T for part in segments]
        span = Span(BEFORE * SEGMENT_S, (BEFORE + 1) * SEGMENT_S)
        files.append(Labelled(spliced_recording(parts, contacts), [span], f"spliced {number}", "Bonn", ""))
    return files


def main() -> None:
    """Print each setting's results on the spliced recordings, and the shipped model's stored trial on scalp EEG."""
    files = spliced()
    print_head("Spliced Bonn", "Found", "Mean delay, s", "False (an hour)")
    for name, params in SETTINGS.items():
        total = add_up([tally(Fuzzy.configure(params), file) for file in files])
        print_row(name, format_detected(total), format_latency(total, np.mean), format_false_detections(total))
    print_head("Scalp, patients left out: found / false", "Fixed thresholds", "Network")
    for variant in Fuzzy.variants:
        detector = Fuzzy.configure(variant)
        print_row(f"`{detector.variant}`", *(" / ".join(map(str, counts)) for counts in detector.fit.trial.values()))
