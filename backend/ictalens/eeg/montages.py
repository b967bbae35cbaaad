"""Montages: the traces that can be formed from a recording's channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import EAR_ELECTRODES, Side, contact_of, scalp_electrode, side_of
from ictalens.eeg.recording import Samples
from ictalens.errors import InputError

_LONGITUDINAL = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_TRANSVERSE = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TEN_TWENTY = tuple(dict.fromkeys(" ".join(_LONGITUDINAL).split()))
_FEWEST_FOR_AVERAGE = 8
_FEWEST_NEIGHBOURS = 3
_SIDES = ("left", "right", "midline")


@dataclass(frozen=True)
class Derivation:
    """One trace: a weighted sum of channels that share a rate."""

    label: str
    #: Pairs of channel index and weight.
    terms: tuple[tuple[int, float], ...]
    side: Side | None = None
    #: Traces of one chain are drawn together.
    chain: int = 0
    #: Where it looks, leaving out a common reference. By these a channel is found again in another montage.
    electrodes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def first_channel(self) -> int:
        return self.terms[0][0]

    def combine(self, values: dict[int, Samples]) -> Samples:
        total = values[self.first_channel] * self.terms[0][1]
        for index, weight in self.terms[1:]:
            total += values[index] * weight
        return total


def channels_of(derivations: Sequence[Derivation]) -> list[int]:
    return sorted({index for derivation in derivations for index, _ in derivation.terms})


def as_recorded(channels: Sequence[Channel]) -> list[Derivation]:
    return [
        Derivation(channel.label, ((index, 1.0),), side_of(channel.electrode, channel.reference), 0, _places(channel))
        for index, channel in enumerate(channels)
    ]


def _places(channel: Channel) -> tuple[str, ...]:
    if channel.electrode is None and (contact := contact_of(channel.label)):
        return (f"{contact[0]}{contact[1]}",)
    return tuple(name for name in (channel.electrode, channel.reference) if name)


def bipolar_pair(channels: Sequence[Channel], first: str, second: str, *, chain: int = 0) -> Derivation | None:
    """`first` minus `second`: as recorded, reversed, or from two channels with the same reference."""
    eeg = [(index, channel) for index, channel in enumerate(channels) if channel.is_usable_eeg]
    candidates: list[tuple[tuple[int, float], ...]] = [
        ((index, sign),)
        for pair, sign in (((first, second), 1.0), ((second, first), -1.0))
        for index, channel in eeg
        if (channel.electrode, channel.reference) == pair
    ]
    candidates += [
        ((index, 1.0), (other_index, -1.0))
        for index, channel in eeg
        if channel.electrode == first
        for other_index, other in eeg
        if (other.electrode, other.reference, other.rate_hz) == (second, channel.reference, channel.rate_hz)
    ]
    if not candidates:
        return None
    return Derivation(f"{first}-{second}", candidates[0], side_of(first, second), chain, (first, second))


def _chains(channels: Sequence[Channel], chains: Sequence[str]) -> list[Derivation]:
    pairs = (
        bipolar_pair(channels, first, second, chain=number)
        for number, chain in enumerate(chains)
        for first, second in pairwise(chain.split())
    )
    return [pair for pair in pairs if pair]


def longitudinal(channels: Sequence[Channel]) -> list[Derivation]:
    return _chains(channels, _LONGITUDINAL)


def _transverse(channels: Sequence[Channel]) -> list[Derivation]:
    """None if all its pairs are longitudinal ones too, as in a recording that was stored in that montage."""
    pairs, along = _chains(channels, _TRANSVERSE), {frozenset(pair.electrodes) for pair in longitudinal(channels)}
    return pairs if any(frozenset(pair.electrodes) not in along for pair in pairs) else []


def _scalp(channels: Sequence[Channel]) -> dict[str, int]:
    """The first channel of each scalp electrode, those of the 10-20 system first."""
    scalp: dict[str, int] = {}
    for index, channel in enumerate(channels):
        if channel.is_usable_eeg and channel.electrode and channel.electrode not in EAR_ELECTRODES:
            scalp.setdefault(channel.electrode, index)
    return {name: scalp[name] for name in _TEN_TWENTY if name in scalp} | scalp


def _referential(traces: dict[str, Derivation]) -> list[Derivation]:
    """Each electrode's trace: the left side, the right side, then the midline."""
    placed = (
        replace(trace, side=side_of(name), chain=_SIDES.index(side_of(name)), electrodes=(name,))
        for name, trace in traces.items()
    )
    return sorted(placed, key=lambda trace: trace.chain)


def _average(channels: Sequence[Channel]) -> list[Derivation]:
    scalp = _scalp(channels)
    conditions = {(channels[index].reference, channels[index].rate_hz) for index in scalp.values()}
    if len(scalp) < _FEWEST_FOR_AVERAGE or len(conditions) > 1:
        return []
    mean = tuple((index, -1 / len(scalp)) for index in scalp.values())
    return _referential({name: Derivation(f"{name}-avg", ((index, 1.0), *mean)) for name, index in scalp.items()})


def _against(channels: Sequence[Channel], references: Callable[[str], Sequence[str]]) -> list[Derivation]:
    """Each electrode less the first of its references that is there; none if most electrodes have none."""
    scalp = _scalp(channels)
    traces = {}
    for name in scalp:
        pairs = (bipolar_pair(channels, name, other) for other in references(name) if other != name)
        if pair := next(filter(None, pairs), None):
            traces[name] = pair
    return _referential(traces) if len(traces) > len(scalp) / 2 else []


def _cz(channels: Sequence[Channel]) -> list[Derivation]:
    return _against(channels, lambda _name: ["Cz"])


