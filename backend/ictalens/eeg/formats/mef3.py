"""Reading MEF 3.0, a folder with a subfolder of compressed blocks for each channel, with mef3io.

Times in the format are microseconds since 1970 in UTC, here called `_us`. Each block has a time of its own.
"""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zoneinfo import ZoneInfo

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
from ictalens.errors import UnreadableFileError
from ictalens.spans import Span, merge
from ictalens.words import listed

NAME = "MEF3"

_US_PER_S = 10**6
#: Blocks that lie no further apart than this, or than `_DRIFT_SAMPLES`, do so because the clock drifts.
_DRIFT_S = 0.002
_DRIFT_SAMPLES = 2
_SEGMENT_FILES = {".tmet", ".tidx", ".tdat"}
#: The format's own mark for "no offset from UTC" lies beyond this.
_LARGEST_OFFSET_S = 14 * 3600

Info = dict[str, Any]


def read(bundle: Bundle, work_dir: Path, hints: Hints) -> Recording:
    """Convert a MEF3 recording to a file of samples in `work_dir`, and return it."""
    mef3io = import_extra("mef3io", extra="mef3", format_name=NAME)
    folder = bundle.main.path
    _check_is_whole(folder)
    with as_our_errors(NAME), TemporaryDirectory(dir=work_dir) as scratch, warnings.catch_warnings(action="ignore"):
        (session := Path(scratch, "session.mefd")).symlink_to(folder.resolve())  # mef3io insists on the suffix
        try:
            reader = mef3io.Reader(str(session), n_threads=1)
        except mef3io.PasswordError:
            raise UnreadableFileError(f"This {NAME} is protected by a password. Send a copy without one.") from None
        with reader:
            return _convert(reader, work_dir, hints)


def _check_is_whole(folder: Path) -> None:
    """Raise `UnreadableFileError` if a segment lacks one of its files, since mef3io would pass over it."""
    for segment in sorted(folder.glob("[!.]*.timd/[!.]*.segd")):
        if missing := _SEGMENT_FILES - {file.suffix for file in segment.glob("[!.]*") if file.is_file()}:
            raise UnreadableFileError(f"This {NAME} is incomplete: {segment.name} lacks its {min(missing)} file.")


def _convert(reader: Any, work_dir: Path, hints: Hints) -> Recording:
    """Copy the channels of an open session that have the commonest sampling rate."""
    limits.check_channel_count(len(reader.channels))
    infos = sorted(map(reader.info, reader.channels), key=lambda info: info["acquisition_channel_number"])
    if not infos:
        raise UnreadableFileError(f"This {NAME} holds no signal.")
    counts = Counter(info["sampling_frequency"] for info in infos)
    rate_hz = max(counts, key=lambda rate: (counts[rate], rate))
    limits.check_rate(rate_hz)
    notes = []
    if others := [info["name"] for info in infos if info["sampling_frequency"] != rate_hz]:
        notes.append(f"These channels are not sampled at {rate_hz:g} Hz, and were not read: {listed(others)}.")
    infos = [info for info in infos if info["sampling_frequency"] == rate_hz]
    origin_us = min(info["start_time"] for info in infos)
    hole = max(_DRIFT_SAMPLES, round(_DRIFT_S * rate_hz))
    runs = _recorded_runs(reader, infos, origin_us, hole, notes)
    origin_us += round(runs[0].start / rate_hz * _US_PER_S)
    runs = [range(run.start - runs[0].start, run.stop - runs[0].start) for run in runs]
    firsts = [0, *accumulate(map(len, runs))]
    header = HeaderInfo(
        NAME,
        [_channel(info) for info in infos],
        start_time=_local_start(origin_us, infos[0].get("gmt_offset"), hints.time_zone, notes),
        patient_code=_stated(infos[0]["subject_id"]),
        warnings=notes,
    )
    blocks = _blocks(reader, header.channels, origin_us, runs, hole)
    # A mark may be stored with every channel that it concerns.
    marks = dict.fromkeys(_mark(record, origin_us) for record in reader.records(level="all"))
    starts = [(first, run.start / rate_hz) for first, run in zip(firsts, runs, strict=False)]
    return with_exact_times(store(blocks, firsts[-1], header, work_dir), starts, list(marks))


