"""Running a detector over files, with a progress bar. One bad file does not stop the others."""

import json
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ictalens.cli.output import complain, printable
from ictalens.cli.paths import find_recordings
from ictalens.core.disk import sha256_of
from ictalens.detectors.analysis import analyse
from ictalens.detectors.contract import Detector
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.model_files import IN_SAMPLE_WARNING
from ictalens.eeg.folders import patient_of
from ictalens.eeg.formats import open_bundle
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.lists.writing import szcore_text
from ictalens.errors import IctalensError, InputError
from ictalens.scoring.result_files import scores_path
from ictalens.spans import total_s


def detect_all(
    detector: Detector[Any], paths: Sequence[Path], out: Path, hints: Hints, *, keep_scores: bool = False
) -> bool:
    """Whether every recording was analysed."""
    found = find_recordings(paths)
    out.mkdir(parents=True, exist_ok=True)
    written: dict[Path, Path] = {}
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("", total=1)
        for number, (path, item) in enumerate(found.items(), 1):
            progress.reset(bar, description=printable(f"{number}/{len(found)} {path.name}"))
            target = out / f"{path.stem}_events.tsv"
            try:
                if isinstance(item, Exception):
                    raise item
                _check_target(target, written)
                summary = _detect(detector, item, hints, target, partial(_advance, progress, bar), keep_scores)
            except (IctalensError, OSError) as error:
                complain(f"{path.name}: {error}")
            else:
                written[target] = path
                print(printable(f"{path.name}: {summary}"), flush=True)
    return len(written) == len(found)


def _advance(progress: Progress, bar: Any, share: float) -> None:
    progress.update(bar, completed=share)


def _check_target(target: Path, written: dict[Path, Path]) -> None:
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
        ((found.span, found.channels, {"alarm": found.alarm_s}) for found in analysis.detections),
        start_time=description.start_time,
        duration_s=description.duration_s,
        extra_columns=["alarm"],
    )
    model, path = detector.model, bundle.main.path
    in_sample = model is not None and model.has_seen(sha256s=[sha256_of(path)], names=[path.stem, patient_of(path)])
    facts = {
        "detector": detector.name,
        "version": detector.version,
        "params": detector.params.model_dump(mode="json"),
        "model_sha256": model and model.sha256,
        "in_sample": in_sample,
        "simulated": description.simulated,
        "analysed": analysis.analysed,
        "score_info": analysis.scores.info.model_dump(mode="json") if keep_scores else None,
        "suppressed": [
            each.span._asdict() | {"channels": each.channels, "reason": each.reason} for each in analysis.suppressed
        ],
        "detections": [
            {"onset_s": each.onset_s, "score": each.score, "evidence": each.evidence.model_dump()}
            | {"hint": each.hint and each.hint.model_dump()}
            for each in analysis.detections
        ],
    }
    sidecar.write_text(json.dumps(facts, ensure_ascii=False), encoding="utf-8")
    partial_file = target.with_suffix(".part")
    partial_file.write_text(text, encoding="utf-8")
    partial_file.replace(target)
    warnings = [*description.warnings, *analysis.warnings, *[IN_SAMPLE_WARNING] * in_sample]
    return " ".join([f"{len(analysis.detections)} detection(s) in {total_s(analysis.analysed):.0f} s.", *warnings])
