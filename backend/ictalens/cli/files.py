"""The commands `ictalens inspect` and `ictalens import`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from ictalens.cli.options import AsJson, Demo, Rate, Unit, hints_for, open_installation
from ictalens.cli.output import print_error, printable


def inspect(
    file: Annotated[Path, typer.Argument(exists=True, help="The recording's file, or its MFF or MEF3 folder.")],
    as_json: AsJson = False,
    rate: Rate = None,
    unit: Unit = None,
) -> None:
    """Show a recording's format, channels and annotations, and any repair or guess needed to read it."""
    from rich.console import Console
    from rich.table import Table

    from ictalens.detectors.signal.coverage import reasons_left_out
    from ictalens.eeg.clock import clock_notes
    from ictalens.eeg.facts import facts_of
    from ictalens.eeg.formats import open_recording

    time_zone = hints_for(rate, unit).time_zone
    recording = open_recording(file, rate_hz=rate, unit=unit, time_zone=time_zone)
    facts = facts_of(recording.description)
    facts.warnings += clock_notes(facts.start_time, recording.description.duration_s, time_zone)
    left_out = reasons_left_out(facts.channels)
    if as_json:
        annotations = [annotation._asdict() for annotation in recording.annotations]
        print(json.dumps(facts.model_dump(mode="json") | {"left_out": left_out, "annotations": annotations}, indent=2))
        return
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(f"Format    {facts.format}{', simulated' if facts.simulated else ''}")
    console.print(f"Start     {facts.start_time or 'unknown'}")
    console.print(f"Duration  {facts.duration_s:.10g} s")
    console.print(f"Gaps      {', '.join(f'{gap.start_s:.10g}–{gap.end_s:.10g} s' for gap in facts.gaps) or 'none'}")
    console.print(f"EEG       {'intracranial' if facts.intracranial else 'scalp'}")
    if facts.amplifier_filters:
        console.print(f"Filters   {'; '.join(facts.amplifier_filters)}")
    if facts.missing_electrodes:
        console.print(f"Missing   {', '.join(facts.missing_electrodes)}")
    table = Table("", "Label", "Kind", "Electrode", "Rate, Hz", "Unit in file", box=None)
    for number, channel in enumerate(facts.channels, 1):
        electrodes = "-".join(filter(None, (channel.electrode, channel.reference))) if channel.electrode else ""
        cells = (str(number), channel.name, channel.kind, electrodes, f"{channel.rate_hz:g}", channel.file_unit)
        table.add_row(*map(printable, cells))
    console.print(table)
    for reason in dict.fromkeys(filter(None, left_out)):
        names = [channel.name for channel, why in zip(facts.channels, left_out, strict=True) if why == reason]
        console.print(printable(f"Not analysed: {', '.join(names)}. {reason}"))
    for annotation in recording.annotations:
        console.print(printable(f"At {annotation.onset_s:.10g} s, for {annotation.duration_s:g} s: {annotation.text}"))
    for warning in facts.warnings:
        console.print(printable(f"Warning: {warning}"), style="yellow")


def import_folder(
    folder: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="The folder to import.")],
    patient: Annotated[
        str | None, typer.Option(help="File everything under this patient. By default each subfolder names one.")
    ] = None,
    detector: Annotated[str | None, typer.Option(help="Queue an analysis of each recording by this detector.")] = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Declare that the seizure lists have every seizure.")
    ] = False,
    times: Annotated[
        Literal["clock", "elapsed", "samples"] | None,
        typer.Option(help="How every list gives its times: as the time of day, since the first sample, or in samples."),
    ] = None,
    rate: Rate = None,
    unit: Unit = None,
    demo: Demo = False,
) -> None:
    """Import a folder of recordings with their seizure lists. Running it again adds only what is new."""
    from ictalens.access.audit.trail import audited_steps
    from ictalens.clinic.ingest import archive
    from ictalens.clinic.ingest.filing import FilingOrder
    from ictalens.detectors.registry import detector_class

    if detector:
        detector_class(detector)
    order = FilingOrder((patient or "").strip(), detector, hints_for(rate, unit))
    has_recordings = failed = False
    installation = open_installation(demo=demo)
    outcomes = archive.import_folder(installation, folder, order, complete=complete, times=times)
    for outcome in audited_steps(installation, outcomes, "Import from a folder"):
        name = outcome.path.relative_to(folder.absolute())
        if outcome.summary:
            print(printable(f"{name}: {outcome.summary}"), flush=True)
        for warning in outcome.warnings:
            print(printable(f"  Warning: {warning}"))
        for error in outcome.errors:
            print_error(f"{name}: {error}")
        has_recordings |= outcome.is_filed
        failed |= bool(outcome.errors)
    if not (has_recordings or failed):
        print_error(f"There is no recording in {folder}.")
    raise typer.Exit(failed or not has_recordings)
