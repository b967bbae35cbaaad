"""Reading and writing the free text that EDF keeps for each signal: its prefiltering and its transducer type."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ictalens.eeg.description import AmplifierFilters
from ictalens.eeg.electrodes import kind_of

# A low-frequency filter (LFF, low cut) is a high-pass filter, and a high-frequency filter is a low-pass one.
_FILTER_NAMES = {
    "high_pass_hz": r"hpf?|hi(?:gh)?[ _-]?pass|lff?|lcf?|low?[ _-]?(?:cut(?:[ -]?off)?|freq\w*|(?=filter))",
    "time_constant": r"tc|time[ _-]?const\w*",
    "low_pass_hz": r"lpf?|low?[ _-]?pass|hff?|hcf?|hi(?:gh)?[ _-]?(?:cut(?:[ -]?off)?|freq\w*|(?=filter))",
    "notch_hz": r"nf?|notch|bs|band[ _-]?stop",
}
_NAME = "(?:" + "|".join(f"(?P<{kind}>{names})" for kind, names in _FILTER_NAMES.items()) + r")(?:[ _-]?filter)?"
_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[+-]?\d\d?)?"
_VALUE = rf"(?P<number>-?{_NUMBER}) *(?P<unit>k?hz|ms(?![a-z])|s(?:ec\w*)?(?![a-z]))?"
_NAME_FIRST = re.compile(rf"(?<![a-z]){_NAME}[ :=(]*(?:{_VALUE}|dc|off|no\w*|nan|inf)", re.ASCII)
_NAME_LAST = re.compile(rf"{_VALUE} *{_NAME}(?![a-z])", re.ASCII)
_BAND = re.compile(rf"(?P<low>dc|{_NUMBER}) *(?:hz)? *(?:-|\.\.+|to) *(?P<high>{_NUMBER}) *(?P<unit>k?hz)", re.ASCII)
_STOP_BAND = re.compile(rf"(?<![a-z])(?:{_FILTER_NAMES['notch_hz']})[ :=]*{_BAND.pattern}", re.ASCII)

#: The types that EDF+ lists for the first word of a label, and those that MNE and BIDS add. `EEG` is not among them,
#: because exporters put it before every input, used or not.
_TYPES = "ECG|EKG|EOG|ERG|EMG|MEG|MCG|EP|Temp|Resp|SaO2|SpO2|Light|Sound|Event|SEEG|ECoG|DBS|BIO|MISC|STIM|TRIG"
_BRAIN_TYPES = ("EEG", "SEEG", "ECOG", "DBS")
_LABEL_TYPE = re.compile(rf"({_TYPES}) +(?![\d ]).+", re.IGNORECASE)
_TRANSDUCER_TYPE = re.compile(rf"(EEG|{_TYPES})(?: (?:electrode|channel|sensor|lead)s?)?", re.IGNORECASE)
_WRITTEN_ROLE = re.compile(r"Type:(?P<type>.*?)(?P<bad> Status:bad)?(?: Reference:(?P<reference>.*))?")


class StatedRole(NamedTuple):
    """What a header states about a signal's role. The fields are those of `Channel`."""

    stated_type: str | None = None
    stated_reference: str | None = None
    bad: bool = False


def read_prefiltering(text: str) -> tuple[AmplifierFilters | None, bool]:
    """Return the filters that a prefiltering field names, if any, and whether all its frequencies were understood.

    Of several filters of one kind, the narrowest counts. DC, `off`, 0 and negative numbers mean no filter.
    """
    found: dict[str, list[float]] = {"high_pass_hz": [], "low_pass_hz": [], "notch_hz": []}

    def take_named(match: re.Match[str]) -> str:
        kind = next(kind for kind in _FILTER_NAMES if match[kind])
        value, unit = _decimal(match["number"]), match["unit"] or ("s" if kind == "time_constant" else "hz")
        kind = "high_pass_hz" if kind == "time_constant" else kind
        if unit.endswith("hz"):
            found[kind].append(value * (1000 if unit == "khz" else 1))
        elif kind != "high_pass_hz":
            return f" {value} hz "  # a time says nothing about these filters, so it stays as not understood
        elif value > 0:
            found[kind].append(float(f"{(1000 if unit == 'ms' else 1) / (2 * math.pi * value):.4g}"))
        return " "

    def take_band(match: re.Match[str]) -> str:
        low_hz, high_hz = _decimal(match["low"]), _decimal(match["high"]) * (1000 if match["unit"] == "khz" else 1)
        if match.re is _STOP_BAND:
            found["notch_hz"].append((low_hz + high_hz) / 2)
        else:
            found["high_pass_hz"].append(low_hz)
            found["low_pass_hz"].append(high_hz)
        return " "

    lowered = text.lower()
    rest = _BAND.sub(take_band, _STOP_BAND.sub(take_band, lowered))
    for pattern in (_NAME_LAST, _NAME_FIRST) if re.match(r" *[\d.]", rest) else (_NAME_FIRST, _NAME_LAST):
        rest = pattern.sub(take_named, rest)
    high_pass_hz, low_pass_hz, notch_hz = ([hz for hz in values if 0 < hz < 1e7] for values in found.values())
    filters = AmplifierFilters.of(
        max(high_pass_hz, default=None), min(low_pass_hz, default=None), min(notch_hz, default=None)
    )
    is_understood = not re.search(r"[1-9]" if rest == lowered else r"\d *k?hz", rest)
    return filters, is_understood


def _decimal(text: str | None) -> float:
    """Parse a filter's number, which may have a decimal comma. DC, or no number, is 0."""
    return 0.0 if text in (None, "dc") else float(str(text).replace(",", "."))


def prefiltering_text(filters: AmplifierFilters | None) -> str:
    """Return the prefiltering field in the form that EDF+ prescribes, such as `HP:0.1Hz LP:75Hz N:50Hz`."""
    if filters is None:
        return ""
    named_hz = {"HP": filters.high_pass_hz, "LP": filters.low_pass_hz, "N": filters.notch_hz}
    return " ".join(f"{name}:{hz:.7g}Hz" for name, hz in named_hz.items() if hz)


def read_roles(labels: Sequence[str], transducers: Sequence[str]) -> list[StatedRole]:
    """Return what the labels and transducer fields of a file's signals state about each.

    A transducer field counts only if it is nothing but a type. Exporters fill it in for all inputs alike, so `EEG`
    counts only beside other types, and no kind of EEG counts against a label such as `ECG`.
    """
    types = [match[1] if (match := _TRANSDUCER_TYPE.fullmatch(text)) else "" for text in transducers]
    tells_apart = any(name.upper() not in ("", "EEG") for name in types)
    is_same_for_all = len(types) > 1 and len(set(types)) == 1
    roles = []
    for label, transducer, name in zip(labels, transducers, types, strict=True):
        if written := _WRITTEN_ROLE.fullmatch(transducer):
            roles.append(StatedRole(written["type"] or None, written["reference"], bool(written["bad"])))
        elif in_label := _LABEL_TYPE.fullmatch(label):
            roles.append(StatedRole(in_label[1]))
        else:
            counts = kind_of(label) == "eeg" if name.upper() in _BRAIN_TYPES else not is_same_for_all
            roles.append(StatedRole(name if name and tells_apart and counts else None))
    return roles


def transducer_text(role: StatedRole) -> str:
    """Return the transducer field from which `read_roles` gives this role back, such as `Type:SEEG Reference:A2`."""
    status = " Status:bad" if role.bad else ""
    reference = f" Reference:{role.stated_reference}" if role.stated_reference else ""
    return f"Type:{role.stated_type or ''}{status}{reference}"
