"""Finding the blocks of signal in a Nihon Kohden `.EEG` file.

The maker publishes no specification. The layout is the one that MNE and Brainstorm read: the file lists control blocks,
each of which lists blocks of signal, each of which lists the amplifier's inputs that it holds.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ictalens.eeg.formats.conversion import StoredSamples
from ictalens.errors import UnreadableFileError

_DEVICES = {
    *(f"{model:9} V0{n}.00" for model in ("EEG-1100A", "EEG-1100B", "EEG-1100C", "EEG-2100", "QI-403A") for n in "12"),
    *("DAE-2100D V01.30", "DAE-2100D V02.00", "EEG-1200A V01.00"),
}
#: In a `.EEG` or `.LOG` file: where the number of top-level blocks is, and where the list of their addresses begins.
COUNT_AT, LIST_AT, ENTRY_BYTES = 0x91, 0x92, 20
# Positions in bytes: in the file, in a control block, and in a block of signal.
_EXTENSION_ADDRESS_AT = 0x3EE
_BLOCK_COUNT_AT, _BLOCK_LIST_AT, _CONTROL_BYTES = 17, 18, 0x13FE
_BLOCK_TIME_AT, _INPUT_LIST_AT, _INPUT_ENTRY_BYTES = 0x14, 0x27, 10
_RATE_MASK = 0x3FFF
#: The six bytes before a block's count of inputs, as an EEG-1100 writes them or left blank. They seem to give the
#: zero, scale and width of the samples.
_USUAL_CODINGS = (bytes.fromhex("008000021000"), bytes(6))
# A file may be this many times the size of the signal that its blocks declare, and this many bytes more.
_SLACK_RATIO = 1.1
_SLACK_BYTES = 65_536


class Block(NamedTuple):
    """One uninterrupted stretch of signal in the file."""

    address: int
    start_time: datetime | None
    rate_hz: int
    #: The amplifier's number for each channel's input.
    inputs: bytes
    coding: bytes
    declared_samples: int
    #: The samples that the file really holds. A channel of event flags follows those of the inputs.
    stored: StoredSamples

    @property
    def end_byte(self) -> int:
        """Return where the block ends, if it is complete."""
        return self.stored.first_byte + 2 * self.stored.channels * self.declared_samples


def unpack(file: BinaryIO, form: str, at: int) -> tuple[Any, ...]:
    """Read the values of the `struct` format `form` at byte `at`. Raise `struct.error` if the file ends first."""
    file.seek(at)
    return struct.unpack(form, file.read(struct.calcsize(form)))


def clock_time(digits: str) -> datetime | None:
    """Return the time that twelve digits give, from the year to the second; None if they give none."""
    with suppress(ValueError):
        return datetime.strptime(digits, "%y%m%d%H%M%S")
    return None


def read_blocks(path: Path, warnings: list[str]) -> list[Block]:
    """Return the file's blocks of signal, in order. Raise `UnreadableFileError` unless they make one recording."""
    blocks, lost = [], 0
    with path.open("rb") as file:
        if (device := file.read(16).decode("latin-1")) not in _DEVICES:
            raise UnreadableFileError(f"Nihon Kohden files of version {device!r} are not supported. Export it as EDF+.")
        for address in _addresses(file):
            try:
                blocks.append(_read_block(path, file, address))
            except struct.error:
                lost += 1
        if not blocks or not blocks[0].inputs:
            raise UnreadableFileError("This Nihon Kohden file is damaged: it lists no signal.")
        control_bytes = (unpack(file, "B", COUNT_AT)[0] - 1) * _CONTROL_BYTES
        is_extended = device.startswith("EEG-1200") and unpack(file, "<I", _EXTENSION_ADDRESS_AT)[0] != 0
    if any(block.rate_hz != blocks[0].rate_hz or block.inputs != blocks[0].inputs for block in blocks):
        raise UnreadableFileError(
            "The channels or the sampling rate change within this Nihon Kohden file. Export each part as EDF+."
        )
    if any(first.end_byte > second.address for first, second in pairwise(sorted(blocks, key=lambda b: b.address))):
        raise UnreadableFileError("This Nihon Kohden file is damaged: its blocks of signal overlap.")
    if lost:
        warnings.append("The file is cut short: some of the blocks of signal that it lists are missing.")
    if any(block.coding not in _USUAL_CODINGS for block in blocks):
        warnings.append("The file describes its samples in an unfamiliar way. The usual scale was used: check it.")
    _check_size(blocks, path.stat().st_size - control_bytes, warnings, is_extended=is_extended)
    return blocks


def _addresses(file: BinaryIO) -> Iterator[int]:
    """Yield the address of each block of signal. A control block that is cut off yields the end of the file."""
    for control_number in range(unpack(file, "B", COUNT_AT)[0]):
        (control,) = unpack(file, "<I", LIST_AT + ENTRY_BYTES * control_number)
        try:
            (count,) = unpack(file, "B", control + _BLOCK_COUNT_AT)
            yield from filter(None, unpack(file, "<" + "I16x" * count, control + _BLOCK_LIST_AT))
        except struct.error:
            yield file.seek(0, 2)


def _read_block(path: Path, file: BinaryIO, address: int) -> Block:
    """Read the header of the block of signal at `address`."""
    stamp, rate, tenths_of_s, coding, count = unpack(file, "<6sHI6sB", address + _BLOCK_TIME_AT)
    (entries,) = unpack(file, f"{count * _INPUT_ENTRY_BYTES}s", address + _INPUT_LIST_AT)
    rate_hz, first_byte = rate & _RATE_MASK, file.tell()
    declared = tenths_of_s * rate_hz // 10
    present = min(declared, (file.seek(0, 2) - first_byte) // (2 * (count + 1)))
    stored = StoredSamples(path, "<u2", count + 1, present, first_byte)
    return Block(address, clock_time(stamp.hex()), rate_hz, entries[::_INPUT_ENTRY_BYTES], coding, declared, stored)


def _check_size(blocks: list[Block], size: int, warnings: list[str], *, is_extended: bool) -> None:
    """Warn if `size` bytes have room for signal outside the blocks. Raise `UnreadableFileError` if for most of it.

    An extended file, from the EEG-1200, keeps its signal outside them.
    """
    declared_bytes = sum(block.end_byte - block.address for block in blocks)
    spare_bytes = size - min(block.address for block in blocks) - declared_bytes
    if spare_bytes > (0 if is_extended else (_SLACK_RATIO - 1) * declared_bytes + _SLACK_BYTES):
        raise UnreadableFileError(
            f"This Nihon Kohden file has {size:,} bytes, and only {declared_bytes:,} are signal of a kind that "
            "can be read. Files from the EEG-1200 are like this. Export it as EDF+."
        )
    if 0 < (second_bytes := 2 * blocks[0].stored.channels * blocks[0].rate_hz) <= spare_bytes:
        warnings.append(
            f"The file has room for {spare_bytes // second_bytes} s more than its header lists. That was not read."
        )
