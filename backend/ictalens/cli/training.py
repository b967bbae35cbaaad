"""Training a detector on labelled files.

A bundle is the files of one recording. Hints are the rate and unit that the user gives for plain text columns.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from ictalens.cli.output import print_error, printable
from ictalens.cli.paths import find_recordings, labels_of
from ictalens.core.disk import sha256_of
from ictalens.core.settings import Settings
from ictalens.detectors.signal.compiled import usable_cores
from ictalens.detectors.training.learner import Labelled, Learner, read_training_examples, train
from ictalens.detectors.training.model_files import ModelFile
from ictalens.eeg.folders import patient_of
from ictalens.eeg.formats import open_bundle
from ictalens.eeg.formats.folder_formats import largest_file
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import NotListedError, Target
from ictalens.errors import IctalensError, InputError
from ictalens.spans import Span
from ictalens.words import counted

_REFUSALS_NAMED = 3


def read_labelled(paths: Sequence[Path], hints: Hints, *, leave_out: Sequence[str] = ()) -> list[Labelled]:
    """Open each recording with its seizure list, leaving out the patients named.

    A recording for which its list has no single entry is skipped with a warning. Raise `InputError` if any other cannot
    be read: a model that silently lacks part of its training set is worse than an error.
    """
    recordings = find_recordings(paths, with_lists=True)
    patients = {path: patient_of(path) for path in recordings}
    if unknown := set(leave_out) - set(patients.values()):
        known = ", ".join(sorted(set(patients.values())))
        raise InputError(f"There is no patient {min(unknown)!r} to leave out. There are: {known}.")
    labelled, failures = [], 0
    for path, item in recordings.items():
        try:
            if isinstance(item, Exception):
                raise item
            if patients[path] not in leave_out:
                labelled.append(_labelled(path, item, hints, patients[path]))
        except NotListedError as error:
            print_error(f"{path.name} was not used: {error}")
        except (IctalensError, OSError) as error:
            print_error(f"{path.name}: {error}")
            failures += 1
    if failures:
        total = counted(len(recordings), "recording", "recordings")
        raise InputError(f"{failures} of {total} could not be read, so nothing was trained.")
    return labelled


def _labelled(path: Path, bundle: Bundle, hints: Hints, patient: str) -> Labelled:
    """Open one recording, and read its seizures from its own list or else from its folder's summary file.

    If the list may lack a seizure, all the rest of the recording is doubtful, so that none is learned as background.
    """
    if not (labels := labels_of(path)):
        raise InputError(f"There is no {path.stem}_events.tsv beside it. With no seizure, give one `bckg` row.")
    if labels.read_bytes().partition(b"\n")[0].rstrip().endswith(b"\talarm"):
        raise InputError(f"{labels.name} holds a detector's output, not labels.")
    recording = open_bundle(bundle, hints=hints)
    description = recording.description
    listing = read_event_list(labels, Target((path.name,)).described(description, Settings.load().zone_name))
    for warning in listing.warnings:
        print_error(f"{labels.name}: {warning}")
    if not listing.is_certain:
        print_error(f"{labels.name} is not taken as complete, so only its seizures are learned from {path.name}.")
    seizures = [event.span for event in listing.events if event.kind == "seizure"]
    doubtful = [] if listing.is_certain else [Span(0, description.duration_s)]
    return Labelled(recording, seizures, path.name, patient, sha256_of(largest_file(path)), doubtful)


def train_to_file(learner: type[Learner[Any, Any, Any]], labelled: Sequence[Labelled], out: Path, credit: str) -> None:
    """Train a detector and write its model to `out`, which may replace only another model."""
    if out.exists():
        try:
            ModelFile.read(out)
        except InputError:
            if out.stat().st_size:
                raise InputError(f"{out} is no model, and would be overwritten. Choose another --out.") from None
    out.parent.mkdir(parents=True, exist_ok=True)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Reading", total=1)
        examples = read_training_examples(
            learner, labelled, threads=usable_cores(), progress=lambda share: progress.update(bar, completed=share)
        )
        refused = [example for example in examples if example.refusal]
        for example in refused[:_REFUSALS_NAMED]:
            print_error(f"{example.source.name} was not used: {example.refusal}")
        if len(refused) > _REFUSALS_NAMED:
            print_error(f"Nor were {len(refused) - _REFUSALS_NAMED} more. The model lists those that were.")
        progress.reset(bar, description="Fitting", total=len(learner.variants))
        model = train(learner, examples, credit=credit, between_fits=lambda: progress.advance(bar))
    partial_file = out.with_name(f"{out.name}.part")
    partial_file.write_text(model.text, encoding="utf-8")
    partial_file.replace(out)
    print(printable(f"{out}: {learner.name}, trained on {model.summary}."))
