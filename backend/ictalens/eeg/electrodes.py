"""Interpreting channel labels: what kind of signal a channel holds, and between which electrodes.

A contact is one of the numbered recording points along an intracranial electrode (a shaft), such as `LH3`.
"""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

ChannelKind = Literal["eeg", "ecg", "eog", "emg", "other"]
Side = Literal["left", "right", "midline"]

#: The scalp electrodes: each row's letters, with the positions in that row.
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
# The older 10-20 names of four electrodes.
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
    """The electrodes of a channel. `electrode` is None off the scalp; `reference` is None for a common reference."""

    electrode: str | None
    reference: str | None


def kind_of(label: str) -> ChannelKind:
    """Return the kind of signal that a label names. A channel is EEG unless its label clearly says otherwise."""
    lowered = label.lower()
    return next((kind for kind, words in _NOT_EEG.items() if re.search(words, lowered)), "eeg")


def scalp_electrode(name: str) -> str | None:
    """Return the 10-10 name of a scalp electrode in any spelling (`FP1` is Fp1, `T3` is T7), or None."""
    return _SCALP.get(name.upper())


def side_of(*electrodes: str | None) -> Side | None:
    """Return the side of the head on which these scalp electrodes lie; None if unknown or if on both.

    Odd numbers are left and even ones right. A midline electrode paired with a lateral one takes that one's side.
    """
    named = [name for name in electrodes if name in SCALP_ELECTRODES]
    parities = {int(name[-1]) % 2 for name in named if name[-1].isdigit()}
    if not named or len(parities) == 2:
        return None
    if not parities:
        return "midline"
    return "left" if 1 in parities else "right"


def place(labels: Sequence[str]) -> list[Placement]:
    """Return the scalp electrode and the reference that each label names.

    The labels are judged together: `C3` among `C1` ... `C16` is the third contact of an intracranial shaft, and `A1` in
    such a series is not an ear.
    """
    pairs = [_split_label(label) for label in labels]
    shafts = _shaft_prefixes([name for pair in pairs for name in pair if name])

    def unless_contact(name: str) -> str | None:
        """Return the scalp electrode of this name, unless the name is that of a contact on a shaft."""
        contact = _CONTACT.fullmatch(name)
        return None if contact and contact[1].upper() in shafts else scalp_electrode(name)

    return [
        Placement(unless_contact(first), (unless_contact(second) or second) if second else None)
        for first, second in pairs
    ]


def is_electrode_after_all(labels: Sequence[str]) -> list[bool]:
    """Return for each label whether it names an electrode although its prefix suggests another kind of signal.

    It must name a scalp electrode or a contact in a numbered series. Nihon Kohden writes `POL` before every input
    outside the 10-20 system, and `ACC` may be the anterior cingulate cortex rather than an accelerometer.
    """
    names = [_split_label(label)[0] for label in labels]
    shafts = _shaft_prefixes(names)
    is_electrode = []
    for label, name in zip(labels, names, strict=True):
        shaft = contact[1].upper() if (contact := _CONTACT.fullmatch(name)) else ""
        is_candidate = shaft == "ACC" or (
            label.startswith("POL ") and kind_of(name) == "eeg" and shaft not in ("X", "BP")
        )
        is_electrode.append(is_candidate and bool(shaft in shafts or scalp_electrode(name)))
    return is_electrode


def contact_of(label: str) -> tuple[str, int, str | None] | None:
    """Return the shaft, number and reference of a numbered contact, or None if the label is not one.

    For example, `EEG LH'03-Ref` is contact 3 of shaft LH'.
    """
    name, reference = _split_label(label)
    contact = _CONTACT.fullmatch(name)
    return (contact[1], int(contact[2]), reference) if contact else None


def _split_label(label: str) -> tuple[str, str | None]:
    """Split a label into its first electrode's name and its second's, which is None for a common reference."""
    bare = re.sub(r"^(eeg|pol)[ _:-]*", "", label.strip(), flags=re.IGNORECASE).strip(". ")
    first, *rest = re.split(r"\s*[-:–/]\s*|_(?=\D)|\s+(?=\D)", bare)
    second = rest[0].strip(". ") if rest else ""
    is_electrode = scalp_electrode(second) or _CONTACT.fullmatch(second)
    return first, second if is_electrode and not _COMMON_REFERENCE.fullmatch(second) else None


def _shaft_prefixes(names: Sequence[str]) -> set[str]:
    """Return the prefixes, in upper case, that name intracranial shafts rather than rows of scalp electrodes.

    A shaft has contacts 1 to 4, and some contact whose name no scalp electrode has. If there is one and the recording
    lacks Fz, Cz and Pz, every prefix with contacts 1 to 4 is taken for a shaft.
    """
    numbers: dict[str, set[int]] = {}
    for name in names:
        if contact := _CONTACT.fullmatch(name):
            numbers.setdefault(contact[1].upper(), set()).add(int(contact[2]))
    series = {prefix for prefix, present in numbers.items() if present >= {1, 2, 3, 4}}
    off_scalp = {prefix for prefix in series if any(f"{prefix}{n}" not in _SCALP for n in numbers[prefix])}
    has_midline = any(name.upper() in ("FZ", "CZ", "PZ") for name in names)
    return series if off_scalp and not has_midline else off_scalp
