"""`imf-voe` in both modes, at its paper's three thresholds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.real_data import (
    format_detected,
    format_false_detections,
    format_latency,
    labelled,
    print_head,
    print_row,
    spliced_recording,
    tally,
)
from ictalens.detectors.methods.imf_voe import ImfVoe
from ictalens.detectors.training.learner import Labelled
from ictalens.scoring.tally import add_up
from ictalens.spans import Span

SETTINGS = {
    "`robust`, the default": {},
    **{f"`paper`, {on}": {"mode": "paper", "on_probability": on} for on in (0.0001, 0.0003, 0.0005)},
}
GAP_S = 10


def spliced(files: list[Labelled]) -> Iterator[tuple[Labelled, float]]:
    """Yield each seizure clip spliced after its patient's seizure-free clips, and the time at which those end.

    The clips have gaps between them. A seizure with under 40 s of such background is left out.
    """

    def labels(file: Labelled) -> list[str]:
        return [channel.label for channel in file.recording.description.channels]

    for file in (clip for clip in files if clip.seizures):
        quiet = [
            other
            for other in files
            if other.patient == file.patient and not other.seizures and labels(other) == labels(file)
        ]
        if sum(clip.recording.description.duration_s for clip in quiet) < 40:
            continue
        parts = [np.array([trace.values for trace in clip.recording.read(0, 3600)]).T for clip in (*quiet, file)]
        channels = file.recording.description.channels
        firsts = np.cumsum([len(part) for part in parts[:-1]]).tolist()
        starts = [(first, first / channels[0].rate_hz + GAP_S * number) for number, first in enumerate(firsts, 1)]
        start_s = starts[-1][1]
        seizures = [Span(start_s + a, start_s + b) for a, b in file.seizures]
        yield (
            replace(file, recording=spliced_recording(parts, channels, resumptions=starts), seizures=seizures),
            start_s - GAP_S,
        )


def main() -> None:
    """Print each setting's results on each data set, and on patients who played no part in tuning."""
    tuned_on = {file.patient for folder in ("continuous", "onsets") for file in labelled(folder)}
    unseen = [file for file in labelled("seizures") if file.patient not in tuned_on]
    print_head("Setting", "Data", "Seizures found", "Mean delay, s", "False detections (an hour)")
    for setting, params in SETTINGS.items():
        for folder in ("continuous", "onsets", "background/clinical", "background/headset"):
            total = add_up([tally(ImfVoe.configure(params), file) for file in labelled(folder)])
            print_row(
                setting,
                folder,
                format_detected(total),
                format_latency(total, np.mean),
                "–" if folder == "onsets" else format_false_detections(total),
            )
        total = add_up(
            [tally(ImfVoe.configure(params | {"background": (0, end_s)}), file) for file, end_s in spliced(unseen)]
        )
        print_row(setting, "unseen patients, spliced", format_detected(total), format_latency(total, np.mean), "–")
