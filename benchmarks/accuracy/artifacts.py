"""The artifact hints: on real seizures, which should get none, and on the few labelled artifacts at hand."""

import csv
from collections import Counter, defaultdict

from benchmarks.real_data import labelled, print_head, print_row, root
from ictalens.detectors.assessment.assessor import Assessor
from ictalens.detectors.contract import Job
from ictalens.spans import Span

CAUSES = ("chewing", "muscle", "electrode", None)
NAMES = {"chew": "Chewing bouts", "emg": "Jaw clenches and raised eyebrows", "blink": "Blinks", "movement": "Movement"}


def main() -> None:
    """Print how many stretches of each type get each hint."""
    counts = defaultdict(Counter)

    def count_hint(row, file, span):
        hint = Assessor(Job(file.recording)).hint(span)
        counts[row][hint and hint.cause] += 1

    for file in labelled("seizures"):
        count_hint("Seizures" if file.seizures else "Seizure-free clips", file, (file.seizures or [Span(0, 60)])[0])
    for file in labelled("artifacts"):
        with (root() / "artifacts" / file.name.replace(".edf", "_events.tsv")).open() as labels:
            for row in csv.DictReader(labels, delimiter="\t"):
                onset_s = float(row["onset"])
                count_hint(NAMES[row["eventType"]], file, Span(onset_s, onset_s + float(row["duration"])))
    print_head("Hint", "Stretches", *((cause or "none").capitalize() for cause in CAUSES))
    for row, count in counts.items():
        print_row(row, count.total(), *(count[cause] for cause in CAUSES))
