"""Reading Nicolet's research export (`.head` and `.data`) in place. Clinical `.e` files are another format.

A bundle is the files of one recording: here those two.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ictalens.eeg import limits
from ictalens.eeg.description import Channel
from ictalens.eeg.formats.ini import Ini
from ictalens.eeg.formats.multiplexed import HeaderInfo, header_count, open_multiplexed, unknown_fields_warnings
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError

_READ_KEYS = (
    "start_ts",
    "num_samples",
    "sample_freq",
    "conversion_factor",
    "num_channels",
    "elec_names",
    "sample_bytes",
    "duration_in_sec",
)
#: The numbers of the patient, admission and recording in the exporting database. They are no hospital's codes.
_DATABASE_KEYS = ("pat_id", "adm_id", "rec_id")


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the `.data` file that must accompany its `.head` file."""
    bundle.require("data", among, suffixes=[".data"])


def read(bundle: Bundle, _work_dir: Path, _hints: Hints) -> Recording:
    """Parse the `.head` file, and return a recording that reads its samples from the `.data` file."""
    header = Ini(bundle.main.path)
    labels = [label.strip() for label in header.text("", "elec_names").strip("[]").split(",")]
    if not any(labels):
        raise UnreadableFileError("The header names no channels.")
    if (count := header.number("", "num_channels", len(labels))) != len(labels):
        raise UnreadableFileError(f"The header declares {count:g} channels and names {len(labels)}.")
    if (sample_bytes := header.number("", "sample_bytes", 2)) not in (2, 4):
        raise UnreadableFileError(f"Nicolet samples of {sample_bytes:g} bytes are not supported. Export it as EDF+.")
    rate_hz = header.number("", "sample_freq")
    limits.check_rate(rate_hz)
    limits.check_channel_count(len(labels))
    samples = header_count(header.number("", "num_samples"), "num_samples")
    facts = HeaderInfo(
        "Nicolet",
        [Channel(label=label, rate_hz=rate_hz, file_unit=MICROVOLT) for label in labels],
        declared_samples=samples,
        warnings=unknown_fields_warnings(header.pairs(""), known=_READ_KEYS + _DATABASE_KEYS),
    )
    if abs((duration_s := header.number("", "duration_in_sec", samples / rate_hz)) - samples / rate_hz) > 1:
        facts.warnings.append(
            f"The header gives a duration of {duration_s:g} s, but its samples and rate make {samples / rate_hz:g} s. "
            "Those were trusted: the rate may be wrong, or a pause hidden."
        )
    with suppress(ValueError):
        facts.start_time = datetime.fromisoformat(header.text("", "start_ts")).replace(tzinfo=None)
    return open_multiplexed(
        bundle.companions["data"].path,
        facts,
        sample_type="int16" if sample_bytes == 2 else "int32",
        gain=header.number("", "conversion_factor"),
    )
