"""Reading MNE's own FIF format, as one file or split into parts.

A bundle is the files of one recording: here the first part and any later ones.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name
from ictalens.eeg.formats.through_mne import annotations_of, channels_of, convert, staged, start_time_of
from ictalens.eeg.recording import Recording
from ictalens.errors import UnreadableFileError


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the later parts of a split recording, which are named `<stem>-1.fif` and so on."""
    part = re.compile(rf"{re.escape(bundle.main.stem)}-\d+\.fif")
    bundle.companions |= {base_name(source.name): source for source in among if part.fullmatch(base_name(source.name))}


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a FIF recording to a file of samples in `work_dir`, and return it."""
    import mne

    mne_warnings: list[str] = []
    with staged("FIF", work_dir, bundle.companions | {"recording_raw.fif": bundle.main}, mne_warnings) as folder:
        raw = mne.io.read_raw_fif(folder / "recording_raw.fif", allow_maxshield="yes", on_split_missing="warn")
        if not {Path(name).resolve() for name in raw.filenames} <= {source.path.resolve() for source in bundle.sources}:
            raise UnreadableFileError("This FIF file continues in a file that was not sent with it.")
        facts = HeaderInfo("FIF", channels_of(raw), annotations=annotations_of(raw))
        facts.patient_code = (raw.info["subject_info"] or {}).get("his_id")
        facts.start_time = start_time_of(raw)
        if facts.start_time:
            facts.warnings.append("FIF does not keep the local time zone: the start time may be UTC.")
        recording = convert(raw, facts, work_dir)
    return recording.with_warnings(*mne_warnings)
