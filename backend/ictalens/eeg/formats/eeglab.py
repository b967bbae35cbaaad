"""EEGLAB `.set`, with its samples inside or in an `.fdt`; MATLAB 5 and 7.3."""

from collections.abc import Sequence
from pathlib import Path

from ictalens.eeg.formats.multiplexed import Facts
from ictalens.eeg.formats.sources import Bundle, Hints, Source, base_name, missing_companion
from ictalens.eeg.formats.through_mne import annotations_of, channels_of, convert, staged
from ictalens.eeg.limits import MAX_MATLAB_BYTES
from ictalens.eeg.recording import Recording
from ictalens.errors import TooLargeError, UnreadableFileError


def gather(bundle: Bundle, among: Sequence[Source]) -> None:
    if (size := bundle.main.path.stat().st_size) > MAX_MATLAB_BYTES:
        raise TooLargeError(
            f"A .set file of {size:,} bytes is too large; the limit is {MAX_MATLAB_BYTES:,}. "
            "Save it as two files, .set and .fdt."
        )
    if not bundle.adopt("data", among, suffixes=[".fdt"]):
        # The .set was renamed, or holds its samples. Only its header can tell, and that is read later.
        paired = {source.stem.lower() for source in among if source.suffix == ".set"}
        spare = [source for source in among if source.suffix == ".fdt" and source.stem.lower() not in paired]
        bundle.companions |= {f"candidate {number}": source for number, source in enumerate(spare)}


def read(bundle: Bundle, work_dir: Path, _hints: Hints) -> Recording:
    import mne

    notes: list[str] = []
    with staged("EEGLAB", work_dir, {"recording.set": bundle.main}, notes) as folder:
        data = _data_file(bundle, notes)
        if data:
            (folder / "recording.fdt").symlink_to(data.path.resolve())
        raw = mne.io.read_raw_eeglab(folder / "recording.set")
        facts = Facts("EEGLAB", channels_of(raw), annotations=annotations_of(raw), declared_samples=int(raw.n_times))
        samples = None
        if data:
            raw.filenames = [data.path]  # whatever path the header gave
            samples = min(int(raw.n_times), data.path.stat().st_size // (4 * len(facts.channels)))
        if cuts := sum(each.text == "boundary" and each.onset_s > 0 for each in facts.annotations):
            facts.warnings.append(f"Signal was cut out or joined at {cuts} mark(s) called boundary. Times skip that.")
        recording = convert(raw, facts, work_dir, samples=samples)
    return recording.with_warnings(*(note for note in notes if "boundary" not in note))


def _data_file(bundle: Bundle, notes: list[str]) -> Source | None:
    """The companion that holds the samples; None if the `.set` does."""
    from pymatreader import read_mat

    content = read_mat(bundle.main.path, variable_names=["EEG", "data", "trials"])
    content = content.get("EEG", content)
    content = content.get("EEG", content)
    if "data" not in content:
        raise UnreadableFileError("This MATLAB file is no EEGLAB data set. Export it as EDF+.")
    if content.get("trials", 1) != 1:
        raise UnreadableFileError("This EEGLAB data set is cut into epochs. Only continuous recordings can be read.")
    if not isinstance(content["data"], str):
        return None
    named = Bundle(bundle.format, bundle.main, warnings=notes)
    if not named.adopt("data", list(bundle.companions.values()), suffixes=[".fdt"], named=content["data"]):
        raise missing_companion(bundle.main, base_name(content["data"]))
    return named.companions["data"]
