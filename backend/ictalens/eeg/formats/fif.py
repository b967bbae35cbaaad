"""Reading MNE's own FIF format, as one file or split into parts.

A bundle is the files of one recording: here the first part and any later ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ictalens.eeg.description import Segment
from ictalens.eeg.formats.breaks import is_join, list_times, warn_of_joins
from ictalens.eeg.formats.conversion import block_ranges, store
from ictalens.eeg.formats.fif_parts import FIRST_NAME, find_parts, read_outline
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.formats.through_mne import Raw, annotations_of, blocks_of, channels_of, staged, start_time_of
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

#: MNE's mark for a stretch in which nothing was acquired. It reads as zeros.
_SKIP = "BAD_ACQ_SKIP"
#: The prefix of a later part's role in a bundle. The name under which MNE seeks the part follows it.
_PART = "part "


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the other parts of a split recording. Its first part becomes the main file."""
    parts = find_parts(bundle.main, among, bundle.warnings)
    bundle.main = parts.pop(FIRST_NAME)
    bundle.companions |= {_PART + name: source for name, source in parts.items()}


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a FIF recording to a file of samples in `work_dir`, and return it."""
    import mne

    outline = read_outline(bundle.main.path)
    if outline.is_epochs and not outline.is_continuous:
        raise UnreadableFileError("This FIF file holds epochs or averages. Only continuous recordings can be read.")
    parts = {role.removeprefix(_PART): source for role, source in bundle.companions.items() if role.startswith(_PART)}
    mne_warnings: list[str] = []
    with staged("FIF", work_dir, parts | {FIRST_NAME: bundle.main}, mne_warnings) as folder:
        raw = mne.io.read_raw_fif(folder / FIRST_NAME, allow_maxshield="yes", on_split_missing="ignore")
        _check_parts(raw, [bundle.main, *parts.values()])
        facts = _read_header(raw)
        recording = _convert_with_gaps(raw, facts, work_dir)
    return recording.with_warnings(*mne_warnings)


def _check_parts(raw: Raw, parts: Sequence[Source]) -> None:
    """Raise `UnreadableFileError` unless MNE has read just these parts, and each begins where the one before ends."""
    if [Path(name).resolve() for name in raw.filenames] != [part.path.resolve() for part in parts]:
        raise UnreadableFileError("This FIF file continues in a file that was not sent with it.")
    # MNE joins parts without checking this, and has no public name for where each lies.
    if not np.array_equal(raw._first_samps[1:], raw._last_samps[:-1] + 1):
        raise UnreadableFileError("The parts of this FIF recording do not follow one another. One may be cut short.")


def _read_header(raw: Raw) -> HeaderInfo:
    """Return what the file says of its channels, patient and start, with warnings of what was done to its signal."""
    if np.iscomplexobj(raw.get_data(stop=1)):
        raise UnreadableFileError("This FIF file holds complex numbers, such as an analytic signal, and no plain EEG.")
    facts = HeaderInfo("FIF", channels_of(raw), start_time_of(raw), annotations_of(raw))
    facts.patient_code = (raw.info["subject_info"] or {}).get("his_id")
    if facts.start_time:
        facts.warnings.append("FIF does not keep the local time zone: the start time may be UTC.")
    warn_of_joins(facts, [note.onset_s for note in facts.annotations if is_join(note.text) and note.onset_s > 0])
    voltages = {channel.label for channel in facts.channels if channel.file_unit == MICROVOLT}
    if any(entry["unit_mul"] and entry["ch_name"] in voltages for entry in raw.info["chs"]):
        facts.warnings.append("The file gives a multiple of the volt as its unit. Volts were read: check the scale.")
    # An average reference changes no bipolar montage, so it needs no warning.
    projectors = [
        projector
        for projector in raw.info["projs"]
        if voltages & set(projector["data"]["col_names"]) and not projector["desc"].startswith("Average ")
    ]
    if any(projector["active"] for projector in projectors):
        facts.warnings.append("Projectors have been applied to the signal, and may have removed brain activity too.")
    if not all(projector["active"] for projector in projectors):
        facts.warnings.append("The file's projectors were not applied: the signal is shown as it is stored.")
    return facts


def _convert_with_gaps(raw: Raw, facts: HeaderInfo, work_dir: Path) -> Recording:
    """Copy the signal to `work_dir`, leaving out the acquisition skips within it, which become gaps."""
    rate_hz, runs, resumed = raw.info["sfreq"], [], 0
    for start, stop in sorted(_skips(raw, facts)):
        if start == 0 or stop == raw.n_times:
            facts.warnings.append(f"Nothing was acquired for {list_times([(stop - start) / rate_hz])} at one end.")
            continue
        runs.append((resumed, start))
        resumed = max(resumed, stop)
    runs = [(start, stop) for start, stop in [*runs, (resumed, int(raw.n_times))] if start < stop]
    segments, samples = [], 0
    for start, stop in runs:
        segments.append(Segment(start_s=start / rate_hz, first_record=samples, records=stop - start))
        samples += stop - start
    recording = store(blocks_of(raw, facts, runs), samples, facts, work_dir)
    # MNE times its marks with the skips included, so they need no moving.
    return replace(recording, description=recording.description.model_copy(update={"segments": tuple(segments)}))


def _skips(raw: Raw, facts: HeaderInfo) -> Iterator[tuple[int, int]]:
    """Yield the range of samples of each acquisition skip. A mark of one over real signal is passed over."""
    rate_hz = raw.info["sfreq"]
    for onset_s, duration_s, text in facts.annotations:
        if text != _SKIP:
            continue
        first, last = max(round(onset_s * rate_hz), 0), min(round((onset_s + duration_s) * rate_hz), int(raw.n_times))
        # Marks are stored with limited precision, so the samples themselves show where the skip lies.
        low, high, count = last, first, 0
        for start, stop in block_ranges(first, last, len(facts.channels)):
            blank = start + np.flatnonzero(~np.nan_to_num(raw.get_data(start=start, stop=stop)).any(axis=0))
            if blank.size:
                low, high, count = min(low, int(blank[0])), int(blank[-1]) + 1, count + blank.size
        if count == high - low > (last - first) / 2:
            yield low, high
