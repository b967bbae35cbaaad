"""Deciding each channel's role: EEG of the scalp, intracranial EEG, or another signal.

The evidence is taken in order: the type that the file or a sidecar states, the whole set of labels, and the signal.
The first that settles a channel is kept as its `reason`.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import Site, contacts_of, locate
from ictalens.eeg.labels import EAR_ELECTRODES, ChannelKind, kind_of, parse_label
from ictalens.eeg.recording import Samples
from ictalens.eeg.shafts import FEWEST_CONTACTS, FEWEST_FOR_MONTAGE
from ictalens.eeg.units import MICROVOLT, MICROVOLTS_PER, canonical_unit
from ictalens.words import listed

StatedRole = Literal["eeg", "intracranial", "ecg", "eog", "emg", "trigger", "other"]

#: The channel types of BIDS, EDF+, EEGLAB and MNE. A type that is none of these says nothing.
_STATED_ROLES: dict[StatedRole, str] = {
    "eeg": r"eeg|scalp( ?eeg)?",
    "intracranial": r"s-?eeg|ecog|i-?eeg|dbs|lfp|depth|grid|strip|intracranial",
    "ecg": r".*(ecg|ekg).*",
    "eog": r".*eog.*|eye",
    "emg": r".*emg.*",
    "trigger": r"trig(ger)?|stim?|ttl|status|event|marker",
    "other": (
        r"misc|other|aux|bio|ref|gnd|audio|sound|adc|dac|pd|gsr|eda|ppg|pulse|pupil|eyegaze|resp\w*|temp\w*|sysclock|"
        r"s[ap]o2|light|photic|erg|acc(el)?|gyro|magn|meg\w*|mag|grad|ref_meg|chpi|exci|ias|syst|csd|fnirs\w*|hb[or]"
    ),
}
#: Units that do not rule out EEG: none at all, raw converter counts, or any kind of volt, even a garbled one.
_VAGUE_UNIT = re.compile(r"|n/?a|none|unknown|\W+|a\.?u\.?|adc|adu|counts?|bits?|.*v", re.IGNORECASE)
#: A counter, a marker or a column of labels takes the same step from this share of its samples to the next.
_SAME_STEPS = 0.9
#: Against the scalp's amplitude, contacts are larger than the first of these, and open inputs under the second.
_CONTACT_AMPLITUDE, _SPARE_AMPLITUDE = 2.0, 0.2

UNKNOWN_LABEL = "Its label names no electrode, while other labels do."
SPARE_INPUT = "It is far quieter than the scalp electrodes, like an unused input."
_STEPS = "It is constant or moves in steps, like a marker or a counter."
_SECOND_NAME = "Another channel is this electrode, and this label adds a word to its name."
_UNLIKE = "Its label is unknown, and unlike those of the EEG channels."
_CALLED_EEG = "No label names an electrode, and this one says EEG, or a side."
_NUMBERED = "No label names an electrode, and this one is a numbered input."
_NO_ELECTRODES = "No label names an electrode, and this one names no other signal."
_ONLY_VOLTAGE = "No channel is labelled as EEG, and this is a voltage."
_LARGE = "It is numbered like a contact, and far larger than the scalp's EEG."
_SCALP = "Its label names a scalp electrode."
_CONTACT = "Its label is that of a contact on an intracranial electrode."


class Role(NamedTuple):
    """What a channel holds, and why that was decided."""

    kind: ChannelKind
    reason: str
    intracranial: bool = False


def assign_roles(channels: Sequence[Channel], excerpts: Sequence[Samples]) -> list[Channel]:
    """Return the channels with their kind, electrodes and reason, and a canonical unit.

    `excerpts` holds a little of each channel's signal, in the file's own unit.
    """
    channels = [channel.model_copy(update={"file_unit": canonical_unit(channel.file_unit)}) for channel in channels]
    sites, stated = sites_of(channels), [_stated_role(channel) for channel in channels]
    # A program that is told no types calls every channel EEG, apart perhaps from a trigger.
    types_differ = len(set(stated) - {None, "trigger"}) > 1
    roles = [
        _by_type(channel, role, site, types_differ=types_differ) or _by_label(channel, site)
        for channel, role, site in zip(channels, stated, sites, strict=True)
    ]
    _set_aside_second_names(channels, sites, roles)
    _weigh_series(channels, sites, excerpts, roles)
    decided = _settle_unknown(channels, sites, excerpts, roles)
    return [_with_role(*each) for each in zip(channels, decided, sites, strict=True)]


def role_warnings(channels: Sequence[Channel]) -> list[str]:
    """Return a warning for each kind of decision that could be wrong, and that would then hide or feign a seizure."""
    eeg = [channel for channel in channels if channel.kind == "eeg"]
    shafts = {contact.shaft for contact in contacts_of([channel.label for channel in eeg]) if contact}
    # Electrodes around the ears are numbered like two shafts.
    is_unusual = any(channel.electrode for channel in eeg) or shafts <= {"L", "R"}
    doubts = {
        "No channel is labelled as EEG, so these were taken for EEG: {}.": [
            c for c in eeg if c.reason == _ONLY_VOLTAGE
        ],
        "These look like electrodes, and were taken for EEG: {}.": [
            c for c in eeg if kind_of(c.label) != "eeg" and c.reason in (_SCALP, _CONTACT)
        ],
        "No label names an electrode, so these were taken for scalp EEG: {}.": [
            c for c in eeg if c.reason == _NO_ELECTRODES
        ],
        "From their labels, these were taken for intracranial contacts: {}. If they are not, correct them.": [
            c for c in eeg if is_unusual and c.reason in (_CONTACT, _LARGE)
        ],
        "These were not taken for EEG, and are not analysed: {}. If any is EEG, correct its kind.": [
            c for c in channels if c.reason in (UNKNOWN_LABEL, _UNLIKE, SPARE_INPUT, _STEPS, _SECOND_NAME)
        ],
        "Marked as bad and left out, so a seizure there would be missed: {}.": [c for c in eeg if c.bad],
    }
    warnings = [
        f"{channel.label} is in {channel.file_unit}, which is no voltage, so it is not taken for EEG."
        for channel, site in zip(channels, sites_of(channels), strict=True)
        if not _VAGUE_UNIT.fullmatch(channel.file_unit)
        and _may_be_eeg(channel)
        and (site.where != "unknown" or channel.label.upper().startswith("EEG"))
    ]
    warnings += [
        text.format(listed([c.name or "(no label)" for c in which])) for text, which in doubts.items() if which
    ]
    if not eeg:
        warnings.append("No channel looks like EEG. To run a detector, correct the kind of those that are.")
    return warnings


def intracranial_channels(channels: Sequence[Channel]) -> list[bool]:
    """Return for each channel whether it is intracranial EEG. One whose role was never decided goes by the labels."""
    sites = sites_of(channels) if any(channel.reason is None for channel in channels) else []
    return [
        channel.kind == "eeg"
        and (channel.intracranial if channel.reason else not channel.electrode and sites[index].where == "shaft")
        for index, channel in enumerate(channels)
    ]


def is_intracranial(channels: Sequence[Channel]) -> bool:
    """Return whether a recording is intracranial: four of its usable EEG channels are, or most of them."""
    inside = [
        is_inside for c, is_inside in zip(channels, intracranial_channels(channels), strict=True) if c.is_usable_eeg
    ]
    return sum(inside) >= FEWEST_CONTACTS or sum(inside) > len(inside) / 2


def sites_of(channels: Sequence[Channel]) -> list[Site]:
    """Locate the channels by their labels. Those of different stated types are judged apart.

    A reference that the file states counts as part of the label, unless it is common to all.
    """
    is_common = len({channel.stated_reference for channel in channels if _may_be_eeg(channel)}) == 1
    labels_by_type: dict[StatedRole, dict[int, str]] = defaultdict(dict)
    for index, channel in enumerate(channels):
        has_own = channel.stated_reference and not is_common and not parse_label(channel.label).second
        stated = _stated_role(channel) or "eeg"
        # The trigger channel stays, since its name tells a BioSemi cap.
        labels = labels_by_type["eeg" if stated == "trigger" else stated]
        labels[index] = f"{channel.label}-{channel.stated_reference}" if has_own else channel.label
    sites: dict[int, Site] = {}
    for labels in labels_by_type.values():
        sites.update(zip(labels, locate(list(labels.values())), strict=True))
    return [sites[index] for index in range(len(channels))]


def _may_be_eeg(channel: Channel) -> bool:
    """Return whether nothing in a channel's own type or label speaks against its being EEG."""
    return kind_of(channel.label) == "eeg" and _stated_role(channel) in (None, "eeg", "intracranial")


