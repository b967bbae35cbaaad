"""Saying which channels the default detector analyses, and why it leaves out the others."""

from collections.abc import Sequence
from contextlib import suppress

from ictalens.detectors.signal.scalp_traces import NEEDS, scalp_traces
from ictalens.detectors.signal.traces import choose_traces
from ictalens.eeg.description import Channel
from ictalens.eeg.montages import Derivation, channels_of
from ictalens.eeg.roles import is_intracranial
from ictalens.errors import CannotAnalyseError


def analysed_traces(channels: Sequence[Channel]) -> list[Derivation]:
    """Return the traces that the default detector reads; none if there is no EEG that it can read."""
    with suppress(CannotAnalyseError):
        return choose_traces(channels, NEEDS, detector="auto") if is_intracranial(channels) else scalp_traces(channels)
    return []


def reasons_left_out(channels: Sequence[Channel]) -> list[str | None]:
    """Return for each channel why the default detector does not read it, or None if it does."""
    analysed = set(channels_of(analysed_traces(channels)))
    return [None if index in analysed else _why_left_out(channel) for index, channel in enumerate(channels)]


def _why_left_out(channel: Channel) -> str:
    """Return the first reason for which a channel is not analysed."""
    reasons = {
        channel.reason or "It is not EEG.": channel.kind != "eeg",
        "It is marked as bad.": channel.bad,
        "It is a copy of an earlier channel.": channel.copy_of is not None,
        "The file gives no way to turn its numbers into volts.": not channel.is_usable_eeg,
        f"It is sampled at under {NEEDS.min_rate_hz:g} Hz.": channel.rate_hz < NEEDS.min_rate_hz,
    }
    return next(
        (text for text, holds in reasons.items() if holds), "It is EEG, but not in the montage that is analysed."
    )
