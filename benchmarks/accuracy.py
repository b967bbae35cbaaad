"""The tables on the `imf-voe` page: `python -m benchmarks.accuracy`."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.real_data import Labelled, labelled
from ictalens.detectors.analysis import analyse
from ictalens.detectors.compiled import usable_cores
from ictalens.detectors.imf_voe import ImfVoe
from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.multiplexed import Facts, open_multiplexed, write_samples
from ictalens.eeg.recording import Recording
from ictalens.scoring.tally import Judged, Seizure, Tally, add_up, tally_recording
from ictalens.spans import Span, total_s

SETTINGS = {
    "`robust`, the default": {},
    **{f"`paper`, {on}": {"mode": "paper", "on_probability": on} for on in (0.0001, 0.0003, 0.0005)},
}
GAP_S = 10


def tally(recording: Recording, seizures: list[Span], params: dict, scratch: Path) -> Tally:
    analysis = analyse(ImfVoe.configure(params), recording, scratch / "scores.npy", threads=usable_cores())
    return tally_recording(
        [Seizure(span) for span in seizures],
        [Judged(found.span, found.alarm_s) for found in analysis.detections],
        analysed_s=total_s(analysis.analysed),
        complete=True,
        rules="overlap",
    )


def spliced(files: list[Labelled], scratch: Path) -> Iterator[tuple[Recording, list[Span], float]]:
    """Each seizure clip after its patient's seizure-free clips, with gaps between; and where the background ends."""
    clips = {file.path: open_recording(file.path) for file in files}

    def labels(file: Labelled) -> list[str]:
        return [channel.label for channel in clips[file.path].description.channels]

    for file in (each for each in files if each.seizures):
        quiet = [e for e in files if e.patient == file.patient and not e.seizures and labels(e) == labels(file)]
        if sum(clips[each.path].description.duration_s for each in quiet) < 40:
            continue
        parts = [np.array([trace.values for trace in clips[each.path].read(0, 3600)]).T for each in (*quiet, file)]
        channels = clips[file.path].description.channels
        firsts = np.cumsum([len(part) for part in parts[:-1]]).tolist()
        starts = [(first, first / channels[0].rate_hz + GAP_S * number) for number, first in enumerate(firsts, 1)]
        write_samples(scratch / "spliced.f32", parts)
        recording = open_multiplexed(scratch / "spliced.f32", Facts("spliced", channels, resumptions=starts))
        start_s = starts[-1][1]
        yield recording, [Span(start_s + a, start_s + b) for a, b in file.seizures], start_s - GAP_S


def row(setting: str, data: str, total: Tally, *, counts_false: bool = True) -> str:
    found = f"{total.detected} of {total.seizures}" if total.seizures else "–"
    delay = f"{statistics.fmean(total.delays_s):.1f}" if total.delays_s else "–"
    hours = total.analysed_s / 3600
    false = f"{total.false_detections} in {hours:.2f} h | {total.false_detections / hours:.1f}"
    return f"| {setting} | {data} | {found} | {delay} | {false if counts_false else '– | –'} |"


def main() -> None:
    tuned_on = {file.patient for folder in ("continuous", "onsets") for file in labelled(folder)}
    unseen = [file for file in labelled("seizures") if file.patient not in tuned_on]
    print("| Setting | Data | Seizures found | Mean delay, s | False detections | An hour |\n" + "| --- " * 6 + "|")
    with TemporaryDirectory() as name:
        scratch = Path(name)
        for setting, params in SETTINGS.items():
            for folder in ("continuous", "onsets", "background/clinical", "background/headset"):
                tallies = [tally(open_recording(f.path), f.seizures, params, scratch) for f in labelled(folder)]
                print(row(setting, folder, add_up(tallies), counts_false=folder != "onsets"), flush=True)
            tallies = [
                tally(recording, seizures, params | {"background": (0, end_s)}, scratch)
                for recording, seizures, end_s in spliced(unseen, scratch)
            ]
            print(row(setting, "unseen patients, spliced", add_up(tallies), counts_false=False), flush=True)


if __name__ == "__main__":
    main()
