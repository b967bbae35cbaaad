"""`ictalens detect` and `ictalens score`, which need no server."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ictalens.cli.options import AsJson, Rate, Unit
from ictalens.cli.output import complain, printable
from ictalens.detectors.registry import DEFAULT_DETECTOR
from ictalens.errors import InputError

Folder = Annotated[Path, typer.Argument(exists=True, file_okay=False)]


def detect(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    out: Annotated[Path, typer.Option(file_okay=False, help="Gets <stem>_events.tsv for each recording.")],
    detector: str = DEFAULT_DETECTOR,
    settings: Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A parameter.")] = None,
    model: Annotated[Path | None, typer.Option(exists=True, dir_okay=False, help="For a detector that learns.")] = None,
    rate: Rate = None,
    unit: Unit = None,
) -> None:
    """Find seizures, and write them as SzCORE TSV with a last column `alarm`."""
    from ictalens.cli.batch import detect_all
    from ictalens.detectors.registry import detector_class
    from ictalens.eeg.formats.sources import Hints

    if wrong := next((each for each in settings or () if "=" not in each), None):
        raise InputError(f"--set takes KEY=VALUE, not {wrong!r}.")
    configured = detector_class(detector).configure(dict(each.split("=", 1) for each in settings or ()))
    if model:
        raise InputError(f"{detector} is not trained, so it takes no model.")
    raise typer.Exit(0 if detect_all(configured, paths, out, Hints(rate, unit)) else 1)


def score(
    reference_dir: Folder,
    detected_dir: Folder,
    rules: Literal["overlap", "szcore"] = "overlap",
    as_json: AsJson = False,
) -> None:
    """Compare detections with complete reference lists, pairing the `_events.tsv` files by name."""
    from rich.console import Console
    from rich.table import Table

    from ictalens.scoring.folders import score_folders

    evaluation, warnings = score_folders(reference_dir, detected_dir, rules)
    for warning in warnings:
        complain(warning)
    if as_json:
        print(evaluation.model_dump_json(indent=2))
        return
    table = Table("Patient", "Hours", "Seizures", "Found", "False", "False/h", "Delay, s", box=None)
    for name, each in [*((row.patient, row) for row in evaluation.patients), ("Total", evaluation.total)]:
        rate = "–" if each.false_per_hour is None else f"{each.false_per_hour:.2f}"
        delay = "–" if each.latency_mean_s is None else f"{each.latency_mean_s:.1f}"
        counts = map(str, (each.seizures, each.detected, each.false_detections))
        table.add_row(printable(name), f"{each.hours:.2f}", *counts, rate, delay)
    Console(markup=False, highlight=False).print(table)
