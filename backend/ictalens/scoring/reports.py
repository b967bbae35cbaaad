"""The output of `ictalens score`: each result as a model for JSON, as CSV rows and as lines of plain text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast, get_args

from pydantic import BaseModel

from ictalens.errors import InputError
from ictalens.scoring import csv_rows
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.figures import Figures
from ictalens.scoring.folders import PairedFolders
from ictalens.scoring.formatting import UNKNOWN, interval_text, value_text
from ictalens.scoring.itemising import Count, Entry, entries
from ictalens.scoring.summary import Evaluation, EvaluationAt

_HEADINGS = ("Hours", "Seizures", "Found", "Missed", "Sensitivity", "False", "False/h", "Latency")
_RATES = {
    "Sensitivity": "sensitivity",
    "Precision": "precision",
    "F1": "f1",
    "False detections an hour": "false_per_hour",
    "False detections a day": "false_per_day",
    "Mean latency": "latency_mean_s",
    "Median latency": "latency_median_s",
}


class Entries(BaseModel):
    """The seizures or detections that make up a count, shaped like the API's paginated list but never split."""

    items: list[Entry]
    next: None = None


class TradeOff(BaseModel):
    """One detector's statistics at each of several thresholds."""

    thresholds: list[EvaluationAt]


class PatientKFactor(BaseModel):
    """A k-factor: how well one feature on one channel separates a patient's seizures from their background."""

    patient: str
    channel: str
    feature: str
    k: float


class KFactors(BaseModel):
    """A ranked list of k-factors."""

    items: list[PatientKFactor]


class Report(NamedTuple):
    """One result in the three forms that can be printed: a model for JSON, CSV rows and lines of text."""

    result: BaseModel
    rows: Iterable[csv_rows.Row]
    lines: Iterable[str]

    def csv(self) -> str:
        """Return the rows as CSV text."""
        return csv_rows.rows_to_csv(self.rows)


def of_evaluation(evaluation: Evaluation) -> Report:
    """Return the report of one detector's statistics."""
    return Report(evaluation, csv_rows.evaluation_rows(evaluation), _evaluation_lines(evaluation))


def of_comparison(comparison: Comparison) -> Report:
    """Return the report that compares several detectors."""
    return Report(comparison, csv_rows.comparison_rows(comparison), _comparison_lines(comparison))


def of_thresholds(evaluations: Mapping[float, Evaluation]) -> Report:
    """Return the report of one detector's statistics at each threshold."""
    results = [EvaluationAt(**dict(evaluation), threshold=level) for level, evaluation in evaluations.items()]
    rows = (
        {"threshold": evaluation.threshold} | row
        for evaluation in results
        for row in csv_rows.evaluation_rows(evaluation)
    )
    table = _table(
        ("Threshold", *_HEADINGS),
        [_summary_row(f"{evaluation.threshold:g}", evaluation.total) for evaluation in results],
    )
    notes = dict.fromkeys(note for evaluation in results for note in evaluation.notes)
    return Report(TradeOff(thresholds=results), rows, [*table, *notes])


def of_k_factors(ranked: Iterable[PatientKFactor]) -> Report:
    """Return the report that lists k-factors in the order given."""
    items = list(ranked)
    rows = ((factor.patient, factor.channel, factor.feature, f"{factor.k:.2f}") for factor in items)
    return Report(KFactors(items=items), map(dict, items), _table(("Patient", "Channel", "Feature", "k"), rows))


def of_entries(paired: PairedFolders, count: str) -> Report:
    """Return the report that lists the seizures or detections behind a count, such as `missed`."""
    if count not in get_args(Count):
        raise InputError(f"There is no count {count!r} to list. Choose from: {', '.join(get_args(Count))}.")
    items = [entry for case in paired.cases for entry in entries(case, paired.basis, cast(Count, count))]
    rows = (
        (
            entry.recording,
            f"{entry.onset_s:.1f}",
            f"{entry.duration_s:.1f}",
            entry.outcome,
            value_text(entry, "delay_s"),
            entry.verdict,
            entry.cause,
        )
        for entry in items
    )
    headings = ("Recording", "Onset, s", "Length, s", "Outcome", "Latency", "Verdict", "Cause")
    return Report(Entries(items=items), map(dict, items), _table(headings, rows))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield the lines of a text table, then an empty line. No cell is ever cut short to fit a terminal."""
    cells = [[UNKNOWN if cell is None else str(cell) for cell in row] for row in (headings, *rows)]
    first_width, *other_widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *others in cells:
        yield "  ".join([name.ljust(first_width), *map(str.rjust, others, other_widths)]).rstrip()
    yield ""


def _summary_row(name: object, figures: Figures) -> Sequence[object]:
    """Return a table row: the name, then the figures under `_HEADINGS`."""
    return (
        *(
            name,
            f"{figures.hours:.2f}",
            figures.seizures,
            figures.detected,
            figures.missed,
            value_text(figures, "sensitivity"),
        ),
        *(figures.false_detections, value_text(figures, "false_per_hour"), value_text(figures, "latency_mean_s")),
    )


def _rate_text(figures: object, name: str) -> str:
    """Return the figure called `name` as text, followed by its 95% interval in brackets if it has one."""
    interval = interval_text(figures, name)
    return value_text(figures, name) + (f" ({interval})" if interval else "")


def _rates_table(totals: Sequence[tuple[str, Figures]]) -> Iterator[str]:
    """Yield the lines of a table of rates and their intervals, with a column for each named set of figures."""
    rows = [(label, *(_rate_text(figures, name) for _, figures in totals)) for label, name in _RATES.items()]
    rows += [
        (f"By second: {name}", *(_rate_text(figures.seconds, name) for _, figures in totals))
        for name in ("accuracy", "sensitivity", "specificity", "selectivity")
    ]
    return _table(("With 95% intervals", *(name for name, _ in totals)), rows)


def _evaluation_lines(evaluation: Evaluation) -> Iterator[str]:
    """Yield an evaluation as text: tables of patients, groups, rates and false detections, then the notes."""
    total = evaluation.total
    patients = [_summary_row(figures.patient, figures) for figures in evaluation.patients]
    yield from _table(("Patient", *_HEADINGS), [*patients, _summary_row("Total", total)])
    if evaluation.by:
        yield from _table(
            (evaluation.by.capitalize(), *_HEADINGS),
            [_summary_row(figures.group, figures) for figures in evaluation.groups],
        )
    yield from _rates_table([(evaluation.detector or "Total", total)])
    if total.interesting or total.uninteresting:
        kinds = {"Interesting": total.interesting, "Uninteresting": total.uninteresting, "Not judged": total.unjudged}
        causes = {f"Cause: {cause.replace('_', ' ')}": count for cause, count in total.causes.items()}
        yield from _table(("False detections", "Count"), (kinds | causes).items())
    yield from evaluation.notes


def _comparison_lines(comparison: Comparison) -> Iterator[str]:
    """Yield a comparison as text: tables of totals, rates and missed seizures, then the notes."""
    totals = [(str(evaluation.detector), evaluation.total) for evaluation in comparison.detectors]
    yield from _table(("Detector", *_HEADINGS), [_summary_row(name, total) for name, total in totals])
    yield from _rates_table(totals)
    if missed := [
        (seizure.recording, f"{seizure.onset_s:.1f}", ", ".join(seizure.missed_by))
        for seizure in comparison.seizures
        if seizure.missed_by
    ]:
        yield from _table(("Seizure in", "Onset, s", "Missed by"), missed)
    yield from comparison.all_notes()
