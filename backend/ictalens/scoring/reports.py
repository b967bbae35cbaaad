"""What `ictalens score` prints: each result as an object, as CSV and as plain text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast, get_args

from pydantic import BaseModel

from ictalens.errors import InputError
from ictalens.scoring import csv_rows
from ictalens.scoring.comparison import Comparison
from ictalens.scoring.figures import Figures
from ictalens.scoring.folders import Paired
from ictalens.scoring.formatting import UNKNOWN, interval_text, value_text
from ictalens.scoring.itemising import Count, Entry, entries
from ictalens.scoring.summary import Evaluation, EvaluationAt

_HEADINGS = ("Hours", "Seizures", "Found", "Missed", "Sensitivity", "False", "False/h", "Delay")
_RATES = {
    "Sensitivity": "sensitivity",
    "Precision": "precision",
    "F1": "f1",
    "False detections an hour": "false_per_hour",
    "False detections a day": "false_per_day",
    "Mean delay": "latency_mean_s",
    "Median delay": "latency_median_s",
}


class Entries(BaseModel):
    items: list[Entry]
    next: None = None


class TradeOff(BaseModel):
    thresholds: list[EvaluationAt]


class PatientKFactor(BaseModel):
    patient: str
    channel: str
    feature: str
    k: float


class KFactors(BaseModel):
    items: list[PatientKFactor]


class Report(NamedTuple):
    result: BaseModel
    rows: Iterable[csv_rows.Row]
    lines: Iterable[str]

    def csv(self) -> str:
        return csv_rows.sheet(self.rows)


def of_evaluation(evaluation: Evaluation) -> Report:
    return Report(evaluation, csv_rows.evaluation_rows(evaluation), _evaluation_lines(evaluation))


def of_comparison(comparison: Comparison) -> Report:
    return Report(comparison, csv_rows.comparison_rows(comparison), _comparison_lines(comparison))


def of_thresholds(evaluations: Mapping[float, Evaluation]) -> Report:
    results = [EvaluationAt(**dict(each), threshold=level) for level, each in evaluations.items()]
    rows = ({"threshold": each.threshold} | row for each in results for row in csv_rows.evaluation_rows(each))
    table = _table(("Threshold", *_HEADINGS), [_summary(f"{each.threshold:g}", each.total) for each in results])
    notes = dict.fromkeys(note for each in results for note in each.notes)
    return Report(TradeOff(thresholds=results), rows, [*table, *notes])


def of_k_factors(ranked: Iterable[PatientKFactor]) -> Report:
    items = list(ranked)
    rows = ((each.patient, each.channel, each.feature, f"{each.k:.2f}") for each in items)
    return Report(KFactors(items=items), map(dict, items), _table(("Patient", "Channel", "Feature", "k"), rows))


def of_entries(paired: Paired, count: str) -> Report:
    if count not in get_args(Count):
        raise InputError(f"There is no count {count!r} to list. Choose from: {', '.join(get_args(Count))}.")
    items = [entry for case in paired.cases for entry in entries(case, paired.basis, cast(Count, count))]
    rows = (
        (
            e.recording,
            f"{e.onset_s:.1f}",
            f"{e.duration_s:.1f}",
            e.outcome,
            value_text(e, "delay_s"),
            e.verdict,
            e.cause,
        )
        for e in items
    )
    headings = ("Recording", "Onset, s", "Length, s", "Outcome", "Delay", "Verdict", "Cause")
    return Report(Entries(items=items), map(dict, items), _table(headings, rows))


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """No cell is ever cut short to fit a terminal."""
    cells = [[UNKNOWN if cell is None else str(cell) for cell in row] for row in (headings, *rows)]
    first, *rest = (max(map(len, column)) for column in zip(*cells, strict=True))
    for name, *others in cells:
        yield "  ".join([name.ljust(first), *map(str.rjust, others, rest)]).rstrip()
    yield ""


def _summary(name: object, each: Figures) -> Sequence[object]:
    return (
        *(name, f"{each.hours:.2f}", each.seizures, each.detected, each.missed, value_text(each, "sensitivity")),
        *(each.false_detections, value_text(each, "false_per_hour"), value_text(each, "latency_mean_s")),
    )


def _rate(figures: object, name: str) -> str:
    interval = interval_text(figures, name)
    return value_text(figures, name) + (f" ({interval})" if interval else "")


def _rates(totals: Sequence[tuple[str, Figures]]) -> Iterator[str]:
    rows = [(label, *(_rate(each, name) for _, each in totals)) for label, name in _RATES.items()]
    rows += [
        (f"By second: {name}", *(_rate(each.seconds, name) for _, each in totals))
        for name in ("accuracy", "sensitivity", "specificity", "selectivity")
    ]
    return _table(("With 95% intervals", *(name for name, _ in totals)), rows)


def _evaluation_lines(evaluation: Evaluation) -> Iterator[str]:
    total = evaluation.total
    patients = [_summary(each.patient, each) for each in evaluation.patients]
    yield from _table(("Patient", *_HEADINGS), [*patients, _summary("Total", total)])
    if evaluation.by:
        yield from _table((evaluation.by.capitalize(), *_HEADINGS), [_summary(e.group, e) for e in evaluation.groups])
    yield from _rates([(evaluation.detector or "Total", total)])
    if total.interesting or total.uninteresting:
        kinds = {"Interesting": total.interesting, "Uninteresting": total.uninteresting, "Not judged": total.unjudged}
        causes = {f"Cause: {cause.replace('_', ' ')}": count for cause, count in total.causes.items()}
        yield from _table(("False detections", "Count"), (kinds | causes).items())
    yield from evaluation.notes


def _comparison_lines(comparison: Comparison) -> Iterator[str]:
    totals = [(str(each.detector), each.total) for each in comparison.detectors]
    yield from _table(("Detector", *_HEADINGS), [_summary(name, total) for name, total in totals])
    yield from _rates(totals)
    if missed := [
        (e.recording, f"{e.onset_s:.1f}", ", ".join(e.missed_by)) for e in comparison.seizures if e.missed_by
    ]:
        yield from _table(("Seizure in", "Onset, s", "Missed by"), missed)
    yield from comparison.all_notes()
