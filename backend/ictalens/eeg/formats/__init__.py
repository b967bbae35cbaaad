"""Opening a recording in whichever format its content shows it to be."""

import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.channels import identify_channels
from ictalens.eeg.formats import bids
from ictalens.eeg.formats.archive import unpack
from ictalens.eeg.formats.folder_formats import enclosing_recording
from ictalens.eeg.formats.recognition import FORMATS, ZIP, find_bundles, format_of, only_bundle
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.errors import UnreadableFileError


def open_recording(
    path: Path, *, rate_hz: float | None = None, unit: str | None = None, time_zone: str | None = None
) -> Recording:
    """Open the recording that `path` is, or is part of.

    `rate_hz` and `unit` are for plain columns of numbers. `time_zone` names the zone in which it was recorded.
    """
    return open_bundle(bundle_at(path), hints=Hints(rate_hz, unit, time_zone))


def bundle_at(path: Path) -> Bundle:
    """Return the bundle (all files of one recording) that this file belongs to, with its BIDS sidecars."""
    bundle = _bundle_in_folder(path)
    bids.gather(bundle, bids.sidecars_near(bundle.main.path))
    return bundle


def _bundle_in_folder(path: Path) -> Bundle:
    """Return the bundle that this file belongs to, looking in its folder."""
    path = enclosing_recording(path) or path
    source = Source(path.name or path.resolve().name, path)
    name = format_of(source)
    if path.is_dir() and name is None:
        raise UnreadableFileError(f"{path} is a folder, and no MFF or MEF3 recording. Give one recording's file.")
    if name in ("edf", ZIP):
        return only_bundle([source])
    beside = [Source(file.name, file) for file in sorted(path.parent.iterdir()) if file.is_file()]
    if name and name != "columns":
        bundle = Bundle(name, source)
        FORMATS[name].gather(bundle, beside)
        return bundle
    bundles, _ = find_bundles([other for other in beside if other.stem.lower() == source.stem.lower()])
    return next((bundle for bundle in bundles if source in bundle.sources), None) or only_bundle([source])


def needs_conversion(bundle: Bundle) -> bool:
    """Return whether the recording must be unpacked or converted before its samples can be read."""
    return bundle.format == ZIP or FORMATS[bundle.format].converts


def open_bundle(bundle: Bundle, *, work_dir: Path | None = None, hints: Hints | None = None) -> Recording:
    """Open a recording's files and identify its channels.

    Conversions go to `work_dir`; by default to a temporary folder that lasts as long as the recording.
    """
    source = bundle.main.path
    scratch = _TemporaryFolder() if work_dir is None and needs_conversion(bundle) else None
    work_dir = scratch.path if scratch else work_dir or bundle.main.path.parent
    warnings = list(bundle.warnings)
    if bundle.format == ZIP:
        sidecars_outside, bundle = bundle.companions, only_bundle(unpack(bundle.main, work_dir))
        bundle.companions = sidecars_outside | bundle.companions
        if bundle.format == ZIP:
            raise UnreadableFileError("The zip holds another zip. Send the inner one.")
        warnings += bundle.warnings
    hints = hints or Hints()
    recording = bids.apply_sidecars(FORMATS[bundle.format].read(bundle, work_dir, hints), bundle, hints.time_zone)
    limits.check_duration(recording.description.duration_s)
    recording = _with_time_warnings(identify_channels(recording.with_warnings(*warnings)))
    return replace(recording, keep_alive=scratch, source=source)


def _with_time_warnings(recording: Recording) -> Recording:
    """Add warnings for a missing start time and for annotations outside the signal."""
    description, warnings = recording.description, []
    if description.start_time is None:
        warnings.append("The file gives no valid start time, so times are shown from its first sample.")
    if outside := sum(not 0 <= note.onset_s <= description.duration_s for note in recording.annotations):
        warnings.append(f"{outside} of the file's annotations {'lies' if outside == 1 else 'lie'} outside its signal.")
    return recording.with_warnings(*warnings)


class _TemporaryFolder:
    """A folder that is deleted when nothing refers to this object any more, or when Python exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="ictalens-"))
        weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