def _stated_role(channel: Channel) -> StatedRole | None:
    """Return the role that a channel's stated type names, if it names one."""
    word = (channel.stated_type or "").strip().lower()
    return next((role for role, words in _STATED_ROLES.items() if re.fullmatch(words, word)), None)


def _by_type(channel: Channel, stated: StatedRole | None, site: Site, *, types_differ: bool) -> Role | None:
    """Return the role that a channel's stated type and unit give it, or None if they leave it open.

    Types of EEG are often given to all channels alike, so they do not prevail over a label such as `ECG`.
    """
    reason, named = f"Its type is stated as {channel.stated_type}.", kind_of(channel.label.removeprefix("POL "))
    if stated in ("ecg", "eog", "emg"):
        return Role(stated, reason)
    if stated in ("trigger", "other"):
        return Role("other" if named == "eeg" else named, reason)
    if stated == "eeg" and str(channel.stated_type).lower().startswith("scalp"):
        return Role("eeg", reason)  # no program gives this type unasked
    if named != "eeg" and site.where not in ("shaft", "series"):
        return None
    if not _VAGUE_UNIT.fullmatch(channel.file_unit):
        return Role("other", f"Its unit, {channel.file_unit}, is no voltage.")
    if stated == "intracranial":
        return Role("eeg", reason, intracranial=types_differ or site.where != "scalp" or not _is_midline(site))
    if channel.kind != "eeg" and not channel.label.startswith("POL "):
        return Role(channel.kind, "The file's format says so.")
    is_vouched_for = stated == "eeg" and types_differ and not channel.label.upper().startswith("EEG")
    return Role("eeg", reason) if is_vouched_for and site.where in ("unknown", "series") else None


