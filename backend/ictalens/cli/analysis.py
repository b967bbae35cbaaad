"""The commands `ictalens detect` and `ictalens train`, which need no server."""

from pathlib import Path
from typing import Annotated

import typer

from ictalens.cli.options import Rate, Unit, hints_for
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.errors import InputError


def detect(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    out: Annotated[
        Path, typer.Option(file_okay=False, help="The folder in which to write <stem>_events.tsv for each recording.")
    ],
    detector: Annotated[str, typer.Option(help="The detector to run.")] = DEFAULT_DETECTOR,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set a detector parameter. May be repeated.")
    ] = None,
    model: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="Use a model file written by `ictalens train`.")
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    keep_scores: Annotated[
        bool, typer.Option("--keep-scores", help="Also save the scores, for `score --thresholds` and `--k-factors`.")
    ] = False,
) -> None:
    """Find seizures in recordings, and write them as SzCORE TSV files with an extra last column, `alarm`."""
    from ictalens.cli.batch import detect_all
    from ictalens.detectors.registry import detector_class
    from ictalens.detectors.training.model_files import ModelFile

    if malformed := next((setting for setting in settings or () if "=" not in setting), None):
        raise InputError(f"--set takes KEY=VALUE, not {malformed!r}.")
    configured = detector_class(detector).configure(
        dict(setting.split("=", 1) for setting in settings or ()), ModelFile.read(model) if model else None
    )
    raise typer.Exit(0 if detect_all(configured, paths, out, hints_for(rate, unit), keep_scores=keep_scores) else 1)


def train(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Recordings with <stem>_events.tsv, or folders of them.")
    ],
    detector: Annotated[str, typer.Option(help="The detector to train. It must be one that learns.")],
    out: Annotated[Path, typer.Option(dir_okay=False, help="The model file to write.")],
    leave_out: Annotated[
        list[str] | None,
        typer.Option(metavar="PATIENT", help="Do not train on this patient, to test on them later. May be repeated."),
    ] = None,
    credit: Annotated[str, typer.Option(help="Who provided the data and labels. Stored in the model.")] = "",
    rate: Rate = None,
    unit: Unit = None,
) -> None:
    """Train a model for `detect --model`. Each recording's list must have every one of its seizures."""
    from ictalens.cli.training import read_labelled, train_to_file
    from ictalens.detectors.training.learner import learner_class

    learner = learner_class(detector)
    train_to_file(learner, read_labelled(paths, hints_for(rate, unit), leave_out=leave_out or ()), out, credit)
