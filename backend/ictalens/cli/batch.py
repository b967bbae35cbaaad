"""Running a detector over files, with a progress bar. One bad file does not stop the others.

A bundle is the files of one recording. Hints are the rate and unit that the user gives for plain text columns.
"""

import json
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ictalens.cli.output import print_error, printable
from ictalens.cli.paths import find_recordings
from ictalens.detectors.analysis import analyse, is_in_sample
from ictalens.detectors.contract import Detector
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.model_files import IN_SAMPLE_WARNING
from ictalens.eeg.formats import open_bundle
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.lists.writing import szcore_text
from ictalens.errors import IctalensError, InputError
from ictalens.scoring.result_files import scores_path
from ictalens.spans import total_s
from ictalens.words import counted


def detect_all(
    detector: Detector[Any], paths: Sequence[Path], out: Path, hints: Hints, *, keep_scores: bool = False
) -> bool:
    """Analyse each recording and write its results to `out`. Return whether all of them were analysed."""
    recordings = find_recordings(paths)
    out.mkdir(parents=True, exist_ok=True)
    written: dict[Path, Path] = {}
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("", total=1)
        for number, (path, item) in enumerate(recordings.items(), 1):
            progress.reset(bar, description=printable(f"{number}/{len(recordings)} {path.name}"))
            target = out / f"{path.stem}_events.tsv"
            try:
                if isinstance(item, Exception):
                    raise item
                _check_target(target, written)
                summary = _detect(detector, item, hints, target, partial(_advance, progress, bar), keep_scores)
            except (IctalensError, OSError) as error:
                print_error(f"{path.name}: {error}")
            else:
                written[target] = path
                print(printable(f"{path.name}: {summary}"), flush=True)
    return len(written) == len(recordings)


def _advance(progress: Progress, bar: Any, share: float) -> None:
    """Move the progress bar to this share of one recording."""
    progress.update(bar, completed=share)


def _check_target(target: Path, written: dict[Path, Path]) -> None:
    """Raise if writing `target` would overwrite labels, or another recording's result of this same command.

    An existing file is taken for labels unless its last column is `alarm`, as in a file of detections.
    """
    if target in written:
        raise InputError(f"{written[target]} has the same name, and its result would be overwritten.")
    if target.exists() and not target.read_bytes().partition(b"\n")[0].rstrip().endswith(b"\talarm"):
        raise InputError(f"{target} holds labels, not detections, and would be overwritten. Choose another --out.")


def _detect(
    detector: Detector[Any],
    bundle: Bundle,
    hints: Hints,
    target: Path,
    advance: Callable[[float], None],
    keep_scores: bool,
) -> str:
    """Analyse one recording, write its TSV to `target` and its details to a JSON file, and return a summary line.

    Any earlier result is deleted first. Raise `InputError` if the JSON file's name is taken by something else.
    """
    target.unlink(missing_ok=True)  # an earlier result must not pass for this one's, should it fail
    # BIDS keeps its own description of the columns under this name.
    if (sidecar := target.with_suffix(".json")).exists() and b'"model_sha256"' not in sidecar.read_bytes():
        raise InputError(f"{sidecar} is not from a detection, and would be overwritten. Choose another --out.")
    sidecar.unlink(missing_ok=True)
    recording = open_bundle(bundle, hints=hints)
    description = recording.description
    detector.check(description)
    with TemporaryDirectory(prefix="ictalens-") as scratch:
        analysis = analyse(detector, recording, Path(scratch, "scores.npy"), threads=usable_cores(), progress=advance)
        if keep_scores:
            shutil.move(Path(scratch, "scores.npy"), scores_path(target))
    text = szcore_text(
        ((detection.span, detection.channels, {"alarm": detection.alarm_s}) for detection in analysis.detections),
        start_time=description.start_time,
        duration_s=description.duration_s,
        extra_columns=["alarm"],
    )
    in_sample = is_in_sample(detector, recording)
    facts = {
        "detector": detector.name,
        "version": detector.version,
        "params": detector.params.model_dump(mode="json"),
        "model_sha256": detector.model.sha256 if detector.model else None,
        "in_sample": in_sample,
        "simulated": description.simulated,
        "analysed": analysis.analysed,
        "score_info": analysis.scores.info.model_dump(mode="json") if keep_scores else None,
        "suppressed": [
            span._asdict() | {"channels": channels, "reason": reason} for span, channels, reason in analysis.suppressed
        ],
        "detections": [
            {"onset_s": detection.onset_s, "score": detection.score, "evidence": detection.evidence.model_dump()}
            | {"hint": detection.hint.model_dump() if detection.hint else None}
            for detection in analysis.detections
        ],
    }
    sidecar.write_text(json.dumps(facts, ensure_ascii=False), encoding="utf-8")
    partial_file = target.with_suffix(".part")
    partial_file.write_text(text, encoding="utf-8")
    partial_file.replace(target)
    warnings = [*description.warnings, *analysis.warnings, *([IN_SAMPLE_WARNING] if in_sample else [])]
    count = counted(len(analysis.detections), "detection", "detections")
    return " ".join([f"{count} in {total_s(analysis.analysed):.0f} s.", *warnings])
