"""Reading EGI's MFF, a folder of XML files and of signal files in blocks, with mffpy.

The blocks are copied one by one: MNE's reader holds arrays as long as the recording, and drops the marks' durations.
What MFF calls an epoch is a stretch of recording between two pauses.
"""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import AmplifierFilters, Annotation, Channel
from ictalens.eeg.formats.conversion import block_ranges, store
from ictalens.eeg.formats.exact_times import with_exact_times
from ictalens.eeg.formats.extras import import_extra
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints
from ictalens.eeg.formats.through_mne import as_our_errors
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import TooLargeError, UnreadableFileError

NAME = "EGI MFF"

#: An XML file is read whole. A day's stimulus marks fit in this.
_MOST_XML_BYTES = 10**8
_SAMPLE_BYTES = 4
#: The types of sensor in the layout that have a channel. The others are landmarks.
_ELECTRODE, _REFERENCE = "0", "1"
_FILTER_TYPES = ("highpass", "lowpass", "notch")
#: How far the epochs' total length may be from the signal's, as a share of it, since their times are rounded.
_LENGTH_TOLERANCE = 1e-3


class _Block(NamedTuple):
    """A piece of a signal file, which holds all of one channel's samples, then all of the next one's."""

    offset_bytes: int
    samples: int


@dataclass
class _Signal:
    """One signal file, with its whole blocks."""

    path: Path
    #: Its `infoN.xml`, as mffpy reads it.
    info: Any
    blocks: list[_Block]
    channels: int
    rate_hz: float


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert an MFF recording to a file of samples in `work_dir`, and return it."""
    folder = bundle.main.path
    _mffpy("xml_files")
    if (folder / "categories.xml").exists():
        raise UnreadableFileError(f"This {NAME} is segmented or averaged. Send the continuous recording.")
    warnings: list[str] = []
    with as_our_errors(NAME):
        record_time = _text(_read_xml(folder / "info.xml").root, "recordTime")
        # Files that give times of day to the nanosecond also count in nanoseconds, and the others in microseconds.
        tick_s = 1e-9 if re.search(r"\.\d{9}", record_time) else 1e-6
        epochs = _read_xml(folder / "epochs.xml").epochs
        start = datetime.fromisoformat(record_time) + timedelta(seconds=epochs[0].beginTime * tick_s)
        eeg, *others = signals = _signals(folder, warnings)
        channels = _eeg_channels(folder, eeg) + [channel for pns in others for channel in _pns_channels(folder, pns)]
        # The time is written on the local clock, followed by that clock's offset from UTC.
        info = HeaderInfo(NAME, channels, start.replace(tzinfo=None), patient_code=_patient_code(folder))
        starts, samples = _place_epochs(epochs, tick_s, eeg, info), sum(block.samples for block in eeg.blocks)
        marks = list(_marks(folder, start, tick_s, warnings))
        info.warnings += warnings
        return with_exact_times(store(_blocks(signals), samples, info, work_dir), starts, marks)


def _mffpy(module: str) -> Any:
    return import_extra(f"mffpy.{module}", extra="mff", format_name=NAME)


def _read_xml(path: Path, *, recover: bool = False) -> Any:
    """Return one of the folder's XML files as mffpy reads it. With `recover`, return what can be read of it."""
    if not path.is_file():
        raise UnreadableFileError(f"This {NAME} lacks its {path.name}. Send the whole folder, in a zip.")
    if path.stat().st_size > _MOST_XML_BYTES:
        raise TooLargeError(f"{path.name} is too large; the limit is {_MOST_XML_BYTES:,} bytes.")
    with path.open("rb") as file:
        return _mffpy("xml_files").XML.from_file(file, recover=recover)


def _text(element: Any, tag: str) -> str:
    """Return the text of an element's child. mffpy's own converters fail at any tag or type that they do not know."""
    return str(element.findtext(f"{{*}}{tag}", "")).strip()


