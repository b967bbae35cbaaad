"""Reading BrainVision recordings. MNE decodes the samples; labels, units, markers and pauses are read here.

A bundle is the files of one recording: here the `.vhdr` header, the data file and any marker file.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Channel
from ictalens.eeg.formats.ini import Ini, header_number
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.formats.through_mne import convert, staged
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

_COMMON = "Common Infos"
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the data file and marker file that its `.vhdr` header names. The data file is required."""
    header = Ini(bundle.main.path)
    bundle.require("data", among, suffixes=[".eeg", ".dat"], named=header.text(_COMMON, "DataFile"))
    markers = header.text(_COMMON, "MarkerFile")
    if not bundle.adopt("markers", among, suffixes=[".vmrk"], named=markers) and markers:
        bundle.warnings.append(f"{base_name(markers)} is missing, so the marks and any pauses are unknown.")


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a BrainVision recording to a file of samples in `work_dir`, and return it."""
    import mne

    header = Ini(bundle.main.path)
    count, interval_us = int(header.number(_COMMON, "NumberOfChannels")), header.number(_COMMON, "SamplingInterval")
    limits.check_channel_count(count)
    rate_hz = 1e6 / interval_us if interval_us else 0.0
    limits.check_rate(rate_hz)
    entries = {key.lower(): value for key, value in header.pairs("Channel Infos")}
    channels, scales = [], []
    for number in range(1, count + 1):
        if f"ch{number}" not in entries:
            raise UnreadableFileError(f"The header declares {count} channels and does not describe number {number}.")
        label, _reference, resolution, unit = _fields(entries[f"ch{number}"], 4)
        channels.append(Channel(label=label, rate_hz=rate_hz, file_unit=unit or MICROVOLT))
        # MNE returns each stored number as that many µV, in volts; this scales it to the channel's own unit.
        scales.append(1e6 * header_number(resolution or "1", f"resolution of channel {number}"))
    facts = HeaderInfo("BrainVision", channels, declared_samples=int(header.number(_COMMON, "DataPoints", 0)) or None)
    _check_samples(header, bundle.companions["data"], facts)
    if markers := bundle.companions.get("markers"):
        _read_markers(Ini(markers.path), facts, rate_hz)
    mne_warnings: list[str] = []
    with staged("BrainVision", work_dir, {"recording.eeg": bundle.companions["data"]}, mne_warnings) as folder:
        (folder / "recording.vhdr").write_text(_plain_header(header, count, interval_us), encoding="utf-8")
        recording = convert(mne.io.read_raw_brainvision(folder / "recording.vhdr"), facts, work_dir, scales=scales)
    return recording.with_warnings(*mne_warnings)


def _fields(entry: str, count: int) -> list[str]:
    """Split a comma-separated entry into exactly `count` fields, restoring the commas that the format escapes."""
    return [field.strip().replace(r"\1", ",") for field in (entry + "," * count).split(",")[:count]]


def _check_samples(header: Ini, data: Source, facts: HeaderInfo) -> None:
    """Raise `UnreadableFileError` for data that MNE would read as noise, or with its channels misaligned.

    A data file that merely ends in the middle of a sample adds a warning to `facts`.
    """
    if (
        header.text("Binary Infos", "UseBigEndianOrder").upper() == "YES"
        or header.number("Binary Infos", "DataOffset", 0)
        or header.number("ASCII Infos", "SkipColumns", 0)
        or header.text(_COMMON, "DataType").upper() not in ("", "TIMEDOMAIN")
    ):
        raise UnreadableFileError("This variant of BrainVision data is not supported. Export it as EDF+.")
    sample_bytes = _SAMPLE_BYTES.get(header.text("Binary Infos", "BinaryFormat").upper())
    if sample_bytes and facts.channels and header.text(_COMMON, "DataFormat").upper() == "BINARY":
        samples, spare_bytes = divmod(data.path.stat().st_size, sample_bytes * len(facts.channels))
        by_channel = header.text(_COMMON, "DataOrientation").upper() == "VECTORIZED"
        if by_channel and (spare_bytes or facts.declared_samples not in (None, samples)):
            raise UnreadableFileError(
                "The data file's size does not fit its header, so its channels cannot be told apart."
            )
        if spare_bytes:
            facts.warnings.append("The data file ends in the middle of a sample, so it may be cut short.")


def _plain_header(header: Ini, count: int, interval_us: float) -> str:
    """Return a minimal header for the same samples, with neutral labels and a resolution of 1 µV.

    MNE is given this instead of the real header, so that nothing unusual in the real one can make it fail.
    """
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"[{_COMMON}]",
        "DataFile=recording.eeg",
        f"DataFormat={header.text(_COMMON, 'DataFormat').upper()}",
        f"DataOrientation={header.text(_COMMON, 'DataOrientation').upper()}",
        f"NumberOfChannels={count}",
        f"SamplingInterval={interval_us}",
        "[Binary Infos]",
        f"BinaryFormat={header.text('Binary Infos', 'BinaryFormat').upper()}",
        "[ASCII Infos]",
        f"SkipLines={header.number('ASCII Infos', 'SkipLines', 0):.0f}",
        f"DecimalSymbol={header.text('ASCII Infos', 'DecimalSymbol') or '.'}",
        "[Channel Infos]",
        *(f"Ch{number}=Ch{number},,1,uV" for number in range(1, count + 1)),
    ]
    return "\n".join(lines) + "\n"


def _read_markers(markers: Ini, facts: HeaderInfo, rate_hz: float) -> None:
    """Add the marker file's annotations, start time and pauses to `facts`.

    A `New Segment` marker gives the clock time at which recording began or resumed.
    """
    for key, entry in markers.pairs("Marker Infos"):
        kind, description, position, size, _channel, stamp = _fields(entry, 6)
        if not re.fullmatch(r"\d{1,15}", position, re.ASCII):
            facts.warnings.append(f"Marker {key[:20]} has no readable position and was left out.")
            continue
        sample = max(int(position) - 1, 0)
        if kind == "New Segment":
            time = None
            with suppress(ValueError):
                time = datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
            if sample == 0:
                facts.start_time = facts.start_time or time
                continue
            if time and facts.start_time:
                facts.resumptions.append((sample, (time - facts.start_time).total_seconds()))
            else:
                facts.warnings.append(f"Recording resumed at {sample / rate_hz:g} s after a pause of unknown length.")
        duration_s = int(size) / rate_hz if re.fullmatch(r"\d{1,15}", size, re.ASCII) else 0.0
        text = f"{kind}/{description}"
        facts.annotations.append(Annotation(onset_s=sample / rate_hz, duration_s=duration_s, text=text))
