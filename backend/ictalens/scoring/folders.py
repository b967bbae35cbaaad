"""Scoring a folder of detections against a folder of reference lists."""

import csv
import io
import math
import re
from collections import defaultdict
from pathlib import Path

from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Target
from ictalens.eeg.text import decode_text, read_small_file
from ictalens.errors import InputError
from ictalens.scoring.matching import Rules
from ictalens.scoring.summary import Evaluation, summarise
from ictalens.scoring.tally import Judged, Seizure, Tally, tally_recording
from ictalens.spans import Span

_ENDING = "_events.tsv"


def score_folders(reference_dir: Path, detected_dir: Path, rules: Rules) -> tuple[Evaluation, list[str]]:
    """The statistics, and warnings. A reference with no detections file has all its seizures missed."""
    references, detected = _lists(reference_dir), _lists(detected_dir)
    if not references:
        raise InputError(f"There is no *{_ENDING} in {reference_dir}.")
    warnings = [
        f"{detected[stem].name} has no reference, and was not scored." for stem in detected if stem not in references
    ]
    tallies: dict[str, list[Tally]] = defaultdict(list)
    for stem, path in references.items():
        try:
            listed = read_event_list(path, Target(file_names=(stem,))).events
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if stem not in detected:
            warnings.append(f"{path.name} has no detections file: its seizures count as missed, its hours not at all.")
        detections, duration_s = _detections(detected[stem], path) if stem in detected else ([], 0.0)
        seizures = [Seizure(event.span) for event in listed if event.kind == "seizure"]
        tally = tally_recording(seizures, detections, analysed_s=duration_s, complete=True, rules=rules)
        tallies[_patient(path, reference_dir)].append(tally)
    return summarise(tallies, detector=None, rules=rules), warnings


def _lists(folder: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(folder.rglob(f"*{_ENDING}")):
        if (first := found.setdefault(path.name.removesuffix(_ENDING).removesuffix("_eeg"), path)) != path:
            raise InputError(f"{first} and {path} have the same name, so they cannot be told apart.")
    return found


def _patient(path: Path, root: Path) -> str:
    """The BIDS subject; else the subfolder; else the name up to its first number: `chb01_03` is chb01."""
    if subject := re.match(r"sub-[^_]+", path.name):
        return subject[0]
    if path.parent != root:
        return path.relative_to(root).parts[0]
    return re.split(r"(?<=\d)[_-]", path.name.removesuffix(_ENDING))[0]


def _rows(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(decode_text(read_small_file(path))), delimiter="\t"))


def _number(row: dict[str, str], column: str, path: Path, line: int) -> float:
    try:
        number = float(row.get(column) or "")
    except ValueError:
        number = math.nan
    if not 0 <= number < 1e9:
        raise InputError(f"{path}, line {line}: the {column}, {row.get(column)!r}, is no number of seconds.")
    return number


def _detections(path: Path, reference: Path) -> tuple[list[Judged], float]:
    detections = []
    for line, row in enumerate(_rows(path), 2):
        if row.get("eventType") != "bckg":
            onset_s, duration_s = (_number(row, column, path, line) for column in ("onset", "duration"))
            alarm_s = None if row.get("alarm") in (None, "", "n/a") else _number(row, "alarm", path, line)
            detections.append(Judged(Span(onset_s, onset_s + duration_s), alarm_s))
    for source in (path, reference):
        if (rows := _rows(source)) and rows[0].get("recordingDuration") not in (None, "n/a"):
            return detections, _number(rows[0], "recordingDuration", source, 2)
    raise InputError(f"Neither {path} nor its reference gives the recordingDuration.")
