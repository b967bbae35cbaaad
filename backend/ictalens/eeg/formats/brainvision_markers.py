"""Reading a BrainVision marker file (`.vmrk` or `.amrk`): the marks, the start time and the pauses."""

import re
from contextlib import suppress
from datetime import datetime

from ictalens.eeg.description import Annotation
from ictalens.eeg.formats.breaks import add_resumptions, is_join, list_times, warn_of_joins
from ictalens.eeg.formats.ini import Ini
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.errors import UnreadableFileError
from ictalens.words import counted

EPOCHS_REFUSAL = "This BrainVision file is cut into epochs, or averaged. Only continuous recordings can be read."
_SAMPLES = re.compile(r"\d{1,15}(\.\d*)?", re.ASCII)


def split_entry(entry: str, count: int) -> list[str]:
    """Split a comma-separated entry into exactly `count` fields, restoring the commas that the format escapes."""
    return [field.strip().replace(r"\1", ",") for field in (entry + "," * count).split(",")[:count]]


def read_markers(markers: Ini, facts: HeaderInfo) -> None:
    """Add the marker file's annotations, start time and pauses to `facts`.

    A `New Segment` marker gives the clock time at which recording began or resumed.
    """
    if not markers.has("Marker Infos"):
        facts.warnings.append("The marker file holds no list of markers, so the marks and any pauses are unknown.")
    rate_hz = facts.channels[0].rate_hz
    stamps, joins_s, unreadable = [], [], []
    for line in markers.lines("Marker Infos"):
        kind, description, position, size, channel, stamp = split_entry(line.partition("=")[2], 6)
        if not _SAMPLES.fullmatch(position) or not _SAMPLES.fullmatch(size or "0"):
            unreadable.append(line)
        if not _SAMPLES.fullmatch(position):
            continue
        sample, text = max(float(position) - 1, 0), f"{kind}/{description}"
        if kind.lower() == "new segment":
            if not int(sample):
                facts.start_time = facts.start_time or _clock_time(stamp)
                continue
            stamps.append((int(sample), _clock_time(stamp)))
        elif is_join(text) and sample:
            joins_s.append(sample / rate_hz)
        elif kind.lower() == "bad interval" and _SAMPLES.fullmatch(channel):
            text += _channel_note(facts, int(float(channel)))
        duration_s = float(size) / rate_hz if _SAMPLES.fullmatch(size) else 0.0
        facts.annotations.append(Annotation(onset_s=sample / rate_hz, duration_s=duration_s, text=text))
    if unreadable:
        facts.warnings.append(
            f"{counted(len(unreadable), 'marker has', 'markers have')} no readable position or length, such as "
            f"{unreadable[0][:60]!r}. One with no position was left out."
        )
    add_resumptions(facts, stamps)
    warn_of_joins(facts, joins_s)
    _check_reserved_types(facts)


def _clock_time(stamp: str) -> datetime | None:
    """Return the time that a `New Segment` marker gives as digits, from the year to the microsecond; or None."""
    if re.fullmatch(r"\d{14,20}", stamp):
        with suppress(ValueError):
            return datetime.strptime(stamp.ljust(20, "0"), "%Y%m%d%H%M%S%f")
    return None


def _channel_note(facts: HeaderInfo, number: int) -> str:
    """Return the words that confine a marker to the channel with this number. Number 0 means every channel."""
    return f" ({facts.channels[number - 1].label})" if 0 < number <= len(facts.channels) else ""


def _check_reserved_types(facts: HeaderInfo) -> None:
    """Refuse a file whose markers show it to be epochs, and warn of the steps that DC corrections leave."""

    def onsets_s(kind: str) -> list[float]:
        """Return the times of the markers of one type."""
        return sorted({note.onset_s for note in facts.annotations if note.text.lower().startswith(f"{kind}/")})

    if len(onsets_s("time 0")) > 1:
        raise UnreadableFileError(EPOCHS_REFUSAL)
    if corrections_s := [onset_s for onset_s in onsets_s("dc correction") if onset_s]:
        facts.warnings.append(
            f"The amplifier corrected its DC offset at {list_times(corrections_s)} of stored signal. "
            "A step there is not the patient's."
        )
