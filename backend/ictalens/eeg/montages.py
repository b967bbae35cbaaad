"""Montages: the traces that can be formed from a recording's channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import EAR_ELECTRODES, Side, side_of
from ictalens.eeg.recording import Samples
from ictalens.errors import InputError

_LONGITUDINAL = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_TRANSVERSE = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TEN_TWENTY = tuple(dict.fromkeys(" ".join(_LONGITUDINAL).split()))
_FEWEST_FOR_AVERAGE = 8


@dataclass(frozen=True)
class Derivation:
    """One trace: a weighted sum of channels that share a rate."""

    label: str
    #: Pairs of channel index and weight.
    terms: tuple[tuple[int, float], ...]
    side: Side | None = None
    #: Traces of one chain are drawn together.
    chain: int = 0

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
        Derivation(channel.label, ((index, 1.0),), side_of(channel.electrode, channel.reference))
        for index, channel in enumerate(channels)
    ]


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
    return Derivation(f"{first}-{second}", candidates[0], side_of(first, second), chain)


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
    return _chains(channels, _TRANSVERSE)


def _average(channels: Sequence[Channel]) -> list[Derivation]:
    scalp: dict[str, int] = {}
    for index, channel in enumerate(channels):
        if channel.is_usable_eeg and channel.electrode and channel.electrode not in EAR_ELECTRODES:
            scalp.setdefault(channel.electrode, index)
    conditions = {(channels[index].reference, channels[index].rate_hz) for index in scalp.values()}
    if len(scalp) < _FEWEST_FOR_AVERAGE or len(conditions) > 1:
        return []
    mean = tuple((index, -1 / len(scalp)) for index in scalp.values())
    sides = ["left", "right", "midline"]
    order = [name for name in _TEN_TWENTY if name in scalp] + [n for n in scalp if n not in _TEN_TWENTY]
    derivations = [
        Derivation(f"{name}-avg", ((scalp[name], 1.0), *mean), side_of(name), sides.index(side_of(name) or ""))
        for name in order
    ]
    return sorted(derivations, key=lambda derivation: derivation.chain)


_MONTAGES: dict[str, Callable[[Sequence[Channel]], list[Derivation]]] = {
    "longitudinal": longitudinal,
    "transverse": _transverse,
    "average": _average,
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


def apply_montage(derivations: Sequence[Derivation], indexes: Sequence[int], rows: Samples) -> Samples:
    """The traces, shape (derivations, samples), from `rows`, which hold the channels `indexes`."""
    values = dict(zip(indexes, rows, strict=True))
    return np.array([derivation.combine(values) for derivation in derivations])
