"""Locating channels from their labels, judged together: on the scalp, on an intracranial shaft, or neither.

A contact is one of the numbered recording points along a shaft (a depth electrode, strip or grid), such as `LH3`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from ictalens.eeg.labels import (
    EAR_ELECTRODES,
    SCALP_ELECTRODES,
    ChannelKind,
    Contact,
    Label,
    kind_of,
    parse_label,
    scalp_electrode,
)
from ictalens.eeg.shafts import FEWEST_CONTACTS, Survey, Where, shaft_of

__all__ = [
    "EAR_ELECTRODES",
    "SCALP_ELECTRODES",
    "ChannelKind",
    "Placement",
    "Side",
    "Site",
    "contact_of",
    "contacts_of",
    "is_electrode_after_all",
    "kind_of",
    "locate",
    "place",
    "scalp_electrode",
    "side_of",
]

Side = Literal["left", "right", "midline"]


class Placement(NamedTuple):
    """The electrodes of a channel. `electrode` is None off the scalp; `reference` is None for a common reference."""

    electrode: str | None
    reference: str | None


class Site(NamedTuple):
    """Where a channel's label puts it, with its electrodes."""

    where: Where
    placement: Placement


def side_of(*electrodes: str | None) -> Side | None:
    """Return the side of the head on which these scalp electrodes lie; None if unknown or if on both.

    Odd numbers are left and even ones right. A midline electrode paired with a lateral one takes that one's side.
    """
    named = [name.rstrip("h") for name in electrodes if name in SCALP_ELECTRODES]
    parities = {int(name[-1]) % 2 for name in named if name[-1].isdigit()}
    if not named or len(parities) == 2:
        return None
    if not parities:
        return "midline"
    return "left" if 1 in parities else "right"


def locate(labels: Sequence[str]) -> list[Site]:
    """Return where each label puts its channel."""
    parsed = _parse_together(labels)
    where = Survey(labels, parsed).where()
    on_scalp = {label.name.upper() for label, site in zip(parsed, where, strict=True) if site == "scalp"}
    shafts = {shaft_of(label) for label, site in zip(parsed, where, strict=True) if site == "shaft"}

    def reference(label: Label, site: Where) -> str | None:
        """Return the second electrode: by its standard name, unless it is a contact."""
        if label.second is None:
            return None
        is_contact = shaft_of(parse_label(label.second)) in shafts and (
            site == "shaft" or label.second.upper() not in on_scalp
        )
        return label.second if is_contact else scalp_electrode(label.second) or label.second

    return [
        Site(site, Placement(scalp_electrode(label.name) if site == "scalp" else None, reference(label, site)))
        for label, site in zip(parsed, where, strict=True)
    ]


def place(labels: Sequence[str]) -> list[Placement]:
    """Return the scalp electrode and the reference that each label names."""
    return [site.placement for site in locate(labels)]


def is_electrode_after_all(labels: Sequence[str]) -> list[bool]:
    """Return for each label whether it names an electrode although a word in it suggests another kind of signal.

    Nihon Kohden writes `POL` before every input outside the 10-20 system, and `ACC` may be the anterior cingulate
    cortex rather than an accelerometer.
    """
    return [
        kind_of(label) != "eeg" and site.where in ("scalp", "shaft")
        for label, site in zip(labels, locate(labels), strict=True)
    ]


def contact_of(label: str) -> tuple[str, int, str | None] | None:
    """Return the shaft, number and reference of a numbered contact, or None if the label is not one.

    For example, `EEG LH'03-Ref` is contact 3 of shaft LH'.
    """
    parsed = _parse_together([label])[0]
    return (*parsed.contact, parsed.second) if parsed.contact else None


def contacts_of(labels: Sequence[str]) -> list[Contact | None]:
    """Return the shaft and number in each label that has the form of a contact's, wherever it may lie."""
    return [label.contact for label in _parse_together(labels)]


def _parse_together(labels: Sequence[str]) -> list[Label]:
    """Parse labels, and settle what a second number means: `LH3-4` is bipolar, but not among `LH3-1` ... `LH3-8`."""
    parsed = _with_scalp_names_mended(labels)
    seconds = Counter(name for name, _ in {(label.name, label.second) for label in parsed if label.second})
    pairs = {(label.name, label.extra_number) for label in parsed if label.extra_number is not None}
    extra_numbers = Counter(name for name, _ in pairs)
    for index, label in enumerate(parsed):
        second = parse_label(label.second or "").contact
        if second and seconds[label.name] >= FEWEST_CONTACTS and not scalp_electrode(label.name):
            # What many labels begin with is no electrode of a pair, but a connector, as in `GA1-RAH3`.
            contact = Contact(f"{label.name}-{second.shaft}", second.number)
            parsed[index] = label._replace(name=contact.name, contact=contact, second=None)
        if label.contact is None or label.extra_number is None:
            continue
        other = Contact(label.contact.shaft, label.extra_number)
        if extra_numbers[label.name] >= FEWEST_CONTACTS:
            contact = Contact(label.name, label.extra_number)
            parsed[index] = label._replace(name=contact.name, contact=contact)
        elif other.number == label.contact.number + 1:
            parsed[index] = label._replace(second=other.name)
    return parsed


def _with_scalp_names_mended(labels: Sequence[str]) -> list[Label]:
    """Parse labels, without a first word that hides a whole scalp montage, and with a zero for the O of O1 and O2."""
    parsed = [parse_label(label) for label in labels]
    if any(scalp_electrode(label.name) for label in parsed):
        numbers = {label.name for label in parsed if label.name.isdigit()}
        is_mistyped = numbers <= {"01", "02"} and not {f"O{n[1]}" for n in numbers} & {
            each.name.upper() for each in parsed
        }
        return [
            parse_label(t.replace("0", "O", 1)) if is_mistyped and p.name in numbers else p
            for t, p in zip(labels, parsed, strict=True)
        ]
    rests = [parse_label(re.sub(r"^[^ _]+[ _]", "", label)) for label in labels]
    if any(scalp_electrode(rest.name) and rest.name.lower().endswith("z") for rest in rests):
        return [rest if scalp_electrode(rest.name) else label for rest, label in zip(rests, parsed, strict=True)]
    return parsed
