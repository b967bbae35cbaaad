"""Running a detector over files, with a progress bar. One bad file does not stop the others."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from ictalens.cli.output import complain, printable
from ictalens.detectors.analysis import analyse
from ictalens.detectors.compiled import usable_cores
from ictalens.detectors.contract import Detector
from ictalens.eeg.folders import walk
from ictalens.eeg.formats import bundle_at, open_bundle
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.lists.writing import szcore_text
from ictalens.errors import IctalensError, InputError
from ictalens.spans import total_s

# A file so named in a folder was meant as a recording, and must not be passed over in silence.
_RECORDING_SUFFIXES = (".edf", ".bdf", ".rec", ".eeg", ".vhdr", ".lay", ".set", ".fif")


def detect_all(detector: Detector[Any], paths: Sequence[Path], out: Path, hints: Hints) -> bool:
    """Whether every recording was analysed."""
    found = {path.resolve(): item for given in paths for path, item in _recordings(given)}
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
                summary = _detect(detector, item, hints, target, partial(_advance, progress, bar))
            except (IctalensError, OSError) as error:
                complain(f"{path.name}: {error}")
            else:
                written[target] = path
                print(printable(f"{path.name}: {summary}"), flush=True)
    return len(written) == len(found)


def _advance(progress: Progress, bar: Any, share: float) -> None:
    progress.update(bar, completed=share)


def _recordings(path: Path) -> Iterator[tuple[Path, Bundle | Exception]]:
    if not path.is_dir():
        try:
            bundle = bundle_at(path)
            yield bundle.main.path, bundle
        except (InputError, OSError) as error:
            yield path, InputError(error.strerror) if isinstance(error, OSError) else error
        return
    items: list[tuple[Path, Bundle | Exception]] = []
    for _, bundles, rejected in walk(path):
        items += [(bundle.main.path, bundle) for bundle in bundles]
        items += [(r.source.path, r.error) for r in rejected if r.recognised or r.source.suffix in _RECORDING_SUFFIXES]
    yield from items or [(path, InputError("There is no recording in this folder."))]


def _check_target(target: Path, written: dict[Path, Path]) -> None:
    if target in written:
        raise InputError(f"{written[target]} has the same name, and its result would be overwritten.")
    if target.exists() and not target.read_bytes().partition(b"\n")[0].rstrip().endswith(b"\talarm"):
        raise InputError(f"{target} holds labels, not detections, and would be overwritten. Choose another --out.")


def _detect(
    detector: Detector[Any], bundle: Bundle, hints: Hints, target: Path, advance: Callable[[float], None]
) -> str:
    target.unlink(missing_ok=True)  # an earlier result must not pass for this one's, should it fail
    recording = open_bundle(bundle, hints=hints)
    description = recording.description
    detector.check(description)
    with TemporaryDirectory(prefix="ictalens-") as scratch:
        analysis = analyse(detector, recording, Path(scratch, "scores.npy"), threads=usable_cores(), progress=advance)
    text = szcore_text(
        ((found.span, found.channels, {"alarm": found.alarm_s}) for found in analysis.detections),
        start_time=description.start_time,
        duration_s=description.duration_s,
        extra_columns=["alarm"],
    )
    partial_file = target.with_suffix(".part")
    partial_file.write_text(text, encoding="utf-8")
    partial_file.replace(target)
    warnings = [*description.warnings, *analysis.warnings]
    return " ".join([f"{len(analysis.detections)} detection(s) in {total_s(analysis.analysed):.0f} s.", *warnings])