def _signals(folder: Path, warnings: list[str]) -> list[_Signal]:
    """Return the EEG's signal file, and then that of the other physiological signals if it keeps step with it."""
    by_type: dict[str, _Signal] = {}
    for path in sorted(folder.glob("signal*.bin")):
        info = _read_xml(folder / f"info{path.stem.removeprefix('signal')}.xml")
        kind = info.generalInformation["channel_type"]
        if kind in ("EEG", "PNSData") and kind not in by_type and (signal := _scan(path, info)):
            by_type[kind] = signal
        else:
            warnings.append(f"{path.name} ({kind}) was not read.")
    if not (eeg := by_type.get("EEG")):
        raise UnreadableFileError(f"This {NAME} holds no EEG: its signal file is missing, or cut short at its start.")
    if not (pns := by_type.get("PNSData")):
        if (folder / "info2.xml").exists() and not (folder / "signal2.bin").exists():
            warnings.append("signal2.bin is missing, so the physiological channels were not read.")
        return [eeg]
    # The amplifier's software is known to leave the last block of these a sample short.
    lacking = [ours.samples - theirs.samples for ours, theirs in zip(eeg.blocks, pns.blocks, strict=False)]
    if pns.rate_hz != eeg.rate_hz or any(lacking[:-1]) or lacking[-1] not in (0, 1):
        warnings.append(
            f"The physiological channels of {pns.path.name} are not in step with the EEG, and were not read."
        )
        return [eeg]
    if len(pns.blocks) < len(eeg.blocks):
        warnings.append(f"{pns.path.name} is cut short, so the physiological channels end before the EEG.")
    return [eeg, pns]


def _scan(path: Path, info: Any) -> _Signal | None:
    """Return a signal file with the blocks that it holds whole; None if it has none."""
    read_header, size = _mffpy("header_block").HeaderBlock.from_file, path.stat().st_size
    signal = header = None
    with path.open("rb") as file, suppress(struct.error):  # it may end inside a block's header
        while file.tell() < size:
            header = read_header(file) or header  # a block like the last has none
            if not header or not 0 < header.block_size == _SAMPLE_BYTES * header.num_channels * header.num_samples:
                raise ValueError(f"{path.name} has a block of impossible size")
            if file.tell() + header.block_size > size:
                break
            signal = signal or _Signal(path, info, [], header.num_channels, header.sampling_rate)
            if (header.num_channels, header.sampling_rate) != (signal.channels, signal.rate_hz):
                raise ValueError(f"the channels or the rate change within {path.name}")
            signal.blocks.append(_Block(file.tell(), header.num_samples))
            file.seek(header.block_size, 1)
    if signal:
        limits.check_channel_count(signal.channels)
        limits.check_rate(signal.rate_hz)
    return signal


def _eeg_channels(folder: Path, eeg: _Signal) -> list[Channel]:
    """Return the channels of the sensor net. One without a name is called by its number, as in `E12`."""
    layout = _read_xml(folder / "sensorLayout.xml").root
    sensors = [sensor for sensor in layout.iter("{*}sensor") if _text(sensor, "type") in (_ELECTRODE, _REFERENCE)]
    if len(sensors) != eeg.channels:
        raise ValueError(f"its layout has {len(sensors)} sensors, and its signal {eeg.channels} channels")
    names = [_text(sensor, "name") or f"E{_text(sensor, 'number')}" for sensor in sensors]
    is_reference = [_text(sensor, "type") == _REFERENCE for sensor in sensors]
    reference = names[is_reference.index(True)] if any(is_reference) and not _is_rereferenced(folder) else None
    bad = {number for entry in eeg.info.channels if entry["exclusion"] == "badChannels" for number in entry["channels"]}
    cutoffs = {
        _text(entry, "type").lower(): _text(entry, "cutoffFrequency") for entry in eeg.info.root.iter("{*}filter")
    }
    filters = _filters(*(cutoffs.get(kind, "") for kind in _FILTER_TYPES))
    return [
        Channel(
            label=name,
            rate_hz=eeg.rate_hz,
            file_unit=MICROVOLT,
            stated_type="REF" if name == reference else "EEG",
            stated_reference=None if name == reference else reference,
            bad=number in bad,
            filters=filters,
        )
        for number, name in enumerate(names, 1)
    ]


def _is_rereferenced(folder: Path) -> bool:
    """Return whether the history shows a change of montage, after which the layout's reference no longer holds."""
    history = folder / "history.xml"
    methods = _read_xml(history, recover=True).root.iter("{*}method") if history.exists() else ()
    return any("montage" in (method.text or "").lower() for method in methods)


def _filters(*cutoffs: str) -> AmplifierFilters | None:
    """Return the filters with these high-pass, low-pass and notch frequencies, of which an empty or zero one is off."""
    return AmplifierFilters.of(*(round(float(cutoff or 0), 6) for cutoff in cutoffs))


