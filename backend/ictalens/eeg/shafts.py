"""Telling shafts from rows of scalp electrodes and from spare inputs, by the whole set of a recording's labels.

The same name can be a scalp electrode (`F3`), a contact (`F3` among `F1` ... `F12`) or a spare input (`C33`).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from ictalens.eeg.labels import (
    Label,
    kind_of,
    parse_label,
    scalp_electrode,
)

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


def shaft_of(label: Label) -> str | None:
    """Return the name, in lower case, of the shaft that a label would be on."""
    return label.contact.shaft.lower() if label.contact else None


class Survey:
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
            if (shaft := shaft_of(label)) and (index in self._plain or _ANATOMY_TOO.fullmatch(shaft) or shaft == "dc"):
                self._groups[shaft].append(index)
        self._scalp_named = {index for index in self._plain if scalp_electrode(parsed[index].name)}

    def where(self) -> list[Where]:
        """Return where each channel lies."""
        cap = self._cap()
        in_rows = self._shafts_named_like_rows() - cap
        scalp = self._scalp_named - in_rows - cap
        contacts = in_rows | self._other_shafts(scalp, taken=in_rows | cap, is_implanted=bool(in_rows))
        contacts |= {index for index in self._plain if self._parsed[index].says_intracranial}
        shafts = {shaft_of(self._parsed[index]) for index in contacts}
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
        shaft = shaft_of(self._parsed[channels[0]])
        paired = {second.contact.number for second in seconds if second.contact and shaft_of(second) == shaft}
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
        rest = [self._parsed[i].name.lower() for i in self._scalp_named if shaft_of(self._parsed[i]) not in full]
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
        has_side = any(not self._parsed[index].name.lower().endswith("z") for index in scalp)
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
        known = shafts | {str(shaft_of(self._parsed[index])) for index in taken}
        shafts |= {name for name in series - named - {"c"} if self._is_lettered_like(name, known)}
        return {index for name in shafts for index in groups[name]}