def _recorded_runs(reader: Any, infos: Sequence[Info], origin_us: int, hole: int, notes: list[str]) -> list[range]:
    """Return the runs of samples, counted from `origin_us`, in which any channel has signal.

    Up to `hole` missing samples do not end a run. Add a warning that names the channels with less signal than that.
    """
    rate_hz, spans, lengths = infos[0]["sampling_frequency"], list[Span](), {}
    for info in infos:
        blocks = reader.block_envelope(info["name"])
        firsts, stops = ((blocks[edge] - origin_us) * rate_hz / _US_PER_S for edge in ("start_uutc", "end_uutc"))
        if np.round(stops - firsts).sum() < info["number_of_samples"]:
            raise UnreadableFileError(f"This {NAME} is cut short: the index of {info['name']} lacks some blocks.")
        if np.any(firsts[1:] < stops[:-1] - hole - 1):
            raise UnreadableFileError(f"The clock of this {NAME} steps back, so that blocks of {info['name']} overlap.")
        own = merge(map(Span, np.round(firsts).tolist(), (np.round(stops) + hole).tolist()))
        lengths[info["name"]] = sum(stop - hole - first for first, stop in own)
        spans = merge([*spans, *own])
    if not spans:
        raise UnreadableFileError(f"This {NAME} holds no signal.")
    limits.check_duration(spans[-1].end_s / rate_hz)
    runs = [range(int(first), int(stop) - hole) for first, stop in spans]
    if shorter := [name for name, length in lengths.items() if length < sum(map(len, runs)) - hole * len(runs)]:
        notes.append(f"These channels lack some of the time that the others cover: {listed(shorter)}.")
    return runs


def _stated(text: str | None) -> str | None:
    """Return a text field, or None if it is empty or holds a writer's word for that."""
    return None if (text or "").strip().lower() in ("", "none", "n/a") else text


def _channel(info: Info) -> Channel:
    """Return a channel as its metadata describe it. With no conversion factor, its numbers are in no known unit."""
    keys = ("low_frequency_filter", "high_frequency_filter", "notch_filter")
    return Channel(
        label=info["name"],
        rate_hz=info["sampling_frequency"],
        file_unit="" if info["units_conversion_factor"] == 0 else info["units_description"],
        stated_reference=_stated(info["reference_description"]),
        filters=AmplifierFilters.of(*(info[key] if info[key] > 0 else None for key in keys)),
    )


def _local_start(start_us: int, offset_s: int | None, time_zone: str | None, notes: list[str]) -> datetime:
    """Return the start on the local clock: by the file's offset from UTC, or else in the site's zone.

    An offset of 0 is what writers leave when they are told none. Any doubt adds a warning.
    """
    start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=start_us)
    at_site = start.astimezone(ZoneInfo(time_zone or "UTC")).replace(tzinfo=None)
    if not offset_s or abs(offset_s) > _LARGEST_OFFSET_S:
        notes.append(f"The file gives its start in UTC, with no local offset. It is shown in {time_zone or 'UTC'}.")
        return at_site
    local = start.astimezone(timezone(timedelta(seconds=offset_s)))
    if time_zone and local.replace(tzinfo=None) != at_site:
        notes.append(
            f"The start is shown in {local.tzname()}, as the file states. In {time_zone} it was {at_site:%H:%M:%S}."
        )
    return local.replace(tzinfo=None)


def _mark(record: Info, origin_us: int) -> Annotation:
    """Return a record as an annotation. One without a text is called by its type."""
    onset_us, text = record["time"], record.get("text") or record["type"]
    if record["type"] == "Seiz":
        onset_us, text = (
            record["earliest_onset"] or onset_us,
            ": ".join(filter(None, ("Seizure", record["annotation"]))),
        )
    end_us = record.get("latest_offset") or record.get("end_timestamp") or onset_us + (record.get("duration") or 0)
    return Annotation((onset_us - origin_us) / _US_PER_S, max(0, end_us - onset_us) / _US_PER_S, text.strip())


def _blocks(
    reader: Any, channels: Sequence[Channel], origin_us: int, runs: Sequence[range], hole: int
) -> Iterator[Samples]:
    """Yield the signal of each run in blocks of shape (samples, channels), with NaN where a channel has none."""
    names = [channel.label for channel in channels]
    for run in runs:
        for edges in block_ranges(run.start, run.stop, len(channels)):
            values = reader.read(names, *(origin_us + round(n / channels[0].rate_hz * _US_PER_S) for n in edges))
            for row in values:
                _bridge(row, hole)
            yield values.T


def _bridge(values: Samples, hole: int) -> None:
    """Interpolate, in place, across each run of at most `hole` NaNs, which a drifting clock leaves between blocks."""
    is_missing = np.isnan(values)
    if is_missing.any() and not is_missing.all():
        missing, present = np.flatnonzero(is_missing), np.flatnonzero(~is_missing)
        run_lengths = np.diff(present, prepend=-1, append=len(values)) - 1
        short = missing[run_lengths[np.searchsorted(present, missing)] <= hole]
        values[short] = np.interp(short, present, values[present])