def _is_midline(site: Site) -> bool:
    """Return whether a channel is at a scalp electrode that has no number, and so cannot be a contact."""
    return (site.placement.electrode or "").endswith("z")


def _by_label(channel: Channel, site: Site) -> Role | None:
    """Return the role that a channel's label gives it among the others, or None if the label is unknown."""
    if site.where == "scalp":
        return Role("eeg", _SCALP)
    if site.where == "cap":
        return Role("eeg", "Its label is that of an electrode of a dense scalp cap.")
    if site.where == "shaft":
        return Role("eeg", _CONTACT, intracranial=True)
    if site.where == "unknown" and (kind := kind_of(channel.label)) != "eeg":
        return Role(kind, f"Its label names {'a signal other than EEG' if kind == 'other' else kind.upper()}.")
    return None


def _set_aside_second_names(channels: Sequence[Channel], sites: Sequence[Site], roles: list[Role | None]) -> None:
    """Decide that `AF3 power` beside `AF3` is no EEG."""
    bare = {parse_label(c.label).name for c in channels if re.search(r"[\d.]$|z$", c.label) and not _added_word(c)}
    for index, (channel, site) in enumerate(zip(channels, sites, strict=True)):
        is_second_name = parse_label(channel.label).name in bare and _added_word(channel)
        if is_second_name and site.where == "scalp" and not site.placement.reference:
            roles[index] = Role("other", _SECOND_NAME)


def _added_word(channel: Channel) -> bool:
    """Return whether a word follows the electrode's name in a label, other than a reference after a hyphen."""
    return bool(
        re.match(r"[ _]+(?!ref)[a-z]{2}", channel.label.partition(parse_label(channel.label).name or "-")[2], re.I)
    )


