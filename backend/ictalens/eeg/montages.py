"""Montages: the traces that can be formed from a recording's channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import Side, contacts_of, side_of
from ictalens.eeg.labels import EAR_ELECTRODES, Contact, parse_label, scalp_electrode
from ictalens.eeg.recording import Samples
from ictalens.eeg.roles import is_intracranial
from ictalens.eeg.shafts import FEWEST_FOR_MONTAGE
from ictalens.errors import InputError

_LONGITUDINAL = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
_TRANSVERSE = ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8")
_TEN_TWENTY = tuple(dict.fromkeys(" ".join(_LONGITUDINAL).split()))
_FEWEST_FOR_AVERAGE = 8
_FEWEST_NEIGHBOURS = 3
#: How many of the longitudinal montage's 18 pairs are enough to cover the scalp.
_FEWEST_PAIRS_TO_COVER = 12
_SIDES = ("left", "right", "midline")


@dataclass(frozen=True)
class Derivation:
    """One trace of a montage, such as F7-T7: a weighted sum of channels that share a sampling rate."""

    label: str
    #: Pairs of channel index and weight.
    terms: tuple[tuple[int, float], ...]
    side: Side | None = None
    #: The number of its chain: a group of traces that are drawn together.
    chain: int = 0
    #: Its electrodes or contacts, without any common reference. They identify the same place in another montage.
    electrodes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def first_channel(self) -> int:
        """Return the index of the first term's channel, whose rate and timing the trace shares."""
        return self.terms[0][0]

    def combine(self, values: dict[int, Samples]) -> Samples:
        """Return the trace's samples, given the samples of each channel by index."""
        total = values[self.first_channel] * self.terms[0][1]
        for index, weight in self.terms[1:]:
            total += values[index] * weight
        return total


def channels_of(derivations: Sequence[Derivation]) -> list[int]:
    """Return the sorted indexes of all the channels that these derivations need."""
    return sorted({index for derivation in derivations for index, _ in derivation.terms})


