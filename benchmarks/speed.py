"""Every detector's speed and memory, and sample entropy beside antropy: `python -m benchmarks.speed [DETECTOR]...`.

The signal is real, since sifting takes longer on some than on other: the 23 channels of CHB-MIT clips, repeated.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.real_data import labelled, print_head, print_row
from benchmarks.scale import MNE, command_cost
from ictalens.detectors.methods.fuzzy.entropy import sample_entropy
from ictalens.detectors.registry import detector_names
from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from tests.support.site import ICTALENS

RATE_HZ, BLOCK_S = 256, 360
HOURS = (0.6, 6)


def real_block() -> tuple[list[str], np.ndarray]:
    """Return the channel labels, and `BLOCK_S` of real 23-channel EEG in µV, of shape (channels, samples)."""
    clips = [file.recording for file in labelled("seizures") if len(file.recording.description.channels) == 23]
    values = np.hstack([[trace.values for trace in clip.read(0, 3600)] for clip in clips])
    values = np.tile(values, -(-BLOCK_S * RATE_HZ // values.shape[1]))[:, : BLOCK_S * RATE_HZ]
    return [channel.label for channel in clips[0].description.channels], values


def write_recording(path: Path, hours: float) -> Path:
    """Write an EDF file that repeats the real block for so many hours, and return its path."""
    (labels, values), blocks = real_block(), round(hours * 3600 / BLOCK_S)
    plan = EdfPlan([SignalPlan(label, "uV", RATE_HZ, -3276.8, 3276.7) for label in labels], 1, blocks * BLOCK_S)
    with path.open("wb") as file:
        file.writelines(write_edf(plan, [list(values)] * blocks))
    return path


def entropy() -> None:
    """Print how closely our sample entropy agrees with antropy's, and how fast each is."""
    import antropy

    windows = np.ascontiguousarray(real_block()[1][:8].reshape(-1, 640))
    results, times = [], []
    for function in (sample_entropy, lambda rows: [antropy.sample_entropy(row) for row in rows]):
        attempts = []
        for _ in range(3):
            began, result = time.perf_counter(), function(windows)
            attempts.append(1e6 * (time.perf_counter() - began) / len(windows))
        results.append(result)
        times.append(min(attempts))
    print_head("Windows of 640 samples", "Largest difference", "Ours, µs", "antropy, µs", "Ratio")
    difference = np.abs(np.subtract(*results)).max()
    print_row(len(windows), f"{difference:.0e}", f"{times[0]:.0f}", f"{times[1]:.0f}", f"{times[1] / times[0]:.0f}")


def main() -> None:
    """Print each detector's peak memory, and its time in units of B: the time MNE takes to load and filter the file."""
    with TemporaryDirectory() as name:
        short, long = (write_recording(Path(name, f"{hours}h.edf"), hours) for hours in HOURS)
        _, _, b_s = command_cost(sys.executable, "-c", MNE, long)
        print_head(f"Detector (B = {float(b_s):.1f} s)", "6 h, in B", "Peak memory, 36 min, MB", "6 h, MB")
        for detector in sys.argv[1:] or detector_names():
            command = (*ICTALENS, "detect", "--detector", detector, "--out", Path(name, "out"))
            # The first run compiles the kernels.
            _, (_, short_mb, _), (long_s, long_mb, _) = (command_cost(*command, path) for path in (short, short, long))
            print_row(f"`{detector}`", f"{long_s / float(b_s):.1f}", f"{short_mb:.0f}", f"{long_mb:.0f}")
    entropy()


if __name__ == "__main__":
    main()