def _weigh_series(
    channels: Sequence[Channel], sites: Sequence[Site], excerpts: Sequence[Samples], roles: list[Role | None]
) -> None:
    """Tell contacts from spare inputs by their amplitude, where only labels speak for them beside a scalp montage."""
    amplitudes: dict[str, list[float]] = defaultdict(list)
    for channel, site, excerpt in zip(channels, sites, excerpts, strict=True):
        amplitudes[site.where].append(float(np.std(excerpt)) * MICROVOLTS_PER.get(channel.file_unit, 1.0))
    if len(amplitudes["scalp"]) < FEWEST_FOR_MONTAGE or not (scalp := np.median(amplitudes["scalp"])):
        return
    for index, site in enumerate(sites):
        ratio = np.median(amplitudes[site.where]) / scalp
        if site.where == "series" and roles[index] is None and ratio > _CONTACT_AMPLITUDE:
            roles[index] = Role("eeg", _LARGE, intracranial=True)
        elif roles[index] == Role("eeg", _CONTACT, intracranial=True) and ratio < _SPARE_AMPLITUDE:
            roles[index] = Role("other", SPARE_INPUT)


def _settle_unknown(
    channels: Sequence[Channel], sites: Sequence[Site], excerpts: Sequence[Samples], roles: list[Role | None]
) -> list[Role]:
    """Return every channel's role. An unknown label is EEG only if no electrode is known, and its signal could be."""
    known = {site.placement.electrode for role, site in zip(roles, sites, strict=True) if role and role.kind == "eeg"}
    if known - EAR_ELECTRODES or (known and all(roles)):
        return [role or Role("other", UNKNOWN_LABEL) for role in roles]
    if not all(roles):
        guessed = _guess_from_unknown(channels, excerpts, [index for index, role in enumerate(roles) if role is None])
        return [role or guessed[index] for index, role in enumerate(roles)]
    # Some exports call every electrode `POL ...` (polygraphy), and some programs type every channel as miscellaneous.
    return [
        Role("eeg", _ONLY_VOLTAGE)
        if role.kind == "other" and channel.unit == MICROVOLT and kind_of(channel.label.removeprefix("POL ")) == "eeg"
        else role
        for channel, role in zip(channels, filter(None, roles), strict=True)
    ]


def _guess_from_unknown(
    channels: Sequence[Channel], excerpts: Sequence[Samples], unknown: list[int]
) -> dict[int, Role]:
    """Return the roles of unknown labels where no electrode is known.

    EEG are those that say so, or else the amplifier's numbered inputs, or else all; but none that moves in steps.
    """
    labels = {index: channels[index].label for index in unknown}
    # `EEG1_Off` beside `EEG1` is something about that channel.
    own = [
        index
        for index, label in labels.items()
        if re.sub(r"(?<=\d)[ _][a-z]+$", "", label, flags=re.I) not in set(labels.values()) - {label}
    ]
    called_eeg = [index for index in own if "eeg" in labels[index].lower()]
    numbered = [index for index in own if re.search(r"\d$", labels[index])]
    is_numbered = len(numbered) >= min(FEWEST_CONTACTS, len(own))
    sides = [index for index in own if labels[index].lower() in ("left", "right")]  # as in a two-channel monitor
    chosen = sorted({*called_eeg, *sides}) if called_eeg else numbered if is_numbered else own
    reason = _CALLED_EEG if called_eeg else _NUMBERED if is_numbered else _NO_ELECTRODES
    roles = dict.fromkeys(unknown, Role("other", _UNLIKE)) | dict.fromkeys(chosen, Role("eeg", reason))
    # An input such as Ch3 that is flat for a while may only have come loose.
    in_steps = [index for index in chosen if _moves_in_steps(excerpts[index])]
    markers = [index for index in in_steps if excerpts[index].any() or index not in numbered + called_eeg]
    return roles | dict.fromkeys(markers if in_steps != chosen else [], Role("other", _STEPS))


def _moves_in_steps(excerpt: Samples) -> bool:
    """Return whether nearly every sample differs from the one before by the same amount, zero included."""
    steps = np.diff(excerpt)
    return not steps.size or float(np.mean(np.isclose(steps, np.median(steps), rtol=1e-3, atol=0))) > _SAME_STEPS


def _with_role(channel: Channel, role: Role, site: Site) -> Channel:
    """Return a channel with its role and, if it is EEG, its electrodes."""
    electrode, reference = site.placement if role.kind == "eeg" else (None, None)
    places = {"electrode": None if role.intracranial else electrode, "reference": reference}
    return channel.model_copy(update=role._asdict() | places)
