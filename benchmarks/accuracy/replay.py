"""Replayed reviews. Each clip is scored by `auto` as adapted to the verdicts on that patient's earlier clips.

The reader opens and judges every detection, marks every seizure, and accepts every model that is offered.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.scalp import design_patients, detectors_by_patient
from benchmarks.real_data import analysed, count, labelled, print_head, print_row, tally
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
    """In the order of their records and offsets. PN00's whole records stand in for their clips."""
    clips = defaultdict(list)
    for file in (*(each for each in labelled("seizures") if each.patient != "PN00"), *labelled("continuous")):
        clips[file.patient].append(file)
    return {who: sorted(files, key=lambda f: [*map(int, re.findall(r"\d+", f.name))]) for who, files in clips.items()}


def replay(general: Auto, files: list[Labelled]) -> Iterator[Counter]:
    heard = []
    for file in files:
        with analysed(general, file) as analysis:
            before, spans = count(file, analysis.detections, 1.0), [each.span for each in analysis.detections]
        if heard:
            try:
                model, trial = adapt(general, heard)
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
        heard.append(run_inference(general, Job(file.recording), file, spans))


def share(part: int, whole: int) -> str:
    if not 0 < whole >= part:
        return f"{part} of {whole}"
    _, low, high = wilson(part / whole, whole)
    return f"{part} of {whole} ({low:.0%}–{high:.0%})"


def alike_pairs(files: list[Labelled]) -> list[bool]:
    """For each seizure, another seizure and a seizure-free clip: whether the seizure resembles it more."""
    rows = np.array([Assessor(Job(file.recording)).signature((file.seizures or [Span(0, 60)])[0]) for file in files])
    values, ictal = similarity(rows, rows), [number for number, file in enumerate(files) if file.seizures]
    free = [number for number in range(len(files)) if number not in ictal]
    return [values[a, b] > values[a, c] for a in ictal for b in ictal if a != b for c in free]


def main() -> None:
    clips, detectors, design = clips_by_patient(), detectors_by_patient("auto"), design_patients()
    print_head("Sensitivity", "Patients", "Found before", "Lost", "Gained", "False detections left", "Not offered")
    for sensitivity in THRESHOLDS:
        results = {
            who: sum(replay(Auto.configure({"sensitivity": sensitivity}, detectors[who].model), files), Counter())
            for who, files in clips.items()
        }
        for name, left_out in (("All", set()), ("Not used in design", design)):
            n = sum((each for who, each in results.items() if who not in left_out), Counter())
            before, left = f"{n['found']} of {n['seizures']}", share(n["false_after"], n["false_before"])
            print_row(sensitivity, name, before, share(n["lost"], n["found"]), n["gained"], left, n["refused"])
    means = [np.mean(pairs) for files in clips.values() if (pairs := alike_pairs(files))]
    print_head("Patients", "Another seizure is more alike than a seizure-free clip: mean", "Worst patient")
    print_row(len(means), f"{np.mean(means):.0%}", f"{min(means):.0%}")