def _ears(channels: Sequence[Channel]) -> list[Derivation]:
    """Each side against its own ear or mastoid, and the midline against the left. One ear is not enough."""
    traces = _against(channels, lambda name: ["A2", "M2"] if side_of(name) == "right" else ["A1", "M1"])
    has_both = {trace.side for trace in traces} >= {side_of(name) for name in _scalp(channels)} - {"midline"}
    return traces if has_both else []


def _neighbours(channels: Sequence[Channel]) -> list[Derivation]:
    """Each contact less the next on its shaft. A missing contact is never bridged."""
    shafts: dict[tuple[str, str | None, float], dict[int, int]] = {}
    for index, channel in enumerate(channels):
        if channel.is_usable_eeg and channel.electrode is None and (contact := contact_of(channel.label)):
            shaft, number, reference = contact
            shafts.setdefault((shaft, reference, channel.rate_hz), {}).setdefault(number, index)
    traces = []
    for chain, ((shaft, _, _), contacts) in enumerate(shafts.items()):
        for number in sorted(contacts.keys() & {each - 1 for each in contacts}):
            names = (f"{shaft}{number}", f"{shaft}{number + 1}")
            terms = ((contacts[number], 1.0), (contacts[number + 1], -1.0))
            traces.append(Derivation("-".join(names), terms, None, chain, names))
    return traces if len(traces) >= _FEWEST_NEIGHBOURS else []


_MONTAGES: dict[str, Callable[[Sequence[Channel]], list[Derivation]]] = {
    "longitudinal": longitudinal,
    "transverse": _transverse,
    "average": _average,
    "cz": _cz,
    "ears": _ears,
    "neighbours": _neighbours,
    "recorded": as_recorded,
}


def available_montages(channels: Sequence[Channel]) -> list[str]:
    """The montages that these channels can form, the one to open with first."""
    names = [name for name, build in _MONTAGES.items() if build(channels)]
    return names if covers_the_scalp(channels) else sorted(names, key=lambda name: name != "recorded")


def covers_the_scalp(channels: Sequence[Channel]) -> bool:
    """Whether the longitudinal montage is a fair view: most of its pairs, or most of the EEG recorded."""
    pairs = longitudinal(channels)
    eeg_count = sum(channel.is_usable_eeg for channel in channels)
    return len(pairs) >= 12 or len(channels_of(pairs)) == eeg_count > 0


def missing_electrodes(channels: Sequence[Channel]) -> list[str]:
    """The 10-20 electrodes that a scalp recording lacks."""
    present = {name for c in channels if c.is_usable_eeg for name in (c.electrode, c.reference)}
    return [name for name in _TEN_TWENTY if name not in present] if present & set(_TEN_TWENTY) else []


def form_montage(channels: Sequence[Channel], name: str) -> list[Derivation]:
    """A montage's traces. Those that re-reference keep the ECG, as a last chain."""
    derivations = _MONTAGES[name](channels) if name in _MONTAGES else []
    if not derivations:
        raise InputError(
            f"This recording cannot form the montage {name!r}. It can form: {', '.join(available_montages(channels))}."
        )
    if name == "recorded":
        return derivations
    last = derivations[-1].chain + 1
    hearts = [(index, channel) for index, channel in enumerate(channels) if channel.kind == "ecg"]
    return derivations + [Derivation(channel.label, ((index, 1.0),), None, last) for index, channel in hearts]


def form_written(channels: Sequence[Channel], chains: Sequence[Sequence[str]]) -> list[Derivation]:
    """A montage as a reader writes it. Each trace is a channel, `F7-T7`, `F7-avg`, or one channel less another."""
    formed = [(text, _written(channels, text), number) for number, chain in enumerate(chains) for text in chain]
    if missing := [text for text, trace, _ in formed if trace is None]:
        raise InputError(
            f"This recording cannot form {', '.join(missing[:8])}. Write a channel's label, or two electrodes or "
            "channels with the same reference and rate, such as F7-T7 or F7-avg."
        )
    return [replace(trace, chain=number) for _, trace, number in formed if trace]


def _written(channels: Sequence[Channel], text: str) -> Derivation | None:
    recorded = as_recorded(channels)

    def named(name: str) -> Derivation | None:
        wanted = (scalp_electrode(name) or name).casefold()
        by_label = (trace for trace in recorded if trace.label.casefold() == name.casefold())
        by_place = (trace for trace in recorded if [each.casefold() for each in trace.electrodes] == [wanted])
        return next(by_label, None) or next(by_place, None)

    if whole := named(text):
        return whole
    for cut in (index for index, character in enumerate(text) if character == "-"):
        first, second = text[:cut].strip(), text[cut + 1 :].strip()
        one, other = scalp_electrode(first), scalp_electrode(second)
        if second.casefold() == "avg":
            return next((trace for trace in _average(channels) if trace.electrodes == (one,)), None)
        if one and other and one != other and (pair := bipolar_pair(channels, one, other)):
            return pair
        if (plus := named(first)) and (minus := named(second)) and plus != minus:
            a, b = channels[plus.first_channel], channels[minus.first_channel]
            if (a.rate_hz, a.unit, a.reference) == (b.rate_hz, b.unit, b.reference):
                places = plus.electrodes + minus.electrodes
                return Derivation(text, (*plus.terms, (minus.first_channel, -1.0)), None, 0, places)
    return None


def apply_montage(derivations: Sequence[Derivation], indexes: Sequence[int], rows: Samples) -> Samples:
    """The traces, shape (derivations, samples), from `rows`, which hold the channels `indexes`."""
    values = dict(zip(indexes, rows, strict=True))
    return np.array([derivation.combine(values) for derivation in derivations])
