"""The rows of a table of figures: patients, recordings or dates."""

import calendar
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from ictalens.access.audit.context import concerns
from ictalens.clinic.evaluation.recordings import identifiers_of, labels_of
from ictalens.clinic.evaluation.scope import Scope
from ictalens.core.installation import Transaction
from ictalens.scoring.figures import Figures
from ictalens.scoring.summary import UNDATED, Evaluation
from ictalens.web.statistics.layout import Links

LINES_A_PAGE = 50


class Line(NamedTuple):
    name: str
    detail: str
    figures: Figures
    #: Narrowed to what the line counts.
    links: Links


def lines_of(db: Transaction, evaluation: Evaluation, scope: Scope, links: Links, page: int) -> list[Line]:
    """Patients by identifier; recordings and dates newest first."""
    shown = slice((page - 1) * LINES_A_PAGE, page * LINES_A_PAGE)
    if evaluation.by is None:
        names = identifiers_of(db, (each.patient for each in evaluation.patients))
        patients = sorted(evaluation.patients, key=lambda each: names[each.patient].casefold())[shown]
        concerns(each.patient for each in patients)
        return [Line(names[each.patient], "", each, links.where(patient=each.patient)) for each in patients]
    if evaluation.by == "recording":
        labels = labels_of(db, (each.group for each in evaluation.groups[shown]))
        return [
            Line(labels[each.group].file_name, labels[each.group].detail, each, links.where(recording=each.group))
            for each in evaluation.groups[shown]
        ]
    periods = sorted(evaluation.groups, key=lambda each: (each.group != UNDATED, each.group), reverse=True)[shown]
    return [Line(each.group, "", each, _during(each.group, scope, links)) for each in periods]


def _during(period: str, scope: Scope, links: Links) -> Links:
    if period == UNDATED:
        return links.where(undated=True)
    parts: Sequence[int] = [int(part) for part in period.split("-")]
    year, month = (*parts, 12)[:2]
    first, last = date(*(*parts, 1, 1)[:3]), date(year, month, (*parts[2:], calendar.monthrange(year, month)[1])[0])
    return links.where(since=max(first, scope.since or first), until=min(last, scope.until or last))
