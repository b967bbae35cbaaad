"""Replayed reviews. Each clip is scored by `auto` as adapted to the verdicts on that patient's earlier clips.

The reader opens and judges every detection, marks every seizure, and accepts every model that is offered.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.scalp import design_patients, detectors_by_patient
from benchmarks.real_data import analysed, labelled, print_head, print_row, tally, tally_detections
from ictalens.detectors.assessment.assessor import Assessor
from ictalens.detectors.assessment.feature_vectors import similarity
from ictalens.detectors.contract import Job
from ictalens.detectors.methods.auto.adapting import adapt, run_inference
from ictalens.detectors.methods.auto.detector import Auto
from ictalens.detectors.methods.auto.model import THRESHOLDS
from ictalens.detectors.training.learner import Labelled
from ictalens.errors import InputError
from ictalens.scoring.intervals import wilson
from ictalens.spans import Span


def clips_by_patient() -> dict[str, list[Labelled]]:
    """Return each patient's clips in order of record and offset. PN00's whole records stand in for its clips."""
    clips = defaultdict(list)
    for file in (*(clip for clip in labelled("seizures") if clip.patient != "PN00"), *labelled("continuous")):
        clips[file.patient].append(file)
    return {
        patient: sorted(files, key=lambda file: [*map(int, re.findall(r"\d+", file.name))])
        for patient, files in clips.items()
    }


def replay(general: Auto, files: list[Labelled]) -> Iterator[Counter]:
    """Yield, for each of a patient's clips after the first, counts of how adapting to the earlier ones changed it."""
    outputs = []
    for file in files:
        with analysed(general, file) as analysis:
            before, spans = (
                tally_detections(file, analysis.detections, 1.0),
                [detection.span for detection in analysis.detections],
            )
        if outputs:
            try:
                model, trial = adapt(general, outputs)
            except InputError:  # nothing to learn from yet
                model = trial = None
            is_offered = trial and not trial.lost
            after = tally(general.configure(general.params.model_dump(), model), file) if is_offered else before
            yield Counter(
                seizures=before.seizures,
                found=before.detected,
                lost=max(before.detected - after.detected, 0),
                gained=max(after.detected - before.detected, 0),
                false_before=before.false_detections,
                false_after=after.false_detections,
                refused=int(bool(trial and trial.lost)),
            )
        outputs.append(run_inference(general, Job(file.recording), file, spans))


def share(part: int, whole: int) -> str:
    """Format `part of whole`, with its 95% Wilson interval where it is a proportion."""
    if not 0 < whole >= part:
        return f"{part} of {whole}"
    _, low, high = wilson(part / whole, whole)
    return f"{part} of {whole} ({low:.0%}–{high:.0%})"


def alike_pairs(files: list[Labelled]) -> list[bool]:
    """Return whether a seizure is more like another seizure than like a seizure-free clip, for every such triple."""
    rows = np.array([Assessor(Job(file.recording)).signature((file.seizures or [Span(0, 60)])[0]) for file in files])
    values, ictal = similarity(rows, rows), [number for number, file in enumerate(files) if file.seizures]
    free = [number for number in range(len(files)) if number not in ictal]
    return [values[a, b] > values[a, c] for a in ictal for b in ictal if a != b for c in free]


def main() -> None:
    """Print what adapting gains and loses at each sensitivity, and how similar a patient's seizures are."""
    clips, detectors, design = clips_by_patient(), detectors_by_patient("auto"), design_patients()
    print_head("Sensitivity", "Patients", "Found before", "Lost", "Gained", "False detections left", "Not offered")
    for sensitivity in THRESHOLDS:
        results = {
            patient: sum(
                replay(Auto.configure({"sensitivity": sensitivity}, detectors[patient].model), files), Counter()
            )
            for patient, files in clips.items()
        }
        for name, left_out in (("All", set()), ("Not used in design", design)):
            total = sum((counts for patient, counts in results.items() if patient not in left_out), Counter())
            before, left = (
                f"{total['found']} of {total['seizures']}",
                share(total["false_after"], total["false_before"]),
            )
            print_row(
                sensitivity, name, before, share(total["lost"], total["found"]), total["gained"], left, total["refused"]
            )
    means = [np.mean(pairs) for files in clips.values() if (pairs := alike_pairs(files))]
    print_head("Patients", "Another seizure is more alike than a seizure-free clip: mean", "Worst patient")
    print_row(len(means), f"{np.mean(means):.0%}", f"{min(means):.0%}")
