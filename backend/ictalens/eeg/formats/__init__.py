"""Opening a recording in whichever format its content shows it to be."""

from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.channels import identify_channels
from ictalens.eeg.formats.edf import open_edf
from ictalens.eeg.formats.edf_header import looks_like_edf
from ictalens.eeg.recording import Recording
from ictalens.errors import UnreadableFileError


def open_recording(path: Path) -> Recording:
    with path.open("rb") as file:
        head = file.read(256)
    if not looks_like_edf(head):
        raise UnreadableFileError("The file is no EEG recording: it has no EDF or BDF header.")
    recording = open_edf(path)
    limits.check_duration(recording.description.duration_s)
    return identify_channels(recording)
