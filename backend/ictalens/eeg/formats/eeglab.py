"""Reading EEGLAB `.set` files (MATLAB 5 or 7.3), whose samples are inside or in a separate `.fdt` or `.dat` file.

A bundle is the files of one recording: here the `.set` and any such file. MNE's reader is not used: it would
follow the data path in the header wherever it leads, and refuses a file over its electrode positions.
"""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Channel
from ictalens.eeg.formats.breaks import is_join, warn_of_joins
from ictalens.eeg.formats.columns import HEAD_BYTES, looks_like_columns
from ictalens.eeg.formats.conversion import StoredSamples, block_ranges, count_samples, store
from ictalens.eeg.formats.matlab import read_fields
from ictalens.eeg.formats.matlab5 import Matrix
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.formats.through_mne import KINDS, as_our_errors
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import TooLargeError, UnreadableFileError
from ictalens.words import counted

_FIELDS = ["data", "srate", "nbchan", "pnts", "trials", "xmin", "ref", "chanlocs", "event"]
_DATA_SUFFIXES = (".fdt", ".dat")
#: The prefix of the role of a file in the bundle that may hold the samples.
_CANDIDATE = "candidate"
#: The type of a boundary in a data set whose event types are numbers.
_NUMERIC_BOUNDARY = "-99"


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Check the size of the `.set` file, and add to the bundle every file that could hold its samples."""
    if (size := bundle.main.path.stat().st_size) > limits.MAX_MATLAB_BYTES:
        raise TooLargeError(
            f"A .set file of {size:,} bytes is too large; the limit is {limits.MAX_MATLAB_BYTES:,}. "
            "Save it as two files, .set and .fdt."
        )
    # The .set may have been renamed, or hold its samples. Only its header can tell, and that is read later.
    files = [source for source in among if source.suffix in _DATA_SUFFIXES and source != bundle.main]
    candidates = [source for source in files if source.stem.lower() == bundle.main.stem.lower()]
    if not candidates:
        paired = {source.stem.lower() for source in among if source.suffix == ".set"}
        stems = Counter(source.stem.lower() for source in among)
        candidates = [source for source in files if source.suffix == ".fdt" and source.stem.lower() not in paired]
        # Other formats have `.dat` files too: beside a header of the same name, or holding text.
        candidates += [source for source in files if source.suffix == ".dat" and stems[source.stem.lower()] == 1]
    binary = [source for source in candidates if source.suffix == ".fdt" or not _holds_columns(source.path)]
    bundle.companions |= {f"{_CANDIDATE} {number}": source for number, source in enumerate(binary)}


def _holds_columns(path: Path) -> bool:
    """Return whether a file is a recording of its own, as columns of text."""
    with path.open("rb") as file:
        return looks_like_columns(file.read(HEAD_BYTES))


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Return an EEGLAB recording. An `.fdt` is read in place; other samples are copied to `work_dir`."""
    with as_our_errors("EEGLAB"), warnings.catch_warnings(action="ignore"):
        content = read_fields(bundle.main.path, _FIELDS, work_dir)
        facts = _read_header(content)
        count = len(facts.channels)
        if data := _data_file(bundle, content["data"], facts.warnings):
            by_channel = content["data"].strip().lower().endswith(".dat")
            length = count_samples(facts, data.path.stat().st_size, 4, by_channel=by_channel)
            if not by_channel:
                return open_multiplexed(data.path, facts)
            stored = StoredSamples(data.path, "<f4", count, length, by_channel=True)
            return store(stored.blocks(), length, facts, work_dir)
        matrix = _as_matrix(content["data"])
        if matrix.channels != count:
            raise UnreadableFileError(f"The samples do not fit the header's {count} channels.")
        return store(matrix.blocks(), matrix.samples, facts, work_dir)


def _as_matrix(data: Any) -> Matrix:
    """Return the `data` field as a `Matrix`. Raise `UnreadableFileError` if it is no matrix of real numbers."""
    if isinstance(data, Matrix):
        return data
    values = np.atleast_2d(data)
    if values.ndim != 2 or values.dtype.kind not in "fiu":
        raise UnreadableFileError("This EEGLAB data set holds something other than real numbers by channel and time.")
    channels, samples = values.shape
    return Matrix(channels, samples, lambda: (values.T[a:b] for a, b in block_ranges(0, samples, channels)))


def _data_file(bundle: Bundle, data: Any, notes: list[str]) -> Source | None:
    """Return the file that the `data` field names, or None if that field holds the samples. Note files left unused."""
    candidates = [source for role, source in bundle.companions.items() if role.startswith(_CANDIDATE)]
    resolved = Bundle(bundle.format, bundle.main, warnings=notes)
    if isinstance(data, str):
        suffix = ".dat" if data.strip().lower().endswith(".dat") else ".fdt"
        resolved.require("data", candidates, suffixes=[suffix], named=data)
    if unused := [base_name(source.name) for source in candidates if source not in resolved.sources]:
        notes.append(f"Not read, since the .set has its samples elsewhere: {', '.join(unused[:8])}.")
    return resolved.companions.get("data")


