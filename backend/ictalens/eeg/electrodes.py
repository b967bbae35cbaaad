"""Locating channels from their labels, judged together: on the scalp, on an intracranial shaft, or neither.

A contact is one of the numbered recording points along a shaft (a depth electrode, strip or grid), such as `LH3`. The
same name can be a scalp electrode (`F3`), a contact (`F3` among `F1` ... `F12`) or an amplifier's spare input (`C33`).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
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
#: `cap` is a numbered electrode of a dense scalp cap. `series` could be a lone shaft, or a row of spare inputs.
Where = Literal["scalp", "cap", "shaft", "series", "unknown"]

#: With fewer numbered channels than this, a name is no shaft's unless other shafts are there.
FEWEST_CONTACTS = 4
#: This many scalp electrodes make a scalp montage, and not just a few leads beside implanted electrodes.
FEWEST_FOR_MONTAGE = 6
#: The lowest number on a shaft is at most this, even if its first contacts were not recorded.
_HIGHEST_FIRST_CONTACT = 4
#: A dense cap has at least this many electrodes, and no depth electrode has as many.
_FEWEST_IN_NET = 24
#: What amplifiers and programs call inputs that nobody has named.
_INPUT_NAME = re.compile(
    r"(.* )?(channel|input)|ch(an)?|kanal|canal|col(umn)?|e|el[a-d]?|eeg|exg|ex|ext(ra)?|sig(nal)?|x|aux|in|bi?p|dif+|"
    r"dc|ai|adc|analog|misc|poly|spare|unused|nc|ref|trace|sensor"
)
#: Names of shafts that are also short for another signal, such as ACC for the anterior cingulate cortex.
_ANATOMY_TOO = re.compile(r"loc|roc|lue|rae|acc|temp|hr|pr|pho|abd|tib|eda|cq|eq|hsi")
#: How a shaft's name shows that it is one: a side, a prime for the left, or the implant or its target.
_IMPLANT_NAME = re.compile(r"^[lr](?!eg)|'|^g$|grid|strip|depth|hip|amy|fo$")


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
    where = _Survey(labels, parsed).where()
    on_scalp = {label.name.upper() for label, site in zip(parsed, where, strict=True) if site == "scalp"}
    shafts = {_shaft(label) for label, site in zip(parsed, where, strict=True) if site == "shaft"}

    def reference(label: Label, site: Where) -> str | None:
        """Return the second electrode: by its standard name, unless it is a contact."""
        if label.second is None:
            return None
        is_contact = _shaft(parse_label(label.second)) in shafts and (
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


def _shaft(label: Label) -> str | None:
    """Return the name, in lower case, of the shaft that a label would be on."""
    return label.contact.shaft.lower() if label.contact else None


class _Survey:
    """The labels of one recording, sorted into scalp electrodes, contacts and the rest. Channels go by their index."""

    def __init__(self, labels: Sequence[str], parsed: Sequence[Label]) -> None:
        self._parsed = parsed
        self._has_status = any(label.lower() == "status" for label in labels)
        #: The channels whose labels name no other kind of signal.
        self._plain = {index for index, label in enumerate(labels) if kind_of(label.removeprefix("POL ")) == "eeg"}
        self._number = {index: label.contact.number for index, label in enumerate(parsed) if label.contact}
        #: The channels of each name that could be a shaft's, in the order of the file.
        self._groups: dict[str, list[int]] = defaultdict(list)
        for index, label in enumerate(parsed):
            if (shaft := _shaft(label)) and (index in self._plain or _ANATOMY_TOO.fullmatch(shaft) or shaft == "dc"):
                self._groups[shaft].append(index)
        self._scalp_named = {index for index in self._plain if scalp_electrode(parsed[index].name)}

    def where(self) -> list[Where]:
        """Return where each channel lies."""
        cap = self._cap()
        in_rows = self._shafts_named_like_rows() - cap
        scalp = self._scalp_named - in_rows - cap
        contacts = in_rows | self._other_shafts(scalp, taken=in_rows | cap, is_implanted=bool(in_rows))
        contacts |= {index for index in self._plain if self._parsed[index].says_intracranial}
        shafts = {_shaft(self._parsed[index]) for index in contacts}
        is_doubtful = (
            len(scalp | cap) >= FEWEST_FOR_MONTAGE
            and len(shafts) == 1
            and not (in_rows & self._scalp_named or any(self._parsed[index].says_intracranial for index in contacts))
            and not _IMPLANT_NAME.search(str(min(shafts, key=str)))
        )
        where: dict[int, Where] = dict.fromkeys(scalp, "scalp")
        where |= dict.fromkeys(cap, "cap")
        where |= dict.fromkeys(contacts, "series" if is_doubtful else "shaft")
        return [where.get(index, "unknown") for index in range(len(self._parsed))]

    def _numbers(self, channels: Sequence[int]) -> set[int]:
        """Return the numbers of these channels of one shaft, with those of second electrodes on the same shaft."""
        seconds = (parse_label(self._parsed[index].second or "") for index in channels)
        shaft = _shaft(self._parsed[channels[0]])
        paired = {second.contact.number for second in seconds if second.contact and _shaft(second) == shaft}
        return {self._number[index] for index in channels} | paired

    def _cap(self) -> set[int]:
        """Return the channels of a dense cap: a geodesic net from `E1` on, or BioSemi's banks from `A1` on."""
        numbers = {name: self._numbers(channels) for name, channels in self._groups.items()}
        if len(numbers.get("e", ())) >= _FEWEST_IN_NET and min(numbers["e"]) <= _HIGHEST_FIRST_CONTACT:
            return set(self._groups["e"]) if len(self._scalp_named) < FEWEST_FOR_MONTAGE else set()
        letters = sorted(name for name in numbers if len(name) == 1)
        sizes = [len(numbers[letter]) for letter in letters]
        are_banks = "abcdefghi".startswith("".join(letters)) and (
            sizes == [16] or set(sizes) == {32} or (self._has_status and sizes[:1] == [16] and set(sizes[:-1]) == {16})
        )
        banks = {index for letter in letters for index in self._groups[letter]}
        others = [name for name in numbers if name not in letters and len(numbers[name]) >= FEWEST_CONTACTS]
        is_alone = len(self._scalp_named - banks) < FEWEST_FOR_MONTAGE and all(map(_INPUT_NAME.fullmatch, others))
        return banks if are_banks and is_alone else set()

    def _runs(self, channels: Sequence[int]) -> list[list[int]]:
        """Return the stretches of adjacent channels that count upwards from 1 or 2, as a shaft's contacts do."""
        runs = [[channels[0]]]
        for before, index in pairwise(channels):
            if index == before + 1 and 0 < self._number[index] - self._number[before] < FEWEST_CONTACTS:
                runs[-1].append(index)
            else:
                runs.append([index])
        return [run for run in runs if len(self._numbers(run)) >= FEWEST_CONTACTS and self._number[run[0]] <= 2]

    def _cannot_be_scalp(self, run: Sequence[int], group: Sequence[int]) -> bool:
        """Return whether a run has a name that no scalp electrode has, or an electrode that its group has twice."""
        pairs = {index: (scalp_electrode(self._parsed[index].name), self._parsed[index].second) for index in group}
        counts = Counter(pairs.values())
        return any(pairs[index][0] is None or counts[pairs[index]] > 1 for index in run)

    def _shafts_named_like_rows(self) -> set[int]:
        """Return the contacts of shafts that share names with scalp electrodes, as `F1` ... `F12` does."""
        rows = {name: group for name, group in self._groups.items() if self._scalp_named.intersection(group)}
        runs = {name: self._runs(group) for name, group in rows.items()}
        in_runs = {index for row in runs.values() for run in row for index in run}
        full = {name for name, group in rows.items() if runs[name] or self._numbers(group) >= {1, 2, 3, 4}}
        rest = [self._parsed[i].name.lower() for i in self._scalp_named if _shaft(self._parsed[i]) not in full]
        has_midline = any(name.endswith("z") for name in rest)
        has_montage = len(rest) >= FEWEST_FOR_MONTAGE and (has_midline or any(name.startswith("fp") for name in rest))
        certain = {name: [run for run in runs[name] if self._cannot_be_scalp(run, rows[name])] for name in rows}
        if has_montage:
            strays = {i for name in rows if certain[name] for i in self._from_first(rows[name])} - self._scalp_named
            return strays | {index for row in certain.values() for run in row for index in run}
        # Without a scalp montage, a shaft's contacts may come in any order, and one shaft vouches for the others.
        is_implanted = (
            any(certain[name] or not self._scalp_named.issuperset(self._from_first(rows[name])) for name in full)
            or self._other_shafts(self._scalp_named, taken=set(), is_implanted=False)
            or (not has_midline and any(len(run) >= FEWEST_FOR_MONTAGE for row in runs.values() for run in row))
        )
        contacts = {index for name in full for index in self._from_first(rows[name])} if is_implanted else set()
        named_in_runs = {self._parsed[index].name.upper() for index in contacts & in_runs}
        return contacts - {i for i in self._scalp_named - in_runs if self._parsed[i].name.upper() in named_in_runs}

    def _is_lettered_like(self, name: str, shafts: set[str]) -> bool:
        """Return whether an input's name is that of a shaft here, as `E` is beside `A` and `B`, or `DC` beside `DB`."""
        size = len(self._groups[name])
        if len(name) == 1:
            return size > FEWEST_CONTACTS and sum(len(shaft.rstrip("'")) == 1 for shaft in shafts) > 1
        next_in_alphabet = {name[:at] + chr(ord(name[at]) + step) + name[at + 1 :] for at in (0, 1) for step in (-1, 1)}
        return any(len(self._groups[shaft]) == size for shaft in shafts & next_in_alphabet)

    def _from_first(self, group: Sequence[int]) -> list[int]:
        """Return a group's channels up to the first wide jump in their numbers, after which `C65` is a spare input."""
        numbers = sorted({self._number[index] for index in group})
        last = next((low for low, high in pairwise(numbers) if high - low > _FEWEST_IN_NET // 2), numbers[-1])
        return [index for index in group if self._number[index] <= last]

    def _other_shafts(self, scalp: set[int], *, taken: set[int], is_implanted: bool) -> set[int]:
        """Return the contacts whose names no scalp electrode has. `is_implanted` says that others have been found."""
        groups = {name: [i for i in group if i not in scalp | taken] for name, group in self._groups.items()}
        numbers = {name: self._numbers(group) for name, group in groups.items() if group}
        # Natus calls a spare input C and its number.
        named = {name for name in numbers if not _INPUT_NAME.fullmatch(name) and (name != "c" or not scalp | taken)}
        series = {name for name in numbers if len(numbers[name]) >= FEWEST_CONTACTS}
        series = {name for name in series if not scalp or min(numbers[name]) <= _HIGHEST_FIRST_CONTACT}
        plain = {name for name in named if self._plain.issuperset(groups[name])}
        has_side = any(side_of(scalp_electrode(self._parsed[index].name)) != "midline" for index in scalp)
        # With no scalp electrodes, a few contacts from each of several shafts will do.
        are_scattered = not has_side and sum(len(numbers[name]) for name in plain) >= FEWEST_CONTACTS
        shafts = series & named
        if "c" in shafts and len(shafts) > 1 and min(numbers["c"]) > _FEWEST_IN_NET:
            shafts, plain = shafts - {"c"}, plain - {"c"}
        if shafts or is_implanted or are_scattered:
            # Beside a scalp montage, one or two numbered channels are more likely a pair of leads, such as LAT1.
            shafts |= {
                name for name in plain if len(scalp) < FEWEST_FOR_MONTAGE or 2 < len(numbers[name]) < FEWEST_CONTACTS
            }
        known = shafts | {str(_shaft(self._parsed[index])) for index in taken}
        shafts |= {name for name in series - named - {"c"} if self._is_lettered_like(name, known)}
        return {index for name in shafts for index in groups[name]}
