"""Reading one channel label: the kind of signal that it names, and its electrodes.

What a label means can depend on the others beside it. That is decided in `electrodes`.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

ChannelKind = Literal["eeg", "ecg", "eog", "emg", "other"]

#: The scalp electrodes of the 10-10 system: each row's letters, with the positions in that row.
_ROWS = {
    "N": "z",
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
#: The rows that the 10-5 system adds between those. A position that ends in `h` lies halfway to the next.
_HALF_ROWS = {
    **dict.fromkeys(("AFp", "AFF", "PPO", "POO"), range(1, 11)),
    **dict.fromkeys(("FFC", "FCC", "CCP", "CPP"), range(1, 7)),
    **dict.fromkeys(("FFT", "FTT", "TTP", "TPP"), range(7, 11)),
    "OI": range(1, 3),
}
SCALP_ELECTRODES = frozenset(
    [row + place for row, places in _ROWS.items() for place in places.split()]
    + [f"{row}{number}{half}" for row, numbers in _HALF_ROWS.items() for number in numbers for half in ("", "h")]
    + [f"{row}z" for row, numbers in _HALF_ROWS.items() if 1 in numbers]
)
EAR_ELECTRODES = frozenset({"A1", "A2", "M1", "M2"})
# The last four are the older 10-20 names.
_SCALP = {name.upper(): name for name in SCALP_ELECTRODES} | {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SCALP |= {"SPH1": "Sp1", "SPH2": "Sp2"}

_NOT_EEG: dict[ChannelKind, str] = {
    "ecg": r"ecg|ekg",
    "eog": r"eog|eye\b|\b(loc|roc|lue|rae)\b|^[lr]oc[am][12]$",
    "emg": r"emg|\b(chin\w?|submental|[lr]?leg\d?|tib\w*|deltoid|del[dg]\d)\b",
    "other": (
        r"^pol\b|^\$|^[-. ]*$|^-+\d*$|s[ap]o2|etco2|pleth|puls|photic|resp|thor|abdo|flow|snore|nasal|trig|"
        r"status|event|mark|stim|annot|position|battery|counter|gyro|ergo|\bvns\b|\btemp\d?\b|acceler|"
        r"quality|impedance|interpolated|\b(cq|eq|hsi|analog|time|timestamps?|label|class|index|sample)\b|"
        r"\b(hr|h\.r|pr|mk|pho|ibi|bursts|suppr|osat|light|gsr\d?|eda|ppg|co2|sti|chest|abd|mkr\d?|beat|gyr)\b|"
        r"\b(dc|acc|accel) ?[\dxyz]*\b"
    ),
}
_INTRACRANIAL_PREFIX = r"seeg|ecog|ieeg|dbs"
_PREFIX = re.compile(rf"(eeg(?![a-z]{{4}})|(pol|{_INTRACRANIAL_PREFIX})(?=[ _:.-]+[^\d _:.-]))[ _:.-]*", re.IGNORECASE)
#: What some programs put before a scalp electrode's name, as in `RAW_TP9` or `Ch1 Fp1`.
_LEAD_IN = re.compile(r"(raw|ch(an(nel)?)? ?\d*|\d+)[ _:.]+", re.IGNORECASE)
_SEPARATOR = re.compile(r"\s*[-:–/]\s*|_(?=\D)|\s+(?=\D)")
_COMMON_REFERENCE = re.compile(r"(ref|le|ar|av|avg|car|org|gnd|g2|cs2|a1\+?a2|m1\+?m2)\d*", re.IGNORECASE)
#: A shaft's name, such as `LH`, `H'`, `AMFG-A`, `1Ld` or `RT1Ha`, and a number.
_CONTACT = re.compile(r"(\d{0,2}[^\W\d_]\D*?(?:\d[^\W\d_]{1,4}(?=\d))?)[\s_.#-]*(\d{1,4})(?![^\W_])")


class Contact(NamedTuple):
    """A numbered recording point on a shaft (a depth electrode, strip or grid), or a name of that form."""

    shaft: str
    number: int

    @property
    def name(self) -> str:
        """Return the contact's name, such as `LH3`, or `LT1-3` if the shaft's own name ends in a number."""
        return f"{self.shaft}{'-' * self.shaft[-1].isdigit()}{self.number}"


class Label(NamedTuple):
    """The parts of a channel's label, such as `EEG LH3-LH4`."""

    #: The first electrode's name, without any prefix such as `EEG`.
    name: str
    #: The second electrode's name; None for a common reference.
    second: str | None
    #: The name as a contact, if it has that form. `F3` has.
    contact: Contact | None
    #: A bare number after the name, as in `LH3-4` or `LT1_5`.
    extra_number: int | None
    #: Whether its prefix, such as `SEEG`, says that it is intracranial.
    says_intracranial: bool


