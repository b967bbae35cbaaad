"""`ictalens score`, which needs no server."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ictalens.cli.options import AsJson
from ictalens.cli.output import complain, printable
from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.scoring.reports import Report

Folder = Annotated[Path, typer.Argument(exists=True, file_okay=False)]
Day = Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="By the day on which a recording began.")]


def score(
    reference_dir: Folder,
    detected_dir: Folder,
    rules: Literal["overlap", "szcore"] = "overlap",
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    by: Annotated[Literal["recording", "day", "month", "year"] | None, typer.Option(help="Besides patients.")] = None,
    count: Annotated[
        str | None, typer.Option("--list", help="List what is behind a count: seizures, missed, false_detections…")
    ] = None,
    beside: Annotated[
        list[Path] | None, typer.Option(exists=True, file_okay=False, help="More detections, to compare.")
    ] = None,
    patient: str | None = None,
    recording: str | None = None,
    since: Day = None,
    until: Day = None,
    complete: Annotated[bool, typer.Option("--complete/--incomplete", help="Whether every seizure is listed.")] = True,
    simulated: Annotated[bool | None, typer.Option("--simulated/--real", help="Which to count, of both.")] = None,
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="At each usual threshold, from kept scores.")
    ] = False,
    threshold: Annotated[list[float] | None, typer.Option(help="At this threshold, from kept scores.")] = None,
    k_factors: Annotated[bool, typer.Option("--k-factors", help="Rank channels and features by kept scores.")] = False,
) -> None:
    """Compare detections with reference lists, pairing the `_events.tsv` files by name."""
    from ictalens.scoring import reports
    from ictalens.scoring.folders import Wanted, compare_folders, pair_folders

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    if sum(map(bool, (by, count, beside, thresholds or threshold, k_factors))) > 1:
        raise InputError("Choose one of --by, --list, --beside, --thresholds and --k-factors.")
    if since and until and since > until:
        raise InputError(f"--since, {since.date()}, is after --until, {until.date()}.")
    days = (since.date() if since else None, until.date() if until else None)
    wanted = Wanted(rules, complete, patient, recording, *days, simulated)
    results = [(folder, pair_folders(reference_dir, folder, wanted)) for folder in (detected_dir, *(beside or ()))]
    for warning in dict.fromkeys(warning for _, paired in results for warning in paired.warnings):
        complain(warning)
    if beside:
        report = reports.of_comparison(compare_folders(results))
    elif thresholds or threshold or k_factors:
        from ictalens.cli import kept_scores

        paired = results[0][1]
        report = kept_scores.k_factors(paired) if k_factors else kept_scores.trade_off(paired, threshold or ())
    elif count:
        report = reports.of_entries(results[0][1], count)
    else:
        report = reports.of_evaluation(results[0][1].evaluation(by))
    _print(report, as_json=as_json, as_csv=as_csv)


def _print(report: "Report", *, as_json: bool, as_csv: bool) -> None:
    if as_json:
        print(report.result.model_dump_json(indent=2, ensure_ascii=True))
    elif as_csv:
        typer.echo(report.csv().encode(errors="backslashreplace"), nl=False)
    else:
        print("\n".join(map(printable, report.lines)))
