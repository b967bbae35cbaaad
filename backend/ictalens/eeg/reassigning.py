"""Working out where channels lie once a person says that they are on the scalp, or intracranial."""

from collections.abc import Sequence

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import Placement, contacts_of, locate
from ictalens.eeg.roles import SPARE_INPUT, UNKNOWN_LABEL, intracranial_channels, sites_of
from ictalens.eeg.shafts import FEWEST_CONTACTS, FEWEST_FOR_MONTAGE
from ictalens.eeg.units import MICROVOLT


def as_intracranial(channels: Sequence[Channel]) -> dict[int, Placement]:
    """Return the channels that are contacts if a person says that the recording is intracranial, with their references.

    Those are the EEG channels and the numbered unknown ones. Beside them, a scalp montage stays on the scalp.
    """
    contacts = contacts_of([channel.label for channel in channels])
    eeg = [index for index, channel in enumerate(channels) if channel.kind == "eeg"]
    unknown = [index for index in eeg if not channels[index].electrode] + [
        index
        for index, channel in enumerate(channels)
        if channel.reason in (UNKNOWN_LABEL, SPARE_INPUT) and contacts[index] and channel.unit == MICROVOLT
    ]
    chosen = unknown if len(unknown) >= FEWEST_CONTACTS else [*eeg, *unknown]
    return {index: Placement(None, channels[index].reference) for index in chosen}


def as_scalp(channels: Sequence[Channel]) -> dict[int, Placement | None]:
    """Return what each contact is if a person says that the recording is scalp EEG: its electrodes, or None if no EEG.

    A contact with the name of a scalp electrode becomes that. The others are spare inputs beside a scalp montage.
    """
    inside = np.flatnonzero(intracranial_channels(channels)).tolist()
    placed = {index: placement_on_scalp(channels, index) for index in inside}
    has_montage = len({channel.electrode for channel in channels} - {None}) >= FEWEST_FOR_MONTAGE
    return {index: None if has_montage and not place.electrode else place for index, place in placed.items()}


def placement_on_scalp(channels: Sequence[Channel], index: int) -> Placement:
    """Return a channel's electrodes if it is on the scalp: its own, or else its label's unless those are taken."""
    channel = channels[index]
    if channel.electrode:
        return Placement(channel.electrode, channel.reference)
    placement = locate([channel.name])[0].placement
    is_taken = any((other.electrode, other.reference) == placement for other in channels)
    return placement._replace(electrode=None) if is_taken else placement


def placements_by_label(channels: Sequence[Channel]) -> list[Placement]:
    """Return the electrodes that each channel's label names among the others, whatever its stated type."""
    untyped = [channel.model_copy(update={"stated_type": None}) for channel in channels]
    return [site.placement for site in sites_of(untyped)]
