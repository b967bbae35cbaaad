"""Reading the filter tables that BrainVision Recorder writes in the `[Comment]` section of a header.

The amplifier's table has a row for each channel: number, name, input, resolution, any unit, low cutoff, high cutoff and
notch. The table of software filters has only the number and the last three. Both act on the stored signal.
"""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile, takewhile

from ictalens.eeg.description import AmplifierFilters

_HEADING = re.compile(r"#(?P<named>\s+Name\b.*?)?\s+Low Cutoff \[(s|Hz)\]\s+High Cutoff \[(s|Hz)\]", re.IGNORECASE)
_NUMBER = r"\d{1,9}([.,]\d{0,20})?(e[+-]?\d\d?)?"
_SETTING = re.compile(rf"{_NUMBER}|DC|Off|NaN", re.IGNORECASE)
_ROW = re.compile(r"(\d+)\s+(.*)")

#: A row's text after its number, by that number; and the units of the low cutoff, high cutoff and notch.
_Table = tuple[dict[str, str], tuple[str, str, str]]


def read_filters(comment: Sequence[str], labels: Sequence[str], warnings: list[str]) -> list[AmplifierFilters | None]:
    """Return each channel's filters, from the comment's lines. Where both tables set one, the narrower counts.

    Rows are found by name, since a program that drops or reorders channels leaves the comment as it was.
    """
    comment, labels = ([" ".join(text.split()) for text in texts] for texts in (comment, labels))
    (amplifier, amplifier_units), (software, software_units) = _table(comment, named=True), _table(comment, named=False)
    filters, unread = [], False
    for position, label in enumerate(labels, 1):
        own_row = re.compile(rf"{re.escape(label)}\s+\d+\s+{_NUMBER}\s*(?P<settings>.*)", re.IGNORECASE)
        rows = {number: match["settings"] for number, row in amplifier.items() if (match := own_row.fullmatch(row))}
        number = str(position) if str(position) in rows or not amplifier else next(iter(rows), "")
        stated = [(rows.get(number), amplifier_units), (software.get(number), software_units)]
        stages = [_frequencies_hz(row, units) for row, units in stated if row is not None]
        unread |= None in stages
        filters.append(_combine([stage for stage in stages if stage]))
    if unread:
        warnings.append("Some of the header's filter settings could not be read, and are not shown.")
    return filters


def _table(comment: Sequence[str], *, named: bool) -> _Table:
    """Return the table whose rows have names (the amplifier's) or have none (the software's). It may be empty."""
    for index, line in enumerate(comment):
        if (heading := _HEADING.match(line)) and bool(heading["named"]) == named:
            rows = takewhile(bool, map(_ROW.fullmatch, comment[index + 1 :]))
            return {row[1]: row[2] for row in rows if row}, (heading[2].lower(), heading[3].lower(), "hz")
    return {}, ("hz", "hz", "hz")


def _frequencies_hz(row: str, units: Sequence[str]) -> list[float] | None:
    """Return a row's low cutoff, high cutoff and notch, with 0 for one that is off; None if they cannot be read."""
    words = list(dropwhile(lambda word: not _SETTING.fullmatch(word), row.split()))[:3]
    if len(words) < 2 or not all(map(_SETTING.fullmatch, words)):
        return None
    values = [float(word.replace(",", ".")) if word[0].isdigit() else 0.0 for word in [*words, "Off"]]
    # A value in seconds is the filter's time constant.
    return [
        1 / (math.tau * value) if value and unit == "s" else value for value, unit in zip(values, units, strict=False)
    ]


def _combine(stages: Sequence[Sequence[float]]) -> AmplifierFilters | None:
    """Return the filters that result from stages in a row, each a low cutoff, a high cutoff and a notch."""
    low, high, notch = ([float(f"{stage[n]:.4g}") for stage in stages if stage[n]] for n in range(3))
    return AmplifierFilters.of(max(low, default=None), min(high, default=None), max(notch, default=None))
