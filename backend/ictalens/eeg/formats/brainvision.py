"""Reading BrainVision recordings.

A bundle is the files of one recording: here the `.vhdr` or `.ahdr` header, the data file and any marker file. MNE's
reader is not used: it closes pauses, and ignores references, byte order, offsets and epochs.
"""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.channels import list_labels
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.brainvision_filters import read_filters
from ictalens.eeg.formats.brainvision_markers import EPOCHS_REFUSAL, read_markers, split_entry
from ictalens.eeg.formats.conversion import StoredSamples, count_samples, store
from ictalens.eeg.formats.ini import Ini, header_number
from ictalens.eeg.formats.multiplexed import HeaderInfo, header_count, unknown_fields_warnings
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.recording import Recording, Samples
from ictalens.eeg.text import encoding_of
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

_COMMON, _BINARY, _ASCII = "Common Infos", "Binary Infos", "ASCII Infos"
_NUMBER_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
#: The settings that can be read at only some values, by section and key. An empty value is an absent key.
_SUPPORTED = {
    (_COMMON, "DataFormat"): ("BINARY", "ASCII"),
    (_COMMON, "DataOrientation"): ("", "MULTIPLEXED", "VECTORIZED"),
    (_COMMON, "DataType"): ("", "TIMEDOMAIN"),
    (_COMMON, "Layers"): ("", "0", "1"),
    (_BINARY, "UseBigEndianOrder"): ("", "NO", "YES"),
    (_BINARY, "ChannelOffset"): ("", "0"),
    (_BINARY, "SegmentHeaderSize"): ("", "0"),
    (_ASCII, "DecimalSymbol"): ("", ".", ","),
}
#: The other keys of those sections whose meaning is known.
_KNOWN_KEYS = {
    _COMMON: (
        "Codepage DataFile MarkerFile NumberOfChannels SamplingInterval DataPoints "
        "SegmentationType SegmentDataPoints Averaged AveragedSegments"
    ),
    _BINARY: "BinaryFormat DataOffset TrailerSize",
    _ASCII: "SkipLines SkipColumns",
}
_LONGEST_LINE = 65_536
_BLOCK_LINES = 1000


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the data file and marker file that its header names. The data file is required."""
    header = Ini(bundle.main.path)
    bundle.require("data", among, suffixes=[".eeg", ".dat"], named=header.text(_COMMON, "DataFile"))
    markers = header.text(_COMMON, "MarkerFile")
    if not bundle.adopt("markers", among, suffixes=[".vmrk", ".amrk"], named=markers) and markers:
        bundle.warnings.append(f"{base_name(markers)} is missing, so the marks and any pauses are unknown.")
    # A copied or renamed header still names the files of the recording that it came from.
    names = {base_name(source.name).lower() for source in among}
    for companion in bundle.companions.values():
        own_name = bundle.main.stem + companion.suffix
        if companion.stem.lower() != bundle.main.stem.lower() and own_name.lower() in names:
            bundle.warnings.append(
                f"The header names {base_name(companion.name)}, which was used, although there is a {own_name}. "
                "Check that it is the right recording."
            )


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a BrainVision recording to a file of samples in `work_dir`, and return it."""
    header, data = Ini(bundle.main.path), bundle.companions["data"].path
    facts = HeaderInfo("BrainVision", [], declared_samples=_whole_number(header, _COMMON, "DataPoints") or None)
    facts.time_zone = _hints.time_zone
    _check_settings(header, facts.warnings)
    facts.channels, resolutions = _read_channels(header, facts.warnings)
    if header.text(_COMMON, "DataFormat").upper() == "ASCII":
        samples, blocks = sum(1 for _ in _text_lines(header, data)), _text_blocks(header, data, len(resolutions))
    else:
        stored = _binary_samples(header, bundle, facts)
        samples, blocks = stored.samples, stored.blocks()
    _check_continuous(header, samples)
    if markers := bundle.companions.get("markers"):
        read_markers(Ini(markers.path), facts)
    return store((block[:, : len(resolutions)] * resolutions for block in blocks), samples, facts, work_dir)


def _unsupported(setting: str) -> UnreadableFileError:
    """Return the error for a variant of the format that cannot be read."""
    return UnreadableFileError(f"BrainVision data with {setting[:80]} is not supported. Export it as EDF+.")


def _whole_number(header: Ini, section: str, key: str) -> int:
    """Return a count from the header, or 0 if it is absent. Raise `UnreadableFileError` if it is no count."""
    return header_count(header.number(section, key, 0), key)


def _check_settings(header: Ini, warnings: list[str]) -> None:
    """Raise `UnreadableFileError` for a setting that cannot be read. Warn of one that is unknown or repeated."""
    for (section, key), values in _SUPPORTED.items():
        if (value := header.text(section, key)).upper() not in values:
            raise _unsupported(f"{key}={value}" if value else f"no {key}")
    for section, keys in _KNOWN_KEYS.items():
        known = [*keys.split(), *(key for place, key in _SUPPORTED if place == section)]
        warnings += unknown_fields_warnings(header.pairs(section), known=known)


def _check_continuous(header: Ini, samples: int) -> None:
    """Raise `UnreadableFileError` if the data is an average, or more than one epoch."""
    is_segmented = header.text(_COMMON, "SegmentationType").upper() not in ("", "NOTSEGMENTED")
    is_averaged = header.text(_COMMON, "Averaged").upper() not in ("", "NO")
    if is_averaged or (is_segmented and header.number(_COMMON, "SegmentDataPoints", 0) < samples):
        raise UnreadableFileError(EPOCHS_REFUSAL)


