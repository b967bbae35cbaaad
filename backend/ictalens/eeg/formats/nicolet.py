"""Reading Nicolet's research export (`.head` and `.data`) in place. Clinical `.e` files are another format.

A bundle is the files of one recording: here those two.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ictalens.eeg.description import Channel
from ictalens.eeg.formats.ini import Ini
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import UnreadableFileError


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the `.data` file that must accompany its `.head` file."""
    bundle.require("data", among, suffixes=[".data"])


def read(bundle: Bundle, _work_dir: Path, _hints: Hints) -> Recording:
    """Parse the `.head` file, and return a recording that reads its samples from the `.data` file."""
    header = Ini(bundle.main.path)
    labels = [label.strip() for label in header.text("", "elec_names").strip("[]").split(",")]
    if (count := header.number("", "num_channels", len(labels))) != len(labels):
        raise UnreadableFileError(f"The header declares {count:g} channels and names {len(labels)}.")
    if (sample_bytes := header.number("", "sample_bytes", 2)) not in (2, 4):
        raise UnreadableFileError(f"Nicolet samples of {sample_bytes:g} bytes are not supported. Export it as EDF+.")
    rate_hz = header.number("", "sample_freq")
    facts = HeaderInfo(
        "Nicolet",
        [Channel(label=label, rate_hz=rate_hz, file_unit=MICROVOLT) for label in labels],
        declared_samples=int(header.number("", "num_samples")),
    )
    with suppress(ValueError):
        facts.start_time = datetime.fromisoformat(header.text("", "start_ts")).replace(tzinfo=None)
    return open_multiplexed(
        bundle.companions["data"].path,
        facts,
        sample_type="int16" if sample_bytes == 2 else "int32",
        gain=header.number("", "conversion_factor"),
    )
