"""`ictalens detect` and `ictalens train`, which need no server."""

from pathlib import Path
from typing import Annotated

import typer

from ictalens.cli.options import Rate, Unit
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.errors import InputError


def detect(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    out: Annotated[Path, typer.Option(file_okay=False, help="Gets <stem>_events.tsv for each recording.")],
    detector: str = DEFAULT_DETECTOR,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter.")] = None,
    model: Annotated[Path | None, typer.Option(exists=True, dir_okay=False, help="From `ictalens train`.")] = None,
    rate: Rate = None,
    unit: Unit = None,
    keep_scores: Annotated[
        bool, typer.Option("--keep-scores", help="For `score --thresholds` and --k-factors.")
    ] = False,
) -> None:
    """Find seizures, and write them as SzCORE TSV with a last column `alarm`."""
    from ictalens.cli.batch import detect_all
    from ictalens.detectors.registry import detector_class
    from ictalens.detectors.training.model_files import ModelFile
    from ictalens.eeg.formats.sources import Hints

    if wrong := next((each for each in settings or () if "=" not in each), None):
        raise InputError(f"--set takes KEY=VALUE, not {wrong!r}.")
    configured = detector_class(detector).configure(
        dict(each.split("=", 1) for each in settings or ()), ModelFile.read(model) if model else None
    )
    raise typer.Exit(0 if detect_all(configured, paths, out, Hints(rate, unit), keep_scores=keep_scores) else 1)


def train(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Recordings with <stem>_events.tsv, or folders of them.")
    ],
    detector: Annotated[str, typer.Option(help="One that learns.")],
    out: Annotated[Path, typer.Option(dir_okay=False, help="The model file to write.")],
    leave_out: Annotated[list[str] | None, typer.Option(metavar="PATIENT", help="Keep a patient for testing.")] = None,
    credit: Annotated[str, typer.Option(help="Whose data and labels these are. Kept in the model.")] = "",
    rate: Rate = None,
    unit: Unit = None,
) -> None:
    """Make a model for `detect --model`. The labels must list every seizure."""
    from ictalens.cli.training import read_labelled, train_to_file
    from ictalens.detectors.training.learner import learner_class
    from ictalens.eeg.formats.sources import Hints

    kind = learner_class(detector)
    train_to_file(kind, read_labelled(paths, Hints(rate, unit), leave_out=leave_out or ()), out, credit)
