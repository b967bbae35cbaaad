"""The rows of a table of detector statistics (figures): one for each patient, recording or date."""

import calendar
from datetime import date
from typing import NamedTuple

from ictalens.access.audit.context import note_patients
from ictalens.clinic.evaluation.recordings import identifiers_of, labels_of
from ictalens.clinic.evaluation.scope import Scope
from ictalens.core.installation import Transaction
from ictalens.scoring.figures import Figures
from ictalens.scoring.summary import UNDATED, Evaluation
from ictalens.web.statistics.layout import Links

ROWS_PER_PAGE = 50


class TableRow(NamedTuple):
    """One row of a table of figures."""

    name: str
    #: Small print under the name.
    detail: str
    figures: Figures
    #: Links whose filters are narrowed to what this row counts.
    links: Links


def table_rows(db: Transaction, evaluation: Evaluation, scope: Scope, links: Links, page: int) -> list[TableRow]:
    """Return the rows on one page of the table: patients by identifier, or recordings or dates newest first."""
    shown = slice((page - 1) * ROWS_PER_PAGE, page * ROWS_PER_PAGE)
    if evaluation.by is None:
        names = identifiers_of(db, (figures.patient for figures in evaluation.patients))
        patients = sorted(evaluation.patients, key=lambda figures: names[figures.patient].casefold())[shown]
        note_patients(figures.patient for figures in patients)  # for the audit trail
        return [
            TableRow(names[figures.patient], "", figures, links.where(patient=figures.patient)) for figures in patients
        ]
    if evaluation.by == "recording":
        labels = labels_of(db, (figures.group for figures in evaluation.groups[shown]))
        rows = []
        for figures in evaluation.groups[shown]:
            label = labels[figures.group]
            rows.append(TableRow(label.file_name, label.detail, figures, links.where(recording=figures.group)))
        return rows
    periods = sorted(evaluation.groups, key=lambda figures: (figures.group != UNDATED, figures.group), reverse=True)
    return [TableRow(figures.group, "", figures, _during(figures.group, scope, links)) for figures in periods[shown]]


def _during(period: str, scope: Scope, links: Links) -> Links:
    """Narrow the links to a period (`2025`, `2025-03`, `2025-03-04` or undated), staying within the scope's dates."""
    if period == UNDATED:
        return links.where(undated=True)
    match [int(part) for part in period.split("-")]:
        case [year]:
            first, last = date(year, 1, 1), date(year, 12, 31)
        case [year, month]:
            first, last = date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])
        case day:
            first = last = date(*day)
    return links.where(since=max(first, scope.since or first), until=min(last, scope.until or last))
