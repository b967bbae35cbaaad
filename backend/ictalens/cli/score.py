"""`ictalens score`, which needs no server."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ictalens.cli.options import AsJson
from ictalens.cli.output import complain, printable

Folder = Annotated[Path, typer.Argument(exists=True, file_okay=False)]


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