@lru_cache(maxsize=4096)
def kind_of(label: str) -> ChannelKind:
    """Return the kind of signal that a label names; `eeg` if it names no other."""
    lowered = label.lower().replace("_", " ")
    return next((kind for kind, words in _NOT_EEG.items() if re.search(words, lowered)), "eeg")


def scalp_electrode(name: str) -> str | None:
    """Return the standard name of a scalp electrode in any spelling (`FP1` is Fp1, `T3` is T7), or None."""
    return _SCALP.get(name.upper())


@lru_cache(maxsize=4096)
def parse_label(label: str) -> Label:
    """Return the parts of a label."""
    says_intracranial = bool(re.match(rf"\s*({_INTRACRANIAL_PREFIX})(?![a-z])", label, re.IGNORECASE))
    bare = label.strip().replace("’", "'").replace("\N{PRIME}", "'")
    bare = (bare[prefix.end() :] if (prefix := _PREFIX.match(bare)) else bare).strip(". ")
    if (lead_in := _LEAD_IN.match(bare)) and scalp_electrode(_SEPARATOR.split(bare[lead_in.end() :])[0]):
        bare = bare[lead_in.end() :]
    bare = _as_scalp_electrodes(bare) or bare
    name = _SEPARATOR.split(bare)[0]
    numbered = _CONTACT.match(name if scalp_electrode(name) else bare)
    if numbered and not re.match(r"\s+(?!ref)[a-z]|\.\d+\D", bare[numbered.end() :], re.IGNORECASE):  # `sine 8 Hz`
        name, contact = numbered[0], Contact(numbered[1], int(numbered[2]))
    else:
        contact = None
    rest = bare[len(name) :].strip(" -:–/_.")
    extra_number = re.match(r"\d{1,4}(?![^\W_])", rest)
    return Label(name, _second_electrode(rest), contact, extra_number and int(extra_number[0]), says_intracranial)


def _as_scalp_electrodes(text: str) -> str | None:
    """Return the scalp electrode in `L1 (Fp1)`, or the pair in `C3A2` with a hyphen; None for any other text."""
    if (bracketed := re.search(r"[(\[](\w+)[)\]]$", text)) and not scalp_electrode(text[: bracketed.start()].strip()):
        return bracketed[1] if scalp_electrode(bracketed[1]) else None
    halves = ((text[:cut], text[cut:]) for cut in range(2, min(len(text), 5)))
    # `F1a2` and `T1p3` are contacts, so the second name must begin with a capital.
    return next(("-".join(pair) for pair in halves if all(map(scalp_electrode, pair)) and pair[1][0].isupper()), None)


def _second_electrode(text: str) -> str | None:
    """Return the electrode with which the rest of a label begins, or None if it is a common reference or none."""
    word = _SEPARATOR.split(text)[0].strip(". ")
    if _COMMON_REFERENCE.fullmatch(word):
        return None
    if scalp_electrode(word):
        return word
    numbered = _CONTACT.match(text)
    return numbered[0] if numbered else None
