"""Reading Nihon Kohden `.EEG` files. MNE decodes the samples and log; block times and sizes are checked here.

A bundle is the files of one recording: here the `.EEG` file and any `.21E`, `.LOG` and `.PNT`.
"""

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.formats.through_mne import annotations_of, convert, staged
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

#: Each optional companion file, and what follows if it is missing.
_COMPANIONS = {
    ".21E": "default channel names were used: check them",
    ".LOG": "the marks are unknown",
    ".PNT": "the patient code is unknown",
}
# The amplifier's own inputs that are no scalp electrodes, unless someone has renamed them.
_AUXILIARY = re.compile(r"E|Z|(X|NA|BN|DC)\d+(/BP\d)?|UNK.*")
# Positions in bytes: in the .PNT file, in the .EEG file, in its control block, and in a block of signal.
_PATIENT_CODE_AT, _PATIENT_CODE_BYTES = 0x604, 10
_CONTROL_ADDRESS_AT = 0x92
_BLOCK_COUNT_AT, _BLOCK_LIST_AT, _BLOCK_ENTRY_BYTES = 17, 18, 20
_BLOCK_TIME_AT, _CHANNEL_LIST_AT, _CHANNEL_ENTRY_BYTES = 0x14, 0x27, 10
_RATE_MASK = 0x3FFF
# A file may be this many times the size of the signal that its blocks declare, and this many bytes more.
_SLACK_RATIO = 1.1
_SLACK_BYTES = 65_536


class _Block(NamedTuple):
    """One uninterrupted stretch of signal in the file."""

    start_time: datetime | None
    samples: int
    first_byte: int
    #: The size of one 16-bit sample of every channel, and of the event channel that follows them.
    sample_bytes: int


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the files of channel names, marks and patient details, with a warning for each one missing."""
    for suffix, consequence in _COMPANIONS.items():
        if not bundle.adopt(suffix, among, suffixes=[suffix]):
            bundle.warnings.append(f"The {suffix} file is missing, so {consequence}.")


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a Nihon Kohden recording to a file of samples in `work_dir`, and return it."""
    import mne

    files = {f"recording{suffix}": source for suffix, source in bundle.companions.items() if suffix != ".PNT"}
    mne_warnings: list[str] = []
    with staged("Nihon Kohden", work_dir, files | {"recording.EEG": bundle.main}, mne_warnings) as folder:
        with bundle.main.path.open("rb") as file:
            blocks = _read_blocks(file)
        samples = _samples_present(blocks, bundle.main.path.stat().st_size)
        # Latin-1 keeps every byte of the log, which is decoded below.
        raw = mne.io.read_raw_nihon(folder / "recording.EEG", encoding="latin-1")
        channels = [
            Channel(
                label=label,
                rate_hz=raw.info["sfreq"],
                file_unit=MICROVOLT,
                kind="other" if _AUXILIARY.fullmatch(label) else "eeg",
            )
            for label in raw.ch_names
        ]
        facts = HeaderInfo("Nihon Kohden", channels, blocks[0].start_time, clock_tolerance_s=1.0)
        facts.declared_samples = sum(block.samples for block in blocks)
        facts.patient_code = _patient_code(bundle)
        facts.annotations = [
            annotation._replace(text=decode_field(annotation.text.encode("latin-1")))
            for annotation in annotations_of(raw)
            if annotation.text not in ("BAD boundary", "EDGE boundary")
        ]
        _add_resumptions(blocks, facts)
        recording = convert(raw, facts, work_dir, samples=samples)
    return recording.with_warnings(*mne_warnings)


def _read_blocks(file: BinaryIO) -> list[_Block]:
    """Read the start time, length and position of each block of signal that the file's control block lists."""

    def unpack(form: str, at: int) -> tuple[int, ...]:
        """Read the values of the `struct` format `form` at byte `at`."""
        file.seek(at)
        return struct.unpack(form, file.read(struct.calcsize(form)))

    (control,) = unpack("<I", _CONTROL_ADDRESS_AT)
    blocks = []
    for index in range(unpack("B", control + _BLOCK_COUNT_AT)[0]):
        (address,) = unpack("<I", control + _BLOCK_LIST_AT + _BLOCK_ENTRY_BYTES * index)
        *stamp, rate, tenths_of_s, channels = unpack("<6BHI6xB", address + _BLOCK_TIME_AT)
        start_time = None
        with suppress(ValueError):
            start_time = datetime.strptime(bytes(stamp).hex(), "%y%m%d%H%M%S")  # binary-coded decimal
        samples = tenths_of_s * (rate & _RATE_MASK) // 10
        first_byte = address + _CHANNEL_LIST_AT + _CHANNEL_ENTRY_BYTES * channels
        blocks.append(_Block(start_time, samples, first_byte, 2 * (channels + 1)))
    return blocks


def _samples_present(blocks: Sequence[_Block], size: int) -> int:
    """Return how many of the blocks' samples a file of `size` bytes really holds.

    Raise `UnreadableFileError` if the file is much larger than its blocks, since most of its signal would be lost.
    """
    declared_bytes = sum(block.samples * block.sample_bytes for block in blocks)
    if size - blocks[0].first_byte > _SLACK_RATIO * declared_bytes + _SLACK_BYTES:
        raise UnreadableFileError(
            f"This Nihon Kohden file has {size:,} bytes, and only {declared_bytes:,} are signal of a kind that "
            "can be read. Files from the EEG-1200 are like this. Export it as EDF+."
        )
    return sum(min(block.samples, max(size - block.first_byte, 0) // block.sample_bytes) for block in blocks)


def _add_resumptions(blocks: Sequence[_Block], facts: HeaderInfo) -> None:
    """Add each block's start to `facts.resumptions`, with a warning where a pause's length is unknown."""
    sample = 0
    for block in blocks:
        if block.start_time and facts.start_time:
            facts.resumptions.append((sample, (block.start_time - facts.start_time).total_seconds()))
        elif sample:
            stored_s = sample / facts.channels[0].rate_hz
            facts.resumptions.append((sample, stored_s))
            facts.warnings.append(f"Recording resumed at {stored_s:g} s after a pause of unknown length.")
        sample += block.samples


def _patient_code(bundle: Bundle) -> str | None:
    """Return the patient code from the `.PNT` file, or None if there is no such file."""
    if ".PNT" not in bundle.companions:
        return None
    with bundle.companions[".PNT"].path.open("rb") as file:
        file.seek(_PATIENT_CODE_AT)
        return decode_field(file.read(_PATIENT_CODE_BYTES))
