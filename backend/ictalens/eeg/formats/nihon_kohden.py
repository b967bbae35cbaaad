"""Nihon Kohden `.EEG`. MNE decodes samples and log; the blocks' clock times and sizes are checked here."""

import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ictalens.eeg.description import Channel
from ictalens.eeg.formats.multiplexed import Facts
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.formats.through_mne import annotations_of, convert, staged
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

_COMPANIONS = {
    ".21E": "default channel names were used: check them",
    ".LOG": "the marks are unknown",
    ".PNT": "the patient code is unknown",
}
# The amplifier's own inputs that are no scalp electrodes, unless someone has renamed them.
_AUXILIARY = re.compile(r"E|Z|(X|NA|BN|DC)\d+(/BP\d)?|UNK.*")
_PATIENT_CODE_AT = 0x604
# What a file may hold beyond the signal that its blocks declare.
_SLACK_BYTES = 65_536


class _Block(NamedTuple):
    start_time: datetime | None
    samples: int
    first_byte: int
    sample_bytes: int


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    for suffix, consequence in _COMPANIONS.items():
        if not bundle.adopt(suffix, among, suffixes=[suffix]):
            bundle.warnings.append(f"The {suffix} file is missing, so {consequence}.")


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    import mne

    files = {f"recording{suffix}": source for suffix, source in bundle.companions.items() if suffix != ".PNT"}
    notes: list[str] = []
    with staged("Nihon Kohden", work_dir, files | {"recording.EEG": bundle.main}, notes) as folder:
        with bundle.main.path.open("rb") as file:
            blocks = _blocks(file)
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
        facts = Facts("Nihon Kohden", channels, blocks[0].start_time, clock_tolerance_s=1.0)
        facts.declared_samples = sum(block.samples for block in blocks)
        facts.patient_code = _patient_code(bundle)
        facts.annotations = [
            each._replace(text=decode_field(each.text.encode("latin-1")))
            for each in annotations_of(raw)
            if each.text not in ("BAD boundary", "EDGE boundary")
        ]
        _note_resumptions(blocks, facts)
        recording = convert(raw, facts, work_dir, samples=samples)
    return recording.with_warnings(*notes)


def _blocks(file: BinaryIO) -> list[_Block]:
    def unpack(form: str, at: int) -> tuple[int, ...]:
        file.seek(at)
        return struct.unpack(form, file.read(struct.calcsize(form)))

    (control,) = unpack("<I", 0x92)
    blocks = []
    for index in range(unpack("B", control + 17)[0]):
        (address,) = unpack("<I", control + 18 + 20 * index)
        *stamp, rate, tenths, channels = unpack("<6BHI6xB", address + 0x14)
        start_time = None
        with suppress(ValueError):
            start_time = datetime.strptime(bytes(stamp).hex(), "%y%m%d%H%M%S")
        samples = tenths * (rate & 0x3FFF) // 10
        blocks.append(_Block(start_time, samples, address + 0x27 + 10 * channels, 2 * (channels + 1)))
    return blocks


def _samples_present(blocks: Sequence[_Block], size: int) -> int:
    declared_bytes = sum(block.samples * block.sample_bytes for block in blocks)
    if size - blocks[0].first_byte > 1.1 * declared_bytes + _SLACK_BYTES:
        raise UnreadableFileError(
            f"This Nihon Kohden file has {size:,} bytes, and only {declared_bytes:,} are signal of a kind that "
            "can be read. Files from the EEG-1200 are like this. Export it as EDF+."
        )
    return sum(min(block.samples, max(size - block.first_byte, 0) // block.sample_bytes) for block in blocks)


def _note_resumptions(blocks: Sequence[_Block], facts: Facts) -> None:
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
    if ".PNT" not in bundle.companions:
        return None
    with bundle.companions[".PNT"].path.open("rb") as file:
        file.seek(_PATIENT_CODE_AT)
        return decode_field(file.read(10))