def _read_channels(header: Ini, warnings: list[str]) -> tuple[list[Channel], list[float]]:
    """Return the channels, and the resolution of each: the size of one stored step in the channel's unit."""
    count, interval_us = _whole_number(header, _COMMON, "NumberOfChannels"), header.number(_COMMON, "SamplingInterval")
    limits.check_channel_count(count)
    rate_hz = 1e6 / interval_us if interval_us else 0.0
    limits.check_rate(rate_hz)
    pairs = {(key.lower(), value) for key, value in header.pairs("Channel Infos") if re.fullmatch(r"(?i)ch\d+", key)}
    entries = dict(pairs)
    if missing := next((number for number in range(1, count + 1) if f"ch{number}" not in entries), None):
        raise UnreadableFileError(f"The header declares {count} channels and does not describe number {missing}.")
    if len(pairs) != count or not count:
        raise UnreadableFileError(f"The header declares {count} channels and describes {len(pairs)}.")
    rows = [split_entry(entries[f"ch{number}"], 4) for number in range(1, count + 1)]
    resolutions = [header_number(row[2] or "1", f"resolution of channel {n}") for n, row in enumerate(rows, 1)]
    all_filters = read_filters(header.lines("Comment"), [row[0] for row in rows], warnings)
    channels = [
        Channel(
            label=label,
            rate_hz=rate_hz,
            file_unit=unit or MICROVOLT,
            calibrated=resolution != 0,
            stated_reference=reference or None,
            filters=filters,
        )
        for (label, reference, _, unit), resolution, filters in zip(rows, resolutions, all_filters, strict=True)
    ]
    if uncalibrated := [channel for channel in channels if not channel.calibrated]:
        warnings.append(f"These have a resolution of 0, and are shown as missing: {list_labels(uncalibrated)}.")
    return channels, resolutions


def _binary_samples(header: Ini, bundle: Bundle, facts: HeaderInfo) -> StoredSamples:
    """Return where and how the samples lie in a binary data file."""
    name = header.text(_BINARY, "BinaryFormat").upper()
    is_big_endian = header.text(_BINARY, "UseBigEndianOrder").upper() == "YES"
    if name not in _NUMBER_TYPES:
        raise _unsupported(f"BinaryFormat={name}" if name else "no BinaryFormat")
    if is_big_endian and name == "IEEE_FLOAT_32":
        raise _unsupported("big-endian floats")  # readers disagree on whether the setting applies to floats
    dtype = (">" if is_big_endian else "<") + _NUMBER_TYPES[name]
    path, first_byte = bundle.companions["data"].path, _whole_number(header, _BINARY, "DataOffset")
    size = path.stat().st_size - first_byte - _whole_number(header, _BINARY, "TrailerSize")
    value_bytes, by_channel = np.dtype(dtype).itemsize, header.text(_COMMON, "DataOrientation").upper() == "VECTORIZED"
    hidden = _hidden_channels(header, bundle.main, facts, size // value_bytes)
    count = len(facts.channels) + hidden
    samples = count_samples(facts, size, value_bytes, by_channel=by_channel, hidden_channels=hidden)
    if size % (count * value_bytes) and facts.declared_samples in (None, samples):
        facts.warnings.append("The data file ends in the middle of a sample, so it may be cut short.")
    return StoredSamples(path, dtype, count, samples, first_byte, by_channel)


def _hidden_channels(header: Ini, main: Source, facts: HeaderInfo, values: int) -> int:
    """Return how many channels a data file of `values` numbers holds after those that its header describes.

    A V-Amp recording has one. Its header's title and its suffix, `.ahdr`, both say so, unless someone changed either.
    """
    signs = ["v-amp" in "".join(header.lines("")[:1]).lower(), main.suffix == ".ahdr"]
    if not any(signs):
        return 0
    count, declared = len(facts.channels), facts.declared_samples
    fits_without, fits_with = (values == declared * n if declared else values % n == 0 for n in (count, count + 1))
    if fits_without and not fits_with:
        if all(signs) and not declared:
            raise UnreadableFileError(
                "This V-Amp data file lacks its extra channel or is cut short, so its channels cannot be told apart."
            )
        if not declared:
            facts.warnings.append("Unlike V-Amp data, the file seems to have no extra channel: check the signal.")
        return 0
    if not all(signs) and (fits_without or not fits_with):
        facts.warnings.append("The file was taken for V-Amp data, which has one extra channel: check the signal.")
    return 1


def _text_lines(header: Ini, path: Path) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line of samples in a text data file."""
    if header.text(_COMMON, "DataOrientation").upper() == "VECTORIZED":
        raise _unsupported("a line of text for each channel")
    with path.open("rb") as file:
        encoding = encoding_of(file.read(_LONGEST_LINE))
    with path.open(encoding=encoding, errors="replace") as text:
        lines = enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1)
        for number, line in islice(lines, _whole_number(header, _ASCII, "SkipLines"), None):
            if line.strip(" \t\n\x1a"):
                yield number, line


def _text_blocks(header: Ini, path: Path, count: int) -> Iterator[Samples]:
    """Yield the numbers of a text data file of `count` channels, in blocks of shape (samples, channels)."""
    comma_means = "." if header.text(_ASCII, "DecimalSymbol") == "," else " "
    punctuation, skipped = str.maketrans(",;", comma_means + " "), _whole_number(header, _ASCII, "SkipColumns")

    def parse(number: int, line: str) -> list[float]:
        """Return one sample of every channel."""
        try:
            values = [float(word) for word in line.translate(punctuation).split()[skipped:]]
        except ValueError:
            values = []
        if len(values) != count:
            raise UnreadableFileError(f"Line {number} of the data file is not one number for each of {count} channels.")
        return values

    lines = _text_lines(header, path)
    while block := [parse(number, line) for number, line in islice(lines, _BLOCK_LINES)]:
        yield np.array(block)