def _read_header(content: dict[str, Any]) -> HeaderInfo:
    """Return the channels, length and events of an EEGLAB `EEG` structure. Raise unless it is continuous data."""
    if not content.keys() >= {"data", "srate", "nbchan"}:
        raise UnreadableFileError("This MATLAB file is no EEGLAB data set. Export it as EDF+.")
    if (_number(content.get("trials")) or 1) != 1:
        raise UnreadableFileError("This EEGLAB data set is cut into epochs. Only continuous recordings can be read.")
    facts = HeaderInfo("EEGLAB", [], declared_samples=int(_number(content.get("pnts")) or 0) or None)
    facts.channels = _read_channels(content, facts.warnings)
    _read_events(content.get("event"), facts)
    if abs(first_s := _number(content.get("xmin")) or 0) * facts.channels[0].rate_hz >= 1:
        facts.warnings.append(
            f"The data set's own time axis begins at {first_s:g} s, as in an epoch, an average or an excerpt. "
            "Times here count from its first sample."
        )
    return facts


def _read_channels(content: dict[str, Any], notes: list[str]) -> list[Channel]:
    """Return the channels, each with the type, reference and status that its entry in `chanlocs` states."""
    rate_hz, count = float(content["srate"]), int(content["nbchan"])
    limits.check_rate(rate_hz)
    limits.check_channel_count(count)
    if count < 1:
        raise UnreadableFileError("The file holds no signal: its header lists no channels.")
    locations = _structs(content.get("chanlocs"), "labels")
    if not locations:
        locations = [{"labels": f"Ch{n + 1}"} for n in range(count)]
        notes.append("The data set does not name its channels, so they are numbered.")
    if len(locations) != count:
        raise UnreadableFileError(f"The header declares {count} channels and names {len(locations)}.")
    # `common` is what EEGLAB writes when it does not know the reference.
    shared = content.get("ref")
    shared_reference = _text(shared) if isinstance(shared, str) and shared != "common" else ""
    return [
        Channel(
            label=_text(location["labels"]),
            rate_hz=rate_hz,
            file_unit=MICROVOLT,
            kind=KINDS.get(_text(location.get("type")).lower(), "eeg"),
            stated_type=_text(location.get("type")) or None,
            stated_reference=_text(location.get("ref")) or shared_reference or None,
            bad=_text(location.get("status")).lower() == "bad",
        )
        for location in locations
    ]


def _read_events(events: Any, facts: HeaderInfo) -> None:
    """Add the events to `facts`, with a warning for the boundaries among them and for those that have no time."""
    rate_hz, untimed, cuts_s = facts.channels[0].rate_hz, [], []
    for event in _structs(events, "type") or _structs(events, "latency"):
        text, latency = _text(event.get("type")), _number(event.get("latency"))
        if latency is None:
            untimed.append(text)
            continue
        sample, length = latency - 1, max(_number(event.get("duration")) or 0, 0)
        if text.removesuffix(".0") == _NUMERIC_BOUNDARY:
            text = "boundary"
        # EEGLAB takes any type that begins with the word for a boundary.
        if text.lower().startswith("boundary") or is_join(text):
            # It lies between two samples, and its duration is that of the signal that was removed there. Importers
            # put one at the start, with nothing removed.
            if sample > 0 or length > 1:
                cuts_s.append(max(sample + 0.5, 0) / rate_hz)
            sample, length = max(sample, 0), 0
        facts.annotations.append(Annotation(onset_s=sample / rate_hz, duration_s=length / rate_hz, text=text))
    if untimed:
        events_have = counted(len(untimed), "event has no time and was", "events have no time and were")
        facts.warnings.append(f"{events_have} left out, such as {untimed[0][:60]!r}.")
    warn_of_joins(facts, cuts_s)


def _structs(value: Any, key: str) -> list[dict[str, Any]]:
    """Return a MATLAB struct array as a list of dicts. `key` is a field that its elements must have.

    pymatreader gives a list of dicts, a dict of lists, or for a single element a plain dict.
    """
    if isinstance(value, list):
        return value
    if not isinstance(value, dict) or key not in value:
        return []
    if np.isscalar(value[key]):
        return [value]
    return [{name: column[n] for name, column in value.items()} for n in range(len(value[key]))]


def _number(value: Any) -> float | None:
    """Return a MATLAB value as a float, or None unless it is a single finite number."""
    numbers = np.ravel(value)
    is_number = numbers.size == 1 and np.issubdtype(numbers.dtype, np.number) and math.isfinite(numbers[0])
    return float(numbers[0]) if is_number else None


def _text(value: Any) -> str:
    """Return a MATLAB string or number as text; anything else is empty."""
    if isinstance(value, str):
        return decode_field(value.encode(errors="replace"))
    return "" if (number := _number(value)) is None else f"{number:.15g}"
