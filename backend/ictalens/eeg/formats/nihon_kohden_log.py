"""Reading the marks in a Nihon Kohden `.LOG` file.

An entry has 20 bytes of text, the stored time as `hhmmss`, and the wall clock as `(yymmddhhmmss)`. A second entry, in a
block of sub-events, may continue the text and give the fraction of the second.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from ictalens.eeg.clock import elapsed_s
from ictalens.eeg.description import Annotation
from ictalens.eeg.formats.breaks import list_times
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.nihon_kohden_blocks import COUNT_AT, ENTRY_BYTES, LIST_AT, Block, clock_time, unpack
from ictalens.eeg.text import decode_field
from ictalens.words import counted

# Positions in bytes: in a block of the log, and in an entry.
_ENTRY_COUNT_AT, _ENTRIES_AT, _LOG_ENTRY_BYTES = 0x12, 0x14, 45
_TEXT, _STORED_TIME, _WALL_CLOCK, _MICROSECONDS = slice(20), slice(20, 26), slice(27, 39), slice(24, 30)
#: A block's sub-events come this much later in the list of blocks.
_SUB_EVENTS_AFTER = 22
# An entry's two times may differ by this many seconds, and by this fraction of the time, since clocks drift.
_TOLERANCE_S, _DRIFT = 2, 2e-4


def japanese_text(raw: bytes) -> str | None:
    """Decode text if it is evidently Shift JIS, as the maker's home market writes it; otherwise return None."""
    with suppress(UnicodeDecodeError):
        raw.decode()
        return None
    # Accented Western letters can pass for kanji, but do not include the bytes that begin kana and the common kanji.
    with suppress(UnicodeDecodeError):
        text = raw.decode("cp932")
        if re.search(rb"[\x81-\x9f]", raw) and re.search(r"[\u3040-\u9fff]{2}", text):
            return text.replace("\0", " ").strip()
    return None


def read_log(path: Path, blocks: Sequence[Block], facts: HeaderInfo) -> None:
    """Add the log's marks to `facts`, with a warning for those whose time is unreadable or in doubt."""
    stored_s = sum(block.stored.samples for block in blocks) / blocks[0].rate_hz
    untimed, doubtful_s = [], []
    for entry, sub_entry in _entries(path, facts.warnings):
        raw_text = entry[_TEXT] + sub_entry[_TEXT]
        text = japanese_text(raw_text) or decode_field(raw_text)
        onset_s = _seconds(entry[_STORED_TIME])
        wall = clock_time(entry[_WALL_CLOCK].decode("latin-1"))
        if wall and (by_clock := list(_stored_times_s(wall, blocks, facts.time_zone))):
            onset_s, is_doubtful = _reconcile(onset_s, by_clock, stored_s)
            if is_doubtful:
                doubtful_s.append(onset_s)
        if onset_s is None:
            untimed.append(text)
            continue
        fraction_s = int(sub_entry[_MICROSECONDS]) / 1e6 if sub_entry[_MICROSECONDS].isdigit() else 0
        facts.annotations.append(Annotation(onset_s=onset_s + fraction_s, duration_s=0.0, text=text))
    if untimed:
        marks = counted(len(untimed), "mark has no readable time and was", "marks have no readable time and were")
        facts.warnings.append(f"{marks} left out, such as {untimed[0]!r}.")
    if doubtful_s:
        facts.warnings.append(
            f"The log's elapsed time and its clock disagree on the marks at {list_times(doubtful_s)} of stored signal. "
            "Check where they lie."
        )


def _seconds(digits: bytes) -> float | None:
    """Return the seconds that `hhmmss` stands for, or None if it is not digits."""
    return int(digits[:2]) * 3600 + int(digits[2:4]) * 60 + int(digits[4:]) if digits.isdigit() else None


def _stored_times_s(wall: datetime, blocks: Sequence[Block], time_zone: str | None) -> Iterator[tuple[float, float]]:
    """Yield each stored time at which the clock showed `wall` while recording, with the real time since the start."""
    block_s, start = 0.0, blocks[0].start_time
    for block in blocks:
        length_s = block.stored.samples / block.rate_hz
        if start and block.start_time:
            unchanged_s = (wall - block.start_time).total_seconds()
            # The zone is asked only about a block that is near, since a log has many marks and a file many blocks.
            if -3600 <= unchanged_s <= length_s + 3600:
                for within_s in dict.fromkeys([*elapsed_s(block.start_time, wall, time_zone), unchanged_s]):
                    if 0 <= within_s <= length_s:
                        yield block_s + within_s, (block.start_time - start).total_seconds() + within_s
        block_s += length_s


def _reconcile(logged_s: float | None, by_clock: Sequence[tuple[float, float]], length_s: float) -> tuple[float, bool]:
    """Return a mark's stored time from its elapsed time and its clock, and whether the two contradict each other.

    The elapsed time is kept, unless it turns out to count the pauses or lies beyond the `length_s` of stored signal.
    """
    if logged_s is None:
        return by_clock[0][0], False
    tolerance_s = _TOLERANCE_S + _DRIFT * logged_s
    if any(abs(stored_s - logged_s) <= tolerance_s for stored_s, _ in by_clock):
        return logged_s, False
    for stored_s, real_s in by_clock:
        if abs(real_s - logged_s) <= tolerance_s:
            return stored_s, False
    return (logged_s if logged_s <= length_s else by_clock[0][0]), True


def _entries(path: Path, warnings: list[str]) -> Iterator[tuple[bytes, bytes]]:
    """Yield each entry of the log with its sub-event, which is empty if there is none."""
    with path.open("rb") as file:
        try:
            if not re.match(rb"(EEG|QI|DAE)-", file.read(4)):
                raise struct.error
            (count,) = unpack(file, "B", COUNT_AT)
            for number in range(count):
                entries, sub_entries = _log_block(file, number), []
                if count <= _SUB_EVENTS_AFTER:
                    with suppress(struct.error):
                        sub_entries = _log_block(file, number + _SUB_EVENTS_AFTER)
                if sub_entries and len(sub_entries) != len(entries):
                    warnings.append("The log's sub-events do not fit it, so marks may be cut short and 1 s early.")
                yield from zip(entries, sub_entries if len(sub_entries) == len(entries) else [b""] * 255, strict=False)
        except struct.error:
            warnings.append("The .LOG file is damaged or cut short, so marks may be missing.")


def _log_block(file: BinaryIO, number: int) -> list[bytes]:
    """Return the entries of one block of the log. Raise `struct.error` if the file ends within it."""
    (address,) = unpack(file, "<I", LIST_AT + ENTRY_BYTES * number)
    if not address:
        return []
    (count,) = unpack(file, "B", address + _ENTRY_COUNT_AT)
    return list(unpack(file, f"{_LOG_ENTRY_BYTES}s" * count, address + _ENTRIES_AT))
