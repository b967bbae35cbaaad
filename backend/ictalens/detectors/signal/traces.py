"""Choosing the traces (recorded channels, or differences of two) that a detector reads, and checking they suffice."""

from collections.abc import Sequence

from ictalens.detectors.contract import Needs
from ictalens.eeg import electrodes, montages
from ictalens.eeg.description import Channel, Description
from ictalens.eeg.filters import Band
from ictalens.eeg.montages import Derivation
from ictalens.errors import CannotAnalyseError

#: Of channels whose role was never decided, fewer than this beside a scalp montage are taken for spare inputs.
_FEWEST_UNDECIDED = 8


def choose_traces(channels: Sequence[Channel], needs: Needs, *, detector: str) -> list[Derivation]:
    """Return the longitudinal bipolar montage if it covers the scalp, or else every EEG channel as recorded.

    EEG channels at no scalp electrode, such as contacts, join the montage. Traces sampled too slowly are dropped.
    Raise `CannotAnalyseError`, naming `detector`, if the traces do not meet its `needs`.
    """
    traces = _recorded_eeg(channels)
    if not traces:
        raise CannotAnalyseError(
            f"{detector} needs an EEG channel, and this recording has none. If one is mislabelled, correct its kind."
        )
    if montages.covers_the_scalp(channels):
        unplaced = [trace for trace in traces if channels[trace.first_channel].electrode is None]
        joining = [t for t in unplaced if channels[t.first_channel].reason or len(unplaced) >= _FEWEST_UNDECIDED]
        traces = montages.longitudinal(channels) + joining
    traces = _fast_enough(traces, channels, needs, detector)
    if len(traces) < needs.min_channels:
        raise CannotAnalyseError(
            f"{detector} needs {needs.min_channels} EEG channels; this recording gives {len(traces)}."
        )
    return traces


def named_trace(channels: Sequence[Channel], name: str, needs: Needs, *, detector: str) -> Derivation:
    """Return the EEG trace with this label or electrode, or a pair such as `F8-T4` formed from two channels.

    Raise `CannotAnalyseError` if there is none, or if it is sampled too slowly.
    """
    recorded = _recorded_eeg(channels)
    first, second = electrodes.place([name])[0]
    matches = [trace for trace in recorded if trace.label.lower() == name.strip().lower()]
    if first and second and (pair := montages.bipolar_pair(channels, first, second)):
        matches.append(pair)
    if first and "-" not in name:
        placed = [(channels[trace.first_channel], trace) for trace in recorded]
        matches += [trace for channel, trace in placed if (channel.electrode, channel.reference) == (first, None)]
    if not matches:
        labels = ", ".join(trace.label for trace in recorded) or "none"
        raise CannotAnalyseError(f"This recording has no EEG channel {name!r}. Its EEG channels: {labels}.")
    return _fast_enough(matches[:1], channels, needs, detector)[0]


def band_warnings(band: Band, rate_hz: float) -> tuple[str, ...]:
    """Return a warning if the sampling rate forces the band's low-pass edge down, or else nothing."""
    if (edge_hz := band.clamped(rate_hz).low_pass_hz) == band.low_pass_hz:
        return ()
    return (f"At {rate_hz:g} Hz the low-pass edge is {edge_hz:.3g} Hz instead of {band.low_pass_hz:g} Hz.",)


def check_length(description: Description, least_s: float, *, need: str) -> None:
    """Raise `CannotAnalyseError` if no stretch between gaps lasts `least_s`.

    `need` opens the message, and says which detector needs how much.
    """
    if (longest_s := max(span.duration_s for span in description.spans)) < least_s:
        subject = "the longest stretch between gaps" if description.gaps else "this recording"
        raise CannotAnalyseError(f"{need}; {subject} is {longest_s:.3g} s long.")


def fastest_rate_hz(traces: Sequence[Derivation], channels: Sequence[Channel]) -> float:
    """Return the highest rate at which any of the traces was recorded."""
    return max(channels[trace.first_channel].rate_hz for trace in traces)


def _recorded_eeg(channels: Sequence[Channel]) -> list[Derivation]:
    """Return a trace for each usable EEG channel, as recorded."""
    return [trace for trace in montages.as_recorded(channels) if channels[trace.first_channel].is_usable_eeg]


def _fast_enough(
    traces: Sequence[Derivation], channels: Sequence[Channel], needs: Needs, detector: str
) -> list[Derivation]:
    """Return the traces sampled at the detector's minimum rate or more; raise `CannotAnalyseError` if none is."""
    rates = [channels[trace.first_channel].rate_hz for trace in traces]
    if max(rates) < needs.min_rate_hz:
        raise CannotAnalyseError(
            f"{detector} needs EEG sampled at {needs.min_rate_hz:g} Hz or more; this is at {max(rates):g} Hz."
        )
    return [trace for trace, rate_hz in zip(traces, rates, strict=True) if rate_hz >= needs.min_rate_hz]
