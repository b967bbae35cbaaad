"""The traces that `auto` reads: bipolar wherever that can be formed, since that is what it knows best."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from ictalens.detectors.contract import Needs
from ictalens.detectors.signal.traces import choose_traces
from ictalens.eeg import montages
from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import contact_of, side_of
from ictalens.eeg.montages import Derivation

NEEDS = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)

#: From front to back, in tenths of the way from nasion to inion.
_ROWS = {"Fp": 1, "AF": 2, "F": 3, "FC": 4, "FT": 4, "C": 5, "T": 5, "CP": 6, "TP": 6, "P": 7, "PO": 8, "O": 9}
_LOW_TEMPORAL = {"T1", "T2", "Sp1", "Sp2", *(row + side for row in ("F", "FT", "T", "TP", "P") for side in ("9", "10"))}
_FEWEST_TO_PAIR = 6
_FEWEST_CONTACTS = 4
#: What amplifiers call their inputs when nobody has named them.
_UNNAMED = {"", "ch", "chan", "channel", "column", "e", "eeg", "exg", "sig", "signal", "x"}


def scalp_traces(channels: Sequence[Channel]) -> list[Derivation]:
    traces = choose_traces(channels, NEEDS, detector="auto")
    places = {
        trace.electrodes[0]: place
        for trace in traces
        if len(trace.electrodes) == 1 and (place := _place(channels[trace.first_channel].electrode))
    }
    if len(places) < _FEWEST_TO_PAIR:
        return traces + _low_temporal(channels, traces)
    pairs = [pair for name in places if (pair := _with_neighbour(channels, name, places))]
    paired = montages.channels_of(pairs)
    return pairs + [trace for trace in traces if trace.first_channel not in paired]


def _low_temporal(channels: Sequence[Channel], traces: Sequence[Derivation]) -> list[Derivation]:
    """Electrodes below the longitudinal montage are placed to catch what it misses."""
    covered, extra = {name for trace in traces for name in trace.electrodes}, []
    for trace in montages.as_recorded(channels):
        channel = channels[trace.first_channel]
        if channel.is_usable_eeg and (names := _LOW_TEMPORAL & set(trace.electrodes) - covered):
            name = min(names)
            pair = montages.bipolar_pair(channels, name, "T7" if side_of(name) == "left" else "T8")
            extra.append(trace if channel.reference or not pair else pair)
            covered |= names
    return [trace for trace in extra if channels[trace.first_channel].rate_hz >= NEEDS.min_rate_hz]


def looks_intracranial(channels: Sequence[Channel]) -> bool:
    """Whether most EEG channels are numbered contacts of a named shaft or grid, such as LH1 or G12."""
    eeg = [channel for channel in channels if channel.is_usable_eeg]
    contacts = [contact_of(channel.label) for channel in eeg if channel.electrode is None]
    shafts = [contact[0].lower() for contact in contacts if contact and contact[0].lower() not in _UNNAMED]
    banks = Counter(shafts)
    # BioSemi's scalp caps are labelled A1 to A16, or in banks of 32 from A on.
    is_cap = banks == {"a": 16} or banks == dict.fromkeys("abcdefgh"[: len(banks)], 32)
    return len(shafts) >= _FEWEST_CONTACTS and len(shafts) > len(eeg) / 2 and not is_cap


def _place(electrode: str | None) -> tuple[float, float] | None:
    """To the right, and back, on a flattened head."""
    match = re.fullmatch(r"([A-Za-z]+?)(z|\d+)", electrode or "")
    if not match or match[1] not in _ROWS or electrode in ("T1", "T2"):
        return None
    number = 0 if match[2] == "z" else int(match[2])
    outwards = 3 * bool(number) if match[1] in ("Fp", "O") else (number + 1) // 2
    return outwards * (-1 if number % 2 else 1), _ROWS[match[1]]


def _with_neighbour(
    channels: Sequence[Channel], name: str, places: dict[str, tuple[float, float]]
) -> Derivation | None:
    """The nearest electrode on its side that lies a fifth of the head or more behind it."""
    across, back = places[name]
    behind = [other for other, (x, y) in places.items() if y >= back + 2 and x * across >= 0]
    nearest = min(behind, key=lambda other: math.dist(places[name], places[other]), default=None)
    return montages.bipolar_pair(channels, name, nearest) if nearest else None
