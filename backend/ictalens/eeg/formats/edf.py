"""Opening EDF, EDF+, BDF and BDF+ recordings. Their samples are read in place, with no conversion."""

from datetime import datetime, timedelta
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.channels import list_labels
from ictalens.eeg.description import Channel, Description, Layout, Slot
from ictalens.eeg.formats.edf_annotations import read_timeline
from ictalens.eeg.formats.edf_header import EdfHeader, read_header
from ictalens.eeg.formats.edf_signals import read_prefiltering, read_roles
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLTS_PER, canonical_unit
from ictalens.errors import UnreadableFileError

#: In the header's recording field, this word marks a file that the simulator wrote.
SIMULATED_MARK = "Ictalens-simulated"


def open_edf(path: Path, time_zone: str | None = None) -> Recording:
    """Read the header and annotations of an EDF or BDF file that was recorded in `time_zone`."""
    header = read_header(path)
    signals = [signal for signal in header.signals if signal.samples and not signal.holds_annotations]
    if not signals:
        raise UnreadableFileError(
            "The file holds annotations only, and no signal. "
            "Import it as a list of events on the recording that it belongs to."
        )
    if header.record_s == 0:
        raise UnreadableFileError("The header gives a record duration of 0 s, so the sampling rate is unknown.")
    roles = read_roles([signal.label for signal in signals], [signal.transducer for signal in signals])
    prefiltering = {signal.prefiltering: read_prefiltering(signal.prefiltering) for signal in signals}
    channels = [
        Channel(
            label=signal.label,
            rate_hz=round(signal.samples / header.record_s, 12),
            file_unit=signal.unit,
            calibrated=signal.calibration is not None,
            filters=prefiltering[signal.prefiltering][0],
            **role._asdict(),
        )
        for signal, role in zip(signals, roles, strict=True)
    ]
    for channel in channels:
        limits.check_rate(channel.rate_hz)
    timeline = read_timeline(path, header, time_zone)
    warnings = [*header.warnings, *timeline.warnings]
    if uncalibrated := [channel for channel in channels if not channel.calibrated]:
        warnings.append(f"The header gives no usable range for {list_labels(uncalibrated)}: shown as missing.")
    if empty := [signal.label for signal in header.signals if not signal.samples]:
        warnings.append(f"Left out because they hold no samples: {', '.join(empty)}.")
    voltages = [signal for signal in signals if canonical_unit(signal.unit) in MICROVOLTS_PER]
    if unclear := next((signal for signal in voltages if not prefiltering[signal.prefiltering][1]), None):
        warnings.append(
            f"The filters of {unclear.label} were not fully understood. The header says {unclear.prefiltering!r}."
        )

    slots = []
    for signal in signals:
        gain, shift = signal.calibration or (1.0, 0.0)
        slots.append(Slot(offset_bytes=signal.offset_bytes, samples=signal.samples, gain=gain, shift=shift))
    description = Description(
        format=header.format,
        start_time=_first_sample_time(header, timeline.origin_s),
        channels=tuple(channels),
        segments=tuple(timeline.segments),
        layout=Layout(
            header_bytes=header.header_bytes,
            record_bytes=header.record_bytes,
            record_s=header.record_s,
            sample_type=header.sample_type,
            slots=tuple(slots),
        ),
        warnings=tuple(warnings),
        patient_code=_patient_code(header),
        simulated=SIMULATED_MARK in header.recording.split(),
    )
    return Recording(path, description, tuple(timeline.annotations))


def _first_sample_time(header: EdfHeader, origin_s: float) -> datetime | None:
    """Return the clock time of the first sample, `origin_s` after the header's start time; None if unknown."""
    return header.start_time + timedelta(seconds=origin_s) if header.start_time else None


def _patient_code(header: EdfHeader) -> str | None:
    """Return the patient's code from the header's patient field, or None if it gives none.

    EDF+ puts the hospital's code first, with X for unknown. In plain EDF the field is free text, which is used only if
    it is one word.
    """
    words = header.patient.split()
    is_structured = len(words) >= 4 and words[1].upper() in ("M", "F", "X")
    return words[0] if (is_structured or len(words) == 1) and words[0].upper() != "X" else None
