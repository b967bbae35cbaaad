"""People's corrections of what a recording's channels are: of one, of many, and of scalp against intracranial.

A correction is the fields of a `Channel` that it replaces. It is stored by the channel's index, on top of earlier ones.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ictalens.clinic.recordings.schemas import ChannelCorrection, ChannelsCorrection
from ictalens.clinic.recordings.service import description_of, record_change
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.installation import Transaction
from ictalens.eeg import reassigning, roles
from ictalens.eeg.description import Channel, Description
from ictalens.eeg.electrodes import Placement
from ictalens.eeg.labels import ChannelKind, scalp_electrode
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import InputError, NotFoundError

Correction = dict[str, Any]

BY_HAND = "A person said so."
_BY_RECORDING = "A person said whether the recording is scalp or intracranial EEG."
#: The key under which the corrections that such a statement covered are kept, so that it can be undone.
_BEFORE_SWITCH = "before_switch"
_NOWHERE = Placement(None, None)
_ROLE_FIELDS = ("kind", "electrode", "reference", "intracranial", "reason")


def correct_channel(
    db: Transaction, recording: Recording, index: int, correction: ChannelCorrection, user_id: str
) -> None:
    """Store a correction of one channel's kind, unit or electrode.

    A channel that becomes EEG with no electrode stated gets the one that its label suggests. One of the kind `other`
    that is given an electrode becomes EEG.
    """
    channels = _locked_channels(db, recording, [index])
    channel, update = channels[index], _unit(correction.unit)
    kind, placement = correction.kind or channel.kind, None
    if "electrode" in correction.model_fields_set:
        placement = _parse_placement(correction.electrode)
        if placement.electrode and channel.kind == "other":
            kind = correction.kind or "eeg"
    elif kind != channel.kind:
        placement = reassigning.placements_by_label(channels)[index]
    if placement is not None:
        update |= _role(kind, placement, intracranial=not placement.electrode and roles.is_intracranial(channels))
    _store(db, recording, channels, {index: update}, user_id)


def correct_channels(db: Transaction, recording: Recording, correction: ChannelsCorrection, user_id: str) -> None:
    """Store the same correction for several channels: for all of them, or for none."""
    channels = _locked_channels(db, recording, correction.channels)
    shared = _unit(correction.unit) | ({} if correction.bad is None else {"bad": correction.bad})
    updates, by_label = {}, reassigning.placements_by_label(channels)
    for index in correction.channels:
        updates[index] = dict(shared)
        if correction.role == "scalp":
            updates[index] |= _role("eeg", reassigning.placement_on_scalp(channels, index))
        elif correction.role == "intracranial":
            reference = channels[index].reference or by_label[index].reference
            updates[index] |= _role("eeg", Placement(None, reference), intracranial=True)
        elif correction.role:
            updates[index] |= _role(correction.role, _NOWHERE)
    _store(db, recording, channels, updates, user_id)


def set_intracranial(db: Transaction, recording: Recording, user_id: str, *, intracranial: bool) -> None:
    """Correct whether a recording is intracranial or scalp EEG. Saying the opposite afterwards undoes it."""
    channels = _locked_channels(db, recording, [])
    if roles.is_intracranial(channels) == intracranial:
        return
    earlier = _without_last_switch(recording.corrections)
    channels = Description.model_validate(recording.description).corrected(earlier).channels
    updates: dict[str, Correction] = {}
    if roles.is_intracranial(channels) != intracranial:
        placements: Mapping[int, Placement | None] = (
            reassigning.as_intracranial if intracranial else reassigning.as_scalp
        )(channels)
        if not placements:
            raise InputError("The recording has no EEG channel. Correct the kind of those that are EEG first.")
        for index, placement in placements.items():
            role = _role("eeg", placement, intracranial=intracranial) if placement else _role("other", _NOWHERE)
            updates[str(index)] = earlier.get(str(index), {}) | role | {"reason": _BY_RECORDING}
        updates[_BEFORE_SWITCH] = {key: earlier[key] for key in updates if key in earlier}
    record_change(db, recording, "corrections", earlier | updates, user_id)


def _without_last_switch(corrections: Mapping[str, Correction]) -> dict[str, Correction]:
    """Return the corrections with each role that `set_intracranial` gave put back to what it was before."""
    restored = {key: update for key, update in corrections.items() if key != _BEFORE_SWITCH}
    for key, update in restored.items():
        if update.get("reason") == _BY_RECORDING:
            before = corrections.get(_BEFORE_SWITCH, {}).get(key, {})
            restored[key] = {name: value for name, value in update.items() if name not in _ROLE_FIELDS}
            restored[key] |= {name: value for name, value in before.items() if name in _ROLE_FIELDS}
    return {key: update for key, update in restored.items() if update}


def _locked_channels(db: Transaction, recording: Recording, indexes: Sequence[int]) -> Sequence[Channel]:
    """Lock a recording and return its channels as corrected so far. Raise `NotFoundError` if an index has none."""
    db.lock(recording)
    channels = description_of(recording).channels
    for index in indexes:
        if not 0 <= index < len(channels):
            raise NotFoundError(f"There is no channel {index}. They are numbered 0 to {len(channels) - 1}.")
    return channels


def _role(kind: ChannelKind, placement: Placement, *, intracranial: bool = False) -> Correction:
    """Return the correction that gives a channel this role. Only EEG has electrodes."""
    is_eeg = kind == "eeg"
    place = placement if is_eeg else _NOWHERE
    return {"kind": kind, **place._asdict(), "intracranial": is_eeg and intracranial, "reason": BY_HAND}


def _unit(spelling: str | None) -> Correction:
    """Return the correction to this voltage unit; an empty one for None."""
    if spelling is None:
        return {}
    if (unit := canonical_unit(spelling)) not in MICROVOLTS_PER:
        raise InputError(f"{spelling!r} is no voltage unit. Use one of: {', '.join(MICROVOLTS_PER)}.")
    return {"file_unit": unit}


def _store(
    db: Transaction, recording: Recording, channels: Sequence[Channel], updates: Mapping[int, Correction], user_id: str
) -> None:
    """Store those of the corrections that change something. Raise `InputError` if one would give EEG with no unit."""
    corrections = dict(recording.corrections)
    for index, update in updates.items():
        channel = channels[index]
        corrected = channel.model_copy(update=update)
        if corrected.kind == "eeg" and corrected.file_unit not in MICROVOLTS_PER:
            raise InputError(f"An EEG channel needs a voltage unit, and {channel.label} has none. State the unit too.")
        # Confirming what a channel is must not put the analyses out of date, or amend a signed report.
        if channel.reason is None or corrected.model_copy(update={"reason": channel.reason}) != channel:
            corrections[str(index)] = corrections.get(str(index), {}) | update
    record_change(db, recording, "corrections", {key: update for key, update in corrections.items() if update}, user_id)


def _parse_placement(text: str | None) -> Placement:
    """Parse an electrode such as `F7`, or a bipolar pair such as `F7-T7`. None means no electrode."""
    if text is None:
        return _NOWHERE
    first, *rest = [scalp_electrode(name.strip()) for name in text.split("-", 1)]
    if first is None or None in rest:
        raise InputError(f"{text!r} is no electrode of the 10-10 system, such as F7, nor a pair, such as F7-T7.")
    return Placement(first, rest[0] if rest else None)
