"""Telling the columns of a text file that hold EEG from those that hold times, counts, motion, labels and the like."""

import re
from collections.abc import Sequence

import numpy as np

from ictalens.eeg.formats.column_layout import TextLayout
from ictalens.eeg.recording import Samples

TIME, COUNT, NAMELESS, WORDS = "time", "a count", "nameless", "words"
#: Columns with these roles become no channel. Those with any other role are kept, as channels that are no EEG.
LEFT_OUT = (TIME, COUNT, NAMELESS, WORDS)
FEW_VALUES = "only a few different values"
#: A column that never takes more values than this holds labels or flags.
FEW = 8
_AUXILIARY = "an auxiliary input"

#: What a heading says of its column, once it is cut into lower-case words. The first match counts.
_ROLE_OF_WORDS = {
    NAMELESS: r"^$",
    TIME: r"^(t( m?s)?|m?secs?|(milli)?seconds?|ms|date|time.*)$|\b(time ?stamps?|time|datetime|unix|utc)\b",
    "a label or marker": (
        r"\b(labels?|class|target|outcome|state|stage|seizure|sz|ictal|markers?|events?|triggers?|stim|stimulus|"
        r"annotations?|detection|subject|patient|trial|epoch|session|condition|elements|sync|func)(\b|\d)|^y$"
    ),
    "contact quality or status": (
        r"^(eq|hsi) (?!\d)|\b(cq|quality|impedances?|resistance|interpolated|battery|rssi|status|head ?band ?on)\b"
    ),
    COUNT: r"^(n|id|idx|row|frame|seq|unnamed 0|(sample|index).*)$|\b(counter|count|index|packet|package)\b",
    "motion": r"\b(accel\w*|gyro\w*|magnet\w*|(acc|mag) ?[xyz]|quaternion\w*)\b|^mot (?!\d)",
    "a computed measure": (
        r"^(pow|pm) (?!\d)|\b(delta|theta|alpha|beta|gamma|attention|meditation|mellow|concentration)\b"
    ),
    _AUXILIARY: r"\b(aux|other|analog|digital|ppg|optics|not used|unused)(\b|\d)",
}
#: With no heading, a column's values tell its role only over more rows than this.
_ROWS_FOR_A_PATTERN = 50
#: The share of its steps that a count or a time keeps to; the others are wraps, losses and jitter.
STEADY_SHARE = 0.9
#: Seconds since 1970 have been above this since 2001. No voltage in any unit is.
_FIRST_UNIX_TIME = 1e9
#: No accelerometer on an EEG board measures more, in g.
_MOST_ACCELERATION = 16


def roles_by_heading(labels: Sequence[str], layout: TextLayout) -> dict[int, str]:
    """Return the role of each column that its heading or its words show to be no EEG, by index."""
    roles = {}
    for column, label in enumerate(labels):
        words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower()))
        if role := next((role for role, pattern in _ROLE_OF_WORDS.items() if re.search(pattern, words)), None):
            roles[column] = role
    return roles | dict.fromkeys(layout.worded, WORDS)


def roles_by_values(block: Samples, layout: TextLayout, known: dict[int, str]) -> dict[int, str]:
    """Return the `known` roles, and those that the first rows show, of shape (rows, columns)."""
    roles = dict(known)
    if layout.columns == 1 or len(block) <= _ROWS_FOR_A_PATTERN:
        return roles
    is_unnamed = not layout.headings or layout.headings[-1].isdigit()
    for column, values in enumerate(block.T):
        steps = np.diff(values)
        leads = column == 0 or (column == 1 and known.get(0) == NAMELESS)
        if roles.get(column, NAMELESS) != NAMELESS or column in layout.electrodes:
            continue
        if (values > _FIRST_UNIX_TIME).all() and np.mean(steps >= 0) > STEADY_SHARE:
            roles[column] = TIME
        elif leads and _counts(values):
            roles[column] = COUNT
        elif leads and (steps >= 0).all() and np.count_nonzero(steps) > FEW:
            roles[column] = TIME
    if is_unnamed and COUNT in roles.values():
        roles = dict.fromkeys(range(_end_of_eeg(block, layout, roles), layout.columns), _AUXILIARY) | roles
    return roles


def _counts(values: Samples) -> bool:
    """Return whether values are whole numbers that climb in small steps, perhaps starting again and again."""
    steps = np.diff(values)
    return bool(
        (values == np.rint(values)).all()
        and np.mean((steps >= 0) & (steps <= 2)) > STEADY_SHARE
        and np.mean(steps > 0) > 0.4
    )


def _end_of_eeg(block: Samples, layout: TextLayout, roles: dict[int, str]) -> int:
    """Return the index after the last EEG column of a board's export, which has a count, the EEG, then all else.

    OpenBCI may state the number of channels. Otherwise the EEG ends with the last column that could be neither motion,
    which is small, nor a raw input, which is in whole numbers.
    """
    signals = [column for column in range(layout.columns) if column not in roles]
    stated = re.search(r"number of channels *[=:] *(\d{1,4})", layout.preamble, re.IGNORECASE)
    if stated and 0 < int(stated[1]) <= len(signals):
        return signals[int(stated[1]) - 1] + 1
    counts = block[:, [column for column, role in roles.items() if role == COUNT]]
    if not (np.diff(counts, axis=0) < 0).any():
        return layout.columns  # a count that never wraps is a table's index, and no board's
    is_eeg = (np.abs(block) > _MOST_ACCELERATION) & (np.abs(block - np.rint(block)) > 0)
    return max((column + 1 for column in signals if is_eeg[:, column].any()), default=layout.columns)
