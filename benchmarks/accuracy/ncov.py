"""`ncov` as its paper tests it: a model for each patient, one seizure left out at a time, and judged by epoch."""

from collections import defaultdict

import numpy as np

from benchmarks.real_data import analysed, labelled, print_head, print_row
from ictalens.detectors.methods.ncov import Ncov
from ictalens.detectors.training.learner import Labelled, TrainingExample, read_training_examples, train
from ictalens.errors import InputError

MODES = ("paper", "robust")


def trial(mode: str, others: list[TrainingExample], file: Labelled) -> tuple[float, int, int]:
    """Train on a patient's other recordings, and test on this one.

    Return the latency in seconds to the seizure's first flagged epoch (NaN if none), and how many epochs before the
    seizure were flagged, and were analysed.
    """
    try:
        model = train(Ncov, others, variants=[{"mode": mode}])
    except InputError:  # too little background to train on, which counts as a miss
        return np.nan, 0, 0
    with analysed(Ncov.configure({"mode": mode}, model), file) as analysis:
        end_s, score, (onset_s, stop_s) = analysis.scores.time_s, analysis.scores.score, file.seizures[0]
    flagged_s, before = end_s[(score > 0) & (end_s > onset_s) & (end_s <= stop_s)], score[end_s <= onset_s]
    return flagged_s[0] - onset_s if len(flagged_s) else np.nan, (before > 0).sum(), np.isfinite(before).sum()


def cells(trials: list[tuple[float, int, int]]) -> list[str]:
    """Format trials as three cells: seizures found, mean latency, and false epochs."""
    latencies_s, flagged, epochs = np.transpose(trials)
    found_s = latencies_s[np.isfinite(latencies_s)]
    mean = f"{found_s.mean():.1f}" if len(found_s) else "–"
    return [f"{len(found_s)} of {len(trials)}", mean, f"{flagged.sum():.0f} of {epochs.sum():.0f}"]


def main() -> None:
    """Print both modes' results for each patient, and for all together."""
    files = labelled("onsets")
    examples, trials = read_training_examples(Ncov, files), defaultdict(lambda: defaultdict(list))
    for file, own in zip(files, examples, strict=True):
        if others := [example for example in examples if example.source.patient == file.patient and example is not own]:
            for mode in MODES:
                result = trial(mode, others, file)
                for patient in (file.patient, "All"):
                    trials[patient][mode].append(result)
    print_head(
        "Patient", *(heading for mode in MODES for heading in (f"`{mode}`: found", "Mean delay, s", "False epochs"))
    )
    for patient in sorted(trials, key=lambda name: (name == "All", name)):
        print_row(patient, *(cell for mode in MODES for cell in cells(trials[patient][mode])))
