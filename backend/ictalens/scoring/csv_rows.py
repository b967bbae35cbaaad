"""Writing the statistics as CSV, with one row for each set of figures."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from ictalens.eeg.lists.writing import csv_text
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.figures import Figures
from ictalens.scoring.summary import Evaluation

Row = dict[str, Any]


def rows_to_csv(rows: Iterable[Row], identifiers: Mapping[str, str] | None = None) -> str:
    """Return the rows as CSV text, with a column for every key of any row.

    `identifiers` maps each `patient` to the hospital's identifier, which goes in a column beside it.
    """
    table = list(rows)
    columns = list(dict.fromkeys(name for row in table for name in row))
    if identifiers is not None and "patient" in columns:
        columns.insert(columns.index("patient") + 1, "patient_identifier")
        table = [row | {"patient_identifier": identifiers.get(row["patient"])} for row in table]
    return csv_text(columns, ([row.get(name) for name in columns] for row in table))


def flat(model: BaseModel, prefix: str = "") -> Row:
    """Flatten a model into one CSV row, with `prefix` before each column's name.

    An interval becomes two columns, a nested model several, and a list a single column. Mappings are left out.
    """
    row: Row = {}
    for name, value in model:
        if name.endswith("_interval"):
            stem = prefix + name.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = value or (None, None)
        elif isinstance(value, BaseModel):
            row |= flat(value, f"{prefix}{name}_")
        elif isinstance(value, list):
            row[prefix + name] = "; ".join(
                element if isinstance(element, str) else f"{element:.2f}" for element in value
            )
        elif not isinstance(value, dict):
            row[prefix + name] = value
    return row


def evaluation_rows(evaluation: Evaluation) -> Iterator[Row]:
    """Yield an evaluation's rows: the total, which carries the notes, then each patient, then each group.

    A group is one recording, day, month or year, as `evaluation.by` says.
    """
    common_cells = {"detector": evaluation.detector, "rules": evaluation.rules, "data": evaluation.data}
    levels: dict[str | None, Sequence[Figures]] = {
        "total": [evaluation.total],
        "patient": evaluation.patients,
        evaluation.by: evaluation.groups,
    }
    for level, members in levels.items():
        for figures in members:
            row = common_cells | {"level": level, "patient": None, "group": None} | flat(figures)
            del row["delays_s"]  # too many for one cell; the list of seizures has a row for each
            causes = {f"cause_{cause}": figures.causes.get(cause, 0) for cause in evaluation.total.causes}
            yield row | {"notes": " ".join(evaluation.notes) if level == "total" else None} | causes


def comparison_rows(comparison: Comparison) -> Iterator[Row]:
    """Yield the evaluation rows of each detector in a comparison, adding the comparison's notes to its own."""
    for evaluation in comparison.detectors:
        notes = [*comparison.notes, *evaluation.notes]
        yield from evaluation_rows(evaluation.model_copy(update={"notes": notes}))


def compared_seizure_rows(comparison: Comparison) -> Iterator[Row]:
    """Yield a row for each seizure and detector, saying whether and how soon the detector found it."""
    for seizure in comparison.seizures:
        for detector, match in seizure.detectors.items():
            yield {"data": comparison.detectors[0].data} | flat(seizure) | {"detector": detector} | flat(match)
