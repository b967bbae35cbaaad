"""One vocabulary for channel labels: what a channel measures, and between which electrodes."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

ChannelKind = Literal["eeg", "ecg", "eog", "emg", "other"]
Side = Literal["left", "right", "midline"]

_ROWS = {
    "Fp": "z 1 2",
    "AF": "z 1 2 3 4 5 6 7 8 9 10",
    "F": "z 1 2 3 4 5 6 7 8 9 10",
    "FC": "z 1 2 3 4 5 6",
    "FT": "7 8 9 10",
    "C": "z 1 2 3 4 5 6",
    "T": "1 2 7 8 9 10",
    "CP": "z 1 2 3 4 5 6",
    "TP": "7 8 9 10",
    "P": "z 1 2 3 4 5 6 7 8 9 10",
    "PO": "z 1 2 3 4 5 6 7 8 9 10",
    "O": "z 1 2 9 10",
    "I": "z 1 2",
    "A": "1 2",
    "M": "1 2",
    "Sp": "1 2",
}
_SCALP = {(row + place).upper(): row + place for row, places in _ROWS.items() for place in places.split()}
_SCALP |= {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
SCALP_ELECTRODES = frozenset(_SCALP.values())
EAR_ELECTRODES = frozenset({"A1", "A2", "M1", "M2"})

_NOT_EEG: dict[ChannelKind, str] = {
    "ecg": r"ecg|ekg",
    "eog": r"eog|\b(loc|roc|lue|rae)\b",
    "emg": r"emg|\b(chin\w?|submental|[lr]?leg\d?|tib\w*|deltoid)\b",
    "other": (
        r"^pol\b|^\$|^[-. ]*$|^-+\d*$|s[ap]o2|etco2|pleth|puls|photic|resp|thor|abdo|flow|snore|nasal|trig|"
        r"status|event|mark|stim|annot|position|battery|counter|gyro|ergo|\bvns\b|\btemp\d?\b|acceler|"
        r"\b(hr|h\.r|pr|mk|pho|ibi|bursts|suppr|osat|light|gsr\d?|eda|ppg|co2|sti|chest|abd|mkr|beat)\b|"
        r"\b(dc|acc|accel)[ _]?[\dxyz]*\b"
    ),
}
_COMMON_REFERENCE = re.compile(r"(ref|le|ar|av|avg|car|org|gnd|g2|cs2|a1\+?a2|m1\+?m2)\d*", re.IGNORECASE)
_CONTACT = re.compile(r"([A-Za-z']+)[ _]?0*(\d{1,4})")


class Placement(NamedTuple):
    """Where a channel was recorded. `reference` is None for the recording's common reference."""

    electrode: str | None
    reference: str | None


def kind_of(label: str) -> ChannelKind:
    """A channel is EEG unless its label clearly says otherwise."""
    lowered = label.lower()
    return next((kind for kind, words in _NOT_EEG.items() if re.search(words, lowered)), "eeg")


def scalp_electrode(name: str) -> str | None:
    """The 10-10 name of a scalp electrode in any spelling: `FP1` is Fp1, `T3` is T7."""
    return _SCALP.get(name.upper())


def side_of(*electrodes: str | None) -> Side | None:
    """The hemisphere under these scalp electrodes; None if unknown or if they lie on both."""
    named = [name for name in electrodes if name in SCALP_ELECTRODES]
    parities = {int(name[-1]) % 2 for name in named if name[-1].isdigit()}
    if not named or len(parities) == 2:
        return None
    return "midline" if not parities else "left" if 1 in parities else "right"


def place(labels: Sequence[str]) -> list[Placement]:
    """The scalp electrodes of each label, judged together.

    `C3` beside `C1` ... `C16` is the third contact of a series, and `A1` there is no ear.
    """
    pairs = [_names(label) for label in labels]
    series = _numbered_series([name for pair in pairs for name in pair if name])

    def known(name: str) -> str | None:
        contact = _CONTACT.fullmatch(name)
        return None if contact and contact[1].upper() in series else scalp_electrode(name)

    return [Placement(known(first), (known(second) or second) if second else None) for first, second in pairs]


def is_electrode_after_all(labels: Sequence[str]) -> list[bool]:
    """Which labels, though they read as something else, name a scalp electrode or a contact in a series of them.

    Nihon Kohden writes `POL` before every input outside the 10-20 system, and `ACC` may be the cingulate cortex.
    """
    names = [_names(label)[0] for label in labels]
    series = _numbered_series(names)
    found = []
    for label, name in zip(labels, names, strict=True):
        shaft = contact[1].upper() if (contact := _CONTACT.fullmatch(name)) else ""
        is_candidate = shaft == "ACC" or (
            label.startswith("POL ") and kind_of(name) == "eeg" and shaft not in ("X", "BP")
        )
        found.append(is_candidate and bool(shaft in series or scalp_electrode(name)))
    return found


def contact_of(label: str) -> tuple[str, int, str | None] | None:
    """The shaft, number and reference of a numbered contact: `EEG LH'03-Ref` is contact 3 of LH'."""
    name, reference = _names(label)
    contact = _CONTACT.fullmatch(name)
    return (contact[1], int(contact[2]), reference) if contact else None


def _names(label: str) -> tuple[str, str | None]:
    bare = re.sub(r"^(eeg|pol)[ _:-]*", "", label.strip(), flags=re.IGNORECASE).strip(". ")
    first, *rest = re.split(r"\s*[-:–/]\s*|_(?=\D)|\s+(?=\D)", bare)
    second = rest[0].strip(". ") if rest else ""
    is_electrode = scalp_electrode(second) or _CONTACT.fullmatch(second)
    return first, second if is_electrode and not _COMMON_REFERENCE.fullmatch(second) else None


def _numbered_series(names: Sequence[str]) -> set[str]:
    numbers: dict[str, set[int]] = {}
    for name in names:
        if contact := _CONTACT.fullmatch(name):
            numbers.setdefault(contact[1].upper(), set()).add(int(contact[2]))
    runs = {prefix for prefix, found in numbers.items() if found >= {1, 2, 3, 4}}
    foreign = {prefix for prefix in runs if any(f"{prefix}{n}" not in _SCALP for n in numbers[prefix])}
    has_midline = any(name.upper() in ("FZ", "CZ", "PZ") for name in names)
    return runs if foreign and not has_midline else foreign