def _pns_channels(folder: Path, pns: _Signal) -> list[Channel]:
    """Return the channels of the physiological inputs, such as ECG."""
    sensors = list(_read_xml(folder / "pnsSet.xml").root.iter("{*}sensor"))
    if len(sensors) != pns.channels:
        raise ValueError(f"pnsSet.xml has {len(sensors)} sensors, and their signal {pns.channels} channels")
    return [
        Channel(
            label=_text(sensor, "name"),
            rate_hz=pns.rate_hz,
            file_unit=_text(sensor, "unit"),
            stated_type=_text(sensor, "sensorType") or "MISC",
            filters=_filters(*(_text(sensor, kind) for kind in _FILTER_TYPES)),
        )
        for sensor in sensors
    ]


def _patient_code(folder: Path) -> str | None:
    subject = folder / "subject.xml"
    fields = _read_xml(subject, recover=True).root.iter("{*}field") if subject.exists() else ()
    return next((_text(field, "data") for field in fields if _text(field, "name") == "Patient ID"), None)


def _place_epochs(epochs: Sequence[Any], tick_s: float, eeg: _Signal, info: HeaderInfo) -> list[tuple[int, float]]:
    """Return each epoch's first stored sample and its time. If blocks are missing, tell `info` the declared length."""
    firsts = [0, *accumulate(block.samples for block in eeg.blocks)]
    if [epoch.firstBlock for epoch in epochs] != [1, *(epoch.lastBlock + 1 for epoch in epochs[:-1])]:
        raise ValueError("its epochs do not follow one another")
    declared = round(sum(epoch.endTime - epoch.beginTime for epoch in epochs) * tick_s * eeg.rate_hz)
    if epochs[-1].lastBlock != len(eeg.blocks):
        info.declared_samples = declared
    elif abs(declared - firsts[-1]) > len(epochs) + _LENGTH_TOLERANCE * declared:
        raise ValueError(f"its epochs last {declared / eeg.rate_hz:g} s, and its signal {firsts[-1] / eeg.rate_hz:g} s")
    return [
        (firsts[epoch.firstBlock - 1], (epoch.beginTime - epochs[0].beginTime) * tick_s)
        for epoch in epochs
        if epoch.firstBlock <= len(eeg.blocks)
    ]


def _marks(folder: Path, start: datetime, tick_s: float, warnings: list[str]) -> Iterator[Annotation]:
    """Yield the events of every track, on the real clock. A damaged track adds a warning."""
    for path in sorted(folder.glob("Events*.xml")):
        try:
            for event in _read_xml(path).root.iter("{*}event"):
                onset = datetime.fromisoformat(_text(event, "beginTime"))
                # The code has four letters, and is all that some events have.
                words = [_text(event, "label") or _text(event, "code"), _text(event, "description")]
                yield Annotation(
                    onset_s=(onset - start).total_seconds(),
                    duration_s=max(0, round(int(_text(event, "duration") or 0) * tick_s, 9)),
                    text=": ".join(dict.fromkeys(filter(None, words))),
                )
        except (SyntaxError, KeyError, TypeError, ValueError):
            warnings.append(f"{path.name} is damaged or too large, so some or all of its marks were not read.")


def _blocks(signals: Sequence[_Signal]) -> Iterator[Samples]:
    """Yield the calibrated signal of all files side by side, in blocks of shape (samples, channels)."""
    gains = np.concatenate([_gains(signal) for signal in signals])
    with ExitStack() as stack:
        files = [stack.enter_context(signal.path.open("rb")) for signal in signals]
        for index, block in enumerate(signals[0].blocks):
            for first, stop in block_ranges(0, block.samples, len(gains)):
                count = stop - first
                parts = [_read(file, signal, index, first, count) for file, signal in zip(files, signals, strict=True)]
                yield np.vstack(parts).T * gains


def _gains(signal: _Signal) -> Samples:
    """Return the factor of each channel, from the amplifier's gain calibration."""
    measured = signal.info.calibrations.get("GCAL", {"channels": {}})["channels"]
    return np.array([measured.get(number, 1) for number in range(1, signal.channels + 1)], float)


def _read(file: BinaryIO, signal: _Signal, index: int, first: int, count: int) -> Samples:
    """Return `count` samples from `first` on of one block, shape (channels, count), with NaN where it has none."""
    values = np.full((signal.channels, count), np.nan)
    if index < len(signal.blocks):
        block = signal.blocks[index]
        present = min(count, block.samples - first)
        # A whole block is one read. Of a longer one, each channel's part is.
        rows = signal.channels if present == block.samples else 1
        for row in range(0, signal.channels, rows):
            file.seek(block.offset_bytes + _SAMPLE_BYTES * (row * block.samples + first))
            part = values[row : row + rows, :present]
            part[:] = np.frombuffer(file.read(_SAMPLE_BYTES * part.size), "<f4").reshape(part.shape)
    return values
