"""`ncov` as its paper tests it: a model for each patient, with one seizure left out at a time."""

import numpy as np

from benchmarks.real_data import delay, found, labelled, print_head, print_row, tally
from ictalens.detectors.learning import read_lessons, train
from ictalens.detectors.ncov import Ncov
from ictalens.scoring.tally import add_up

MODES = ("paper", "robust")


def main() -> None:
    files = labelled("onsets")
    lessons = read_lessons(Ncov, files)
    tallies = {}
    for file, own in zip(files, lessons, strict=True):
        if others := [each for each in lessons if each.source.patient == file.patient and each is not own]:
            model = train(Ncov, others)
            for patient in (file.patient, "All"):
                for mode in MODES:
                    tallies.setdefault(patient, {}).setdefault(mode, []).append(
                        tally(Ncov.configure({"mode": mode}, model), file)
                    )
    print_head(
        "Patient",
        *(f"{name}, `{mode}`" for mode in MODES for name in ("Found", "Mean delay, s", "Early alarms", "False")),
    )
    for patient in sorted(tallies, key=lambda name: (name == "All", name)):
        totals = [add_up(tallies[patient][mode]) for mode in MODES]
        print_row(
            patient,
            *(cell for t in totals for cell in (found(t), delay(t, np.mean), sum(each < 0 for each in t.delays_s), t.false_detections)),
        )