def as_recorded(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the montage that shows every channel unchanged, in file order."""
    traces = []
    for index, (channel, contact) in enumerate(zip(channels, numbered_contacts(channels), strict=True)):
        names = (contact.name,) if contact else tuple(filter(None, (channel.electrode, channel.reference)))
        traces.append(Derivation(channel.name, ((index, 1.0),), None if contact else side_of(*names), 0, names))
    return traces


def numbered_contacts(channels: Sequence[Channel]) -> list[Contact | None]:
    """Return the shaft and number of each channel that has them in its label and is at no scalp electrode."""
    contacts = contacts_of([channel.label for channel in channels])
    return [None if channel.electrode else contact for channel, contact in zip(channels, contacts, strict=True)]


def bipolar_pair(channels: Sequence[Channel], first: str, second: str, *, chain: int = 0) -> Derivation | None:
    """Return the derivation of electrode `first` minus `second`, or None if it cannot be formed.

    It prefers a channel recorded as that pair, then the reversed pair negated, then the difference of two channels with
    the same reference and rate.
    """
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


def _bipolar_chains(channels: Sequence[Channel], chains: Sequence[str]) -> list[Derivation]:
    """Return the bipolar pairs of neighbouring electrodes along each chain, skipping those that cannot be formed."""
    pairs = (
        bipolar_pair(channels, first, second, chain=number)
        for number, chain in enumerate(chains)
        for first, second in pairwise(chain.split())
    )
    return [pair for pair in pairs if pair]


def longitudinal(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the pairs of the longitudinal bipolar ("double banana") montage that these channels can form."""
    return _bipolar_chains(channels, _LONGITUDINAL)


def _transverse(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the pairs of the transverse bipolar montage that these channels can form.

    The list is empty if they are all longitudinal pairs too, as in a recording that was stored in that montage.
    """
    pairs, longitudinal_pairs = (
        _bipolar_chains(channels, _TRANSVERSE),
        {frozenset(pair.electrodes) for pair in longitudinal(channels)},
    )
    return pairs if any(frozenset(pair.electrodes) not in longitudinal_pairs for pair in pairs) else []


def _scalp_channels(channels: Sequence[Channel]) -> dict[str, int]:
    """Map each scalp electrode but the ears to the index of its first usable channel, 10-20 electrodes first."""
    scalp: dict[str, int] = {}
    for index, channel in enumerate(channels):
        if channel.is_usable_eeg and channel.electrode and channel.electrode not in EAR_ELECTRODES:
            scalp.setdefault(channel.electrode, index)
    return {name: scalp[name] for name in _TEN_TWENTY if name in scalp} | scalp


def _grouped_by_side(traces: dict[str, Derivation]) -> list[Derivation]:
    """Arrange one trace per electrode into three chains: the left side, the right side and the midline."""
    placed = (
        replace(trace, side=side_of(name), chain=_SIDES.index(side_of(name)), electrodes=(name,))
        for name, trace in traces.items()
    )
    return sorted(placed, key=lambda trace: trace.chain)


def _average(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the common average montage; empty if the scalp channels are under 8 or differ in reference or rate."""
    scalp = _scalp_channels(channels)
    references_and_rates = {(channels[index].reference, channels[index].rate_hz) for index in scalp.values()}
    if len(scalp) < _FEWEST_FOR_AVERAGE or len(references_and_rates) > 1:
        return []
    mean = tuple((index, -1 / len(scalp)) for index in scalp.values())
    return _grouped_by_side({name: Derivation(f"{name}-avg", ((index, 1.0), *mean)) for name, index in scalp.items()})


def _referenced_to(channels: Sequence[Channel], references: Callable[[str], Sequence[str]]) -> list[Derivation]:
    """Return a montage of each scalp electrode minus its reference.

    `references` maps an electrode to its candidate references, best first. The montage is empty unless more than half
    of the electrodes have one.
    """
    scalp = _scalp_channels(channels)
    traces = {}
    for name in scalp:
        pairs = (bipolar_pair(channels, name, other) for other in references(name) if other != name)
        if pair := next(filter(None, pairs), None):
            traces[name] = pair
    return _grouped_by_side(traces) if len(traces) > len(scalp) / 2 else []


def _cz(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the montage of each scalp electrode minus Cz."""
    return _referenced_to(channels, lambda _name: ["Cz"])


def _ears(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the montage of each electrode minus the ear or mastoid on its side (for the midline, the left).

    The list is empty if a side that has electrodes has no ear.
    """
    traces = _referenced_to(channels, lambda name: ["A2", "M2"] if side_of(name) == "right" else ["A1", "M1"])
    has_both = {trace.side for trace in traces} >= {side_of(name) for name in _scalp_channels(channels)} - {"midline"}
    return traces if has_both else []


def _neighbours(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the intracranial bipolar montage: each contact minus the next on its shaft.

    A missing contact is never bridged. The list is empty if there are fewer than 3 pairs.
    """
    shafts: dict[tuple[str, str | None, float], dict[int, int]] = {}
    for index, (channel, contact) in enumerate(zip(channels, numbered_contacts(channels), strict=True)):
        if channel.is_usable_eeg and contact:
            reference = channel.reference if channel.reason else channel.reference or parse_label(channel.label).second
            shafts.setdefault((contact.shaft, reference, channel.rate_hz), {}).setdefault(contact.number, index)
    traces = []
    for chain, ((shaft, _, _), contacts) in enumerate(shafts.items()):
        for number in sorted(contacts.keys() & {contact_number - 1 for contact_number in contacts}):
            names = (Contact(shaft, number).name, Contact(shaft, number + 1).name)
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
    """Return the names of the montages that these channels can form, the default for viewing first."""
    names = [name for name, build in _MONTAGES.items() if build(channels)]
    if not is_intracranial(channels):
        if covers_the_scalp(channels):
            return names
    elif len(_scalp_channels(channels)) < FEWEST_FOR_MONTAGE:
        names = [name for name in names if name in ("neighbours", "recorded")]
    return sorted(names, key=lambda name: name != "recorded")


def covers_the_scalp(channels: Sequence[Channel]) -> bool:
    """Return whether the longitudinal montage represents the recording fairly.

    It does if at least 12 of its 18 pairs can be formed, or if those that can be use every EEG channel.
    """
    pairs = longitudinal(channels)
    eeg_count = sum(channel.is_usable_eeg for channel in channels)
    return len(pairs) >= _FEWEST_PAIRS_TO_COVER or len(channels_of(pairs)) == eeg_count > 0


def missing_electrodes(channels: Sequence[Channel]) -> list[str]:
    """Return the 10-20 electrodes that a scalp recording lacks; none if it has no 10-20 electrode at all."""
    scalp = [channel for channel in channels if channel.electrode and (channel.is_usable_eeg or channel.bad)]
    present = {name for channel in scalp for name in (channel.electrode, channel.reference)}
    is_scalp = present & set(_TEN_TWENTY) and not is_intracranial(channels)
    return [name for name in _TEN_TWENTY if name not in present] if is_scalp else []


def form_montage(channels: Sequence[Channel], name: str) -> list[Derivation]:
    """Return the derivations of the named montage. Raise `InputError` if these channels cannot form it.

    Every montage but `recorded` gets the ECG channels as a last chain.
    """
    derivations = _MONTAGES[name](channels) if name in _MONTAGES else []
    if not derivations:
        raise InputError(
            f"This recording cannot form the montage {name!r}. It can form: {', '.join(available_montages(channels))}."
        )
    if name == "recorded":
        return derivations
    ecg_chain = derivations[-1].chain + 1
    ecg_channels = [(index, channel) for index, channel in enumerate(channels) if channel.kind == "ecg"]
    return derivations + [
        Derivation(channel.label, ((index, 1.0),), None, ecg_chain) for index, channel in ecg_channels
    ]


def form_custom_montage(channels: Sequence[Channel], chains: Sequence[Sequence[str]]) -> list[Derivation]:
    """Return the derivations of a custom montage that a reader typed as chains of trace names.

    A trace is a channel's label, two electrodes (`F7-T7`), an electrode against the average (`F7-avg`), or one channel
    minus another. Raise `InputError` if any cannot be formed.
    """
    formed = [(text, _parse_trace(channels, text), number) for number, chain in enumerate(chains) for text in chain]
    if missing := [text for text, trace, _ in formed if trace is None]:
        raise InputError(
            f"This recording cannot form {', '.join(missing[:8])}. Write a channel's label, or two electrodes or "
            "channels with the same reference and rate, such as F7-T7 or F7-avg."
        )
    return [replace(trace, chain=number) for _, trace, number in formed if trace]


def _parse_trace(channels: Sequence[Channel], text: str) -> Derivation | None:
    """Return the derivation that one trace name of a custom montage means, or None if it cannot be formed."""
    recorded = as_recorded(channels)

    def named(name: str) -> Derivation | None:
        """Return the recorded channel with this label or, failing that, at this single electrode."""
        wanted = (scalp_electrode(name) or name).casefold()
        by_label = (trace for trace in recorded if trace.label.casefold() == name.casefold())
        by_place = (trace for trace in recorded if [electrode.casefold() for electrode in trace.electrodes] == [wanted])
        return next(by_label, None) or next(by_place, None)

    if whole := named(text):
        return whole
    # A label may itself contain hyphens, so each hyphen is tried as the minus sign.
    for cut in (index for index, character in enumerate(text) if character == "-"):
        first, second = text[:cut].strip(), text[cut + 1 :].strip()
        one, other = scalp_electrode(first), scalp_electrode(second)
        if second.casefold() == "avg":
            return next((trace for trace in _average(channels) if trace.electrodes == (one,)), None)
        if one and other and one != other and (pair := bipolar_pair(channels, one, other)):
            return pair
        if (plus := named(first)) and (minus := named(second)) and plus != minus:
            plus_channel, minus_channel = channels[plus.first_channel], channels[minus.first_channel]
            if (plus_channel.rate_hz, plus_channel.unit, plus_channel.reference) == (
                minus_channel.rate_hz,
                minus_channel.unit,
                minus_channel.reference,
            ):
                places = plus.electrodes + minus.electrodes
                return Derivation(text, (*plus.terms, (minus.first_channel, -1.0)), None, 0, places)
    return None


def apply_montage(derivations: Sequence[Derivation], indexes: Sequence[int], rows: Samples) -> Samples:
    """Return the montage's traces, shape (derivations, samples). `rows` holds the channels listed in `indexes`."""
    values = dict(zip(indexes, rows, strict=True))
    return np.array([derivation.combine(values) for derivation in derivations])
