"""The command `ictalens score`, which needs no server."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ictalens.cli.options import AsJson
from ictalens.cli.output import print_error, printable
from ictalens.errors import InputError

if TYPE_CHECKING:
    from ictalens.scoring.reports import Report

_DAY_FORMATS = ["%Y-%m-%d"]


def score(
    reference_dir: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="The lists of true seizures.")],
    detected_dir: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="The lists of detections.")],
    rules: Annotated[
        Literal["overlap", "szcore"], typer.Option(help="Match detections by any overlap, or by the SzCORE rules.")
    ] = "overlap",
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the result as CSV.")] = False,
    by: Annotated[
        Literal["recording", "day", "month", "year"] | None,
        typer.Option(help="Also give the figures for each recording or period."),
    ] = None,
    count: Annotated[
        str | None, typer.Option("--list", help="List what is behind a count: seizures, missed, false_detections…")
    ] = None,
    beside: Annotated[
        list[Path] | None,
        typer.Option(exists=True, file_okay=False, help="Compare with another folder of detections. May be repeated."),
    ] = None,
    patient: Annotated[str | None, typer.Option(help="Score only this patient.")] = None,
    recording: Annotated[str | None, typer.Option(help="Score only this recording.")] = None,
    since: Annotated[
        datetime | None,
        typer.Option(formats=_DAY_FORMATS, help="Score only recordings that began on or after this day."),
    ] = None,
    until: Annotated[
        datetime | None,
        typer.Option(formats=_DAY_FORMATS, help="Score only recordings that began on or before this day."),
    ] = None,
    complete: Annotated[
        bool, typer.Option("--complete/--incomplete", help="Whether the references list every seizure.")
    ] = True,
    simulated: Annotated[
        bool | None, typer.Option("--simulated/--real", help="Which recordings to score, if there are both kinds.")
    ] = None,
    thresholds: Annotated[
        bool, typer.Option("--thresholds", help="Score at each of the detector's usual thresholds. Needs kept scores.")
    ] = False,
    threshold: Annotated[
        list[float] | None, typer.Option(help="Score at this threshold. May be repeated. Needs kept scores.")
    ] = None,
    k_factors: Annotated[
        bool, typer.Option("--k-factors", help="Rank channels and features by k-factor. Needs kept scores.")
    ] = False,
) -> None:
    """Score detections against reference seizure lists, pairing the `_events.tsv` files by name.

    Kept scores are those that `ictalens detect --keep-scores` saves.
    """
    from ictalens.scoring import reports
    from ictalens.scoring.folders import ScoringOptions, compare_folders, pair_folders

    if as_json and as_csv:
        raise InputError("Choose one of --json and --csv.")
    if sum(map(bool, (by, count, beside, thresholds or threshold, k_factors))) > 1:
        raise InputError("Choose one of --by, --list, --beside, --thresholds and --k-factors.")
    if since and until and since > until:
        raise InputError(f"--since, {since.date()}, is after --until, {until.date()}.")
    days = (since.date() if since else None, until.date() if until else None)
    options = ScoringOptions(rules, complete, patient, recording, *days, simulated)
    results = [(folder, pair_folders(reference_dir, folder, options)) for folder in (detected_dir, *(beside or ()))]
    for warning in dict.fromkeys(warning for _, paired in results for warning in paired.warnings):
        print_error(warning)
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
    """Print the report as JSON, as CSV, or as text."""
    if as_json:
        print(report.result.model_dump_json(indent=2, ensure_ascii=True))
    elif as_csv:
        typer.echo(report.csv().encode(errors="backslashreplace"), nl=False)
    else:
        print("\n".join(map(printable, report.lines)))
