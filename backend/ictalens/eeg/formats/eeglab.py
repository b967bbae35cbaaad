"""Reading EEGLAB `.set` files (MATLAB 5 or 7.3), whose samples are inside or in a separate `.fdt` file.

A bundle is the files of one recording: here the `.set` and any `.fdt`. The `.set` is read with pymatreader, as MNE
reads it. MNE's own layer above that would follow the data path in the header wherever it leads, and refuses a file over
its electrode positions.
"""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ictalens.eeg import limits
from ictalens.eeg.description import Annotation, Channel
from ictalens.eeg.formats.multiplexed import HeaderInfo, open_multiplexed, write_samples
from ictalens.eeg.formats.sources import Bundle, Hints, Source
from ictalens.eeg.formats.through_mne import KINDS, as_our_errors
from ictalens.eeg.recording import Recording
from ictalens.eeg.text import decode_field
from ictalens.eeg.units import MICROVOLT
from ictalens.errors import TooLargeError, UnreadableFileError
from ictalens.words import counted

_FIELDS = ["EEG", "data", "srate", "nbchan", "pnts", "trials", "chanlocs", "event"]
_BLOCK_SAMPLES = 10_000


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    """Check the size of the `.set` file, and add its `.fdt` to the bundle, or else every `.fdt` that could be it."""
    if (size := bundle.main.path.stat().st_size) > limits.MAX_MATLAB_BYTES:
        raise TooLargeError(
            f"A .set file of {size:,} bytes is too large; the limit is {limits.MAX_MATLAB_BYTES:,}. "
            "Save it as two files, .set and .fdt."
        )
    if not bundle.adopt("data", among, suffixes=[".fdt"]):
        # The .set was renamed, or holds its samples. Only its header can tell, and that is read later.
        paired = {source.stem.lower() for source in among if source.suffix == ".set"}
        spare = [source for source in among if source.suffix == ".fdt" and source.stem.lower() not in paired]
        bundle.companions |= {f"candidate {number}": source for number, source in enumerate(spare)}


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    """Return an EEGLAB recording. An `.fdt` is read in place; samples inside the `.set` are copied to `work_dir`."""
    from pymatreader import read_mat

    with as_our_errors("EEGLAB"), warnings.catch_warnings(action="ignore"):
        content = read_mat(bundle.main.path, variable_names=_FIELDS)
        while "EEG" in content:
            content = content["EEG"]
        facts = _read_header(content)
        if isinstance(content["data"], str):
            resolved = Bundle(bundle.format, bundle.main, warnings=facts.warnings)
            resolved.require("data", list(bundle.companions.values()), suffixes=[".fdt"], named=content["data"])
            return open_multiplexed(resolved.companions["data"].path, facts)
        samples = np.atleast_2d(content["data"]).T
        if samples.shape[1:] != (len(facts.channels),):
            raise UnreadableFileError(f"The samples do not fit the header's {len(facts.channels)} channels.")
        path = work_dir / "samples.f32"
        write_samples(path, (samples[n : n + _BLOCK_SAMPLES] for n in range(0, len(samples), _BLOCK_SAMPLES)))
        return open_multiplexed(path, facts)


def _read_header(content: dict[str, Any]) -> HeaderInfo:
    """Return the channels, length and events of an EEGLAB `EEG` structure. Raise unless it is continuous data."""
    if not content.keys() >= {"data", "srate", "nbchan"}:
        raise UnreadableFileError("This MATLAB file is no EEGLAB data set. Export it as EDF+.")
    if content.get("trials", 1) != 1:
        raise UnreadableFileError("This EEGLAB data set is cut into epochs. Only continuous recordings can be read.")
    rate_hz, count = float(content["srate"]), int(content["nbchan"])
    limits.check_rate(rate_hz)
    limits.check_channel_count(count)
    locations = _structs(content.get("chanlocs"), "labels") or [{"labels": f"Ch{n + 1}"} for n in range(count)]
    if len(locations) != count:
        raise UnreadableFileError(f"The header declares {count} channels and names {len(locations)}.")
    channels = [
        Channel(
            label=_text(location["labels"]),
            rate_hz=rate_hz,
            file_unit=MICROVOLT,
            kind=KINDS.get(_text(location.get("type")).lower(), "eeg"),
        )
        for location in locations
    ]
    facts = HeaderInfo("EEGLAB", channels, declared_samples=int(content.get("pnts", 0)) or None)
    for event in _structs(content.get("event"), "latency"):
        text, latency = _text(event.get("type")), _number(event["latency"])
        if latency is None:
            facts.warnings.append(f"An event has no time and was left out: {text[:60]!r}.")
            continue
        # A boundary's duration is that of the signal that was removed there.
        length = 0 if text == "boundary" else max(_number(event.get("duration")) or 0, 0)
        facts.annotations.append(Annotation(onset_s=(latency - 1) / rate_hz, duration_s=length / rate_hz, text=text))
    if cuts := sum(annotation.text == "boundary" and annotation.onset_s > 0 for annotation in facts.annotations):
        marks = counted(cuts, "mark", "marks")
        facts.warnings.append(f"Signal was cut out or joined at {marks} called boundary. Times skip that.")
    return facts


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
