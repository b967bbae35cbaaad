"""Reading Nihon Kohden `.EEG` files.

A bundle is the files of one recording: here the `.EEG` file and any `.21E`, `.LOG`, `.PNT` and `.CMT`. MNE's reader is
not used: it takes a channel's gain from its name, where the amplifier's input decides it.
"""

import re
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.channels import list_labels
from ictalens.eeg.description import Channel
from ictalens.eeg.electrodes import ChannelKind
from ictalens.eeg.formats.breaks import add_resumptions, list_times
from ictalens.eeg.formats.conversion import store
from ictalens.eeg.formats.ini import Ini
from ictalens.eeg.formats.multiplexed import HeaderInfo
from ictalens.eeg.formats.nihon_kohden_blocks import Block, read_blocks
from ictalens.eeg.formats.nihon_kohden_log import japanese_text, read_log
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field, decode_text
from ictalens.eeg.units import MICROVOLT

#: Each companion file that a recording should have, and what follows if it is missing.
_COMPANIONS = {
    ".21E": "default channel names were used: check them",
    ".LOG": "the marks are unknown",
    ".PNT": "the patient code is unknown",
}
#: The name of each of the amplifier's 256 inputs, until someone renames it.
_DEFAULT_NAMES = (
    *re.split(" ", "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"),
    *(f"X{n}" for n in range(1, 12)),
    *(f"NA{n}" for n in range(1, 6)),
    *(f"DC{n:02}" for n in range(1, 33)),
    *("BN1", "BN2", "Mark1", "Mark2"),
    *(f"NA{n}" for n in range(6, 28)),
    *(f"X{11 + n}/BP{n}" for n in range(1, 5)),
    *(f"X{n}" for n in range(16, 166)),
    *("NA28", "Z"),
)
#: The default names of inputs that are no scalp electrodes.
_SPARE = re.compile(r"E|Z|(X|NA|BN)\d.*")
#: The DC and mark inputs, which take volts from other devices and never hold EEG.
_DC_INPUTS = {*range(42, 74), 76, 77}
#: The values in µV of the lowest and the highest stored number, on an EEG input and on a DC input.
_EEG_RANGE_UV, _DC_RANGE_UV = (-3200, 3199.902), (-12_002_900, 12_002_560)
_HIGHEST_STORED = 0xFFFF
_PATIENT_CODE_AT, _PATIENT_CODE_BYTES = 0x604, 10
#: The text of a mark that stands for a comment in the `.CMT` file.
_COMMENT = "P_COMMENT"


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Add to the bundle the files of channel names, marks, patient details and comments. Warn of those it needs."""
    for suffix, consequence in _COMPANIONS.items():
        if not bundle.adopt(suffix, among, suffixes=[suffix]):
            bundle.warnings.append(f"The {suffix} file is missing, so {consequence}.")
    bundle.adopt(".CMT", among, suffixes=[".CMT"])


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Convert a Nihon Kohden recording to a file of samples in `work_dir`, and return it."""
    facts = HeaderInfo(
        "Nihon Kohden", [], clock_tolerance_s=1.0, time_zone=_hints.time_zone, patient_code=_patient_code(bundle)
    )
    blocks = read_blocks(bundle.main.path, facts.warnings)
    limits.check_rate(blocks[0].rate_hz)
    facts.channels = _channels(blocks[0], bundle.companions.get(".21E"), facts.warnings)
    facts.start_time = blocks[0].start_time
    facts.declared_samples = sum(block.declared_samples for block in blocks)
    *firsts, samples = accumulate(block.stored.samples for block in blocks)
    stamps = [(first, block.start_time) for first, block in zip(firsts, blocks[1:], strict=True)]
    add_resumptions(facts, stamps)
    if log := bundle.companions.get(".LOG"):
        read_log(log.path, blocks, facts)
    _warn_of_comments(bundle, facts)
    lowest, highest = np.array([_DC_RANGE_UV if n in _DC_INPUTS else _EEG_RANGE_UV for n in blocks[0].inputs]).T
    step_uv = (highest - lowest) / _HIGHEST_STORED
    values = (numbers[:, :-1] * step_uv + lowest for block in blocks for numbers in block.stored.blocks())
    return store(values, samples, facts, work_dir)


def _channels(block: Block, electrode_file: Source | None, warnings: list[str]) -> list[Channel]:
    """Return a channel for each of the block's inputs, named as the `.21E` file names that input."""
    names: dict[int, str] = {}
    if electrode_file:
        settings = Ini(electrode_file.path, decode=lambda raw: decode_text((japanese_text(raw) or "").encode() or raw))
        pairs = settings.pairs("REFERENCE") + settings.pairs("ELECTRODE")
        names = {int(number): name for number, name in pairs if re.fullmatch(r"\d{1,9}", number)}
    channels = []
    for number in block.inputs:
        default = _DEFAULT_NAMES[number]
        label = names.get(number, default)
        is_other = number in _DC_INPUTS or (_SPARE.fullmatch(default) and label in (default, *default.split("/")))
        kind: ChannelKind = "other" if is_other else "eeg"
        channels.append(Channel(label=label, rate_hz=block.rate_hz, file_unit=MICROVOLT, kind=kind))
    inputs = zip(block.inputs, channels, strict=True)
    if electrode_file and (unnamed := [channel for n, channel in inputs if n not in names and n not in _DC_INPUTS]):
        warnings.append(f"The .21E file does not name these, so they have default names: {list_labels(unnamed)}.")
    return channels


def _warn_of_comments(bundle: Bundle, facts: HeaderInfo) -> None:
    """Warn that the text of comments was not read, if the log points to any or their file was supplied."""
    times_s = [note.onset_s for note in facts.annotations if note.text.startswith(_COMMENT)]
    if times_s or ".CMT" in bundle.companions:
        marks = f" The marks called {_COMMENT}, at {list_times(times_s)} of stored signal, stand for them."
        facts.warnings.append(
            f"The text of comments lies in the .CMT file, and was not read.{marks if times_s else ''}"
        )


def _patient_code(bundle: Bundle) -> str | None:
    """Return the patient code from the `.PNT` file, or None if there is no such file."""
    if ".PNT" not in bundle.companions:
        return None
    with bundle.companions[".PNT"].path.open("rb") as file:
        file.seek(_PATIENT_CODE_AT)
        return decode_field(file.read(_PATIENT_CODE_BYTES))
