"""Choosing the traces that `auto` and the assessor read: bipolar where possible, since `auto` knows that best."""

import math
import re
from collections.abc import Sequence

from ictalens.detectors.contract import Needs
from ictalens.detectors.signal.traces import choose_traces
from ictalens.eeg import montages
from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import side_of
from ictalens.eeg.montages import Derivation
from ictalens.eeg.roles import is_intracranial

NEEDS = Needs(min_channels=1, min_rate_hz=50, min_background_s=0)

#: Each row of electrodes, in tenths of the way from the nasion (front) to the inion (back).
_ROWS = {"Fp": 1, "AF": 2, "F": 3, "FC": 4, "FT": 4, "C": 5, "T": 5, "CP": 6, "TP": 6, "P": 7, "PO": 8, "O": 9}
#: Electrodes below the temporal chain of the longitudinal montage.
_LOW_TEMPORAL = {"T1", "T2", "Sp1", "Sp2", *(row + side for row in ("F", "FT", "T", "TP", "P") for side in ("9", "10"))}
#: With fewer referential scalp traces than this, no neighbours are paired.
_FEWEST_TO_PAIR = 6


def scalp_traces(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the traces to analyse: those of `choose_traces`, made bipolar where they are not.

    If six or more of them are referential, each is paired with the nearest electrode behind it. Otherwise they stay as
    they are, and any low temporal electrodes are added. Raise `CannotAnalyseError` if there is no EEG at 50 Hz or more.
    """
    traces = choose_traces(channels, NEEDS, detector="auto")
    positions = {
        trace.electrodes[0]: position
        for trace in traces
        if len(trace.electrodes) == 1 and (position := _position(channels[trace.first_channel].electrode))
    }
    if len(positions) < _FEWEST_TO_PAIR:
        return traces + _low_temporal_traces(channels, traces)
    pairs = [pair for name in positions if (pair := _pair_with_neighbour(channels, name, positions))]
    paired = montages.channels_of(pairs)
    return pairs + [trace for trace in traces if trace.first_channel not in paired]


def _low_temporal_traces(channels: Sequence[Channel], traces: Sequence[Derivation]) -> list[Derivation]:
    """Return a trace for each low temporal electrode that `traces` lack, against T7 or T8 if it is referential.

    Such electrodes are placed to catch what the longitudinal montage misses.
    """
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
    """Return whether the recording is intracranial, by the roles of its channels."""
    return is_intracranial(channels)


def _position(electrode: str | None) -> tuple[float, float] | None:
    """Return an electrode's position on a flattened head as (rightward, backward), or None if it has none."""
    match = re.fullmatch(r"([A-Za-z]+?)(z|\d+)", electrode or "")
    if not match or match[1] not in _ROWS or electrode in ("T1", "T2"):
        return None
    number = 0 if match[2] == "z" else int(match[2])
    # Fp1/2 and O1/2 end both the parasagittal chain (2 outwards) and the temporal one (4), so they lie between.
    outwards = 3 if number and match[1] in ("Fp", "O") else (number + 1) // 2
    return outwards * (-1 if number % 2 else 1), _ROWS[match[1]]


def _pair_with_neighbour(
    channels: Sequence[Channel], name: str, positions: dict[str, tuple[float, float]]
) -> Derivation | None:
    """Return an electrode's bipolar trace with its nearest neighbour behind it, or None if there is none.

    The neighbour must lie a fifth of the head or more further back, and not on the opposite side.
    """
    across, back = positions[name]
    behind = [other for other, (x, y) in positions.items() if y >= back + 2 and x * across >= 0]
    nearest = min(behind, key=lambda other: math.dist(positions[name], positions[other]), default=None)
    return montages.bipolar_pair(channels, name, nearest) if nearest else None
