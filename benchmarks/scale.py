"""A recording of 2.4 h and one of 24 h through a real server and worker: `python -m benchmarks.scale`.

The signal is simulated: 23 channels at 256 Hz. The peer is B, the time MNE takes to load and filter the file.
Peak memory is read from Linux's /proc.
"""

import re
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from ictalens.eeg.simulator import RATE_HZ, SimulatedEvent, simulate
from tests.support.commands import clean_environment
from tests.support.site import ICTALENS, Site, running_site

HOURS = (2.4, 24)
BLOCK_S = 1440
MNE = """
import sys, time, mne
def once():
    began = time.perf_counter()
    mne.io.read_raw_edf(sys.argv[1], preload=True, verbose="error").filter(1, 70, verbose="error")
    return time.perf_counter() - began
print(min(once() for _ in range(3)))
"""


def write_recording(path: Path, hours: float) -> None:
    """Write a simulated 23-channel EDF file that repeats one block, with one seizure in it, for so many hours."""
    channels = simulate(BLOCK_S, [SimulatedEvent("seizure", 900, 60)], seed=0)
    channels |= {
        f"EEG {name}-Ref": np.roll(channels["EEG T7-Ref"], 999 * n) for n, name in enumerate(["A1", "A2", "T1"])
    }
    blocks = round(hours * 3600 / BLOCK_S)
    signals = [SignalPlan(label, "uV", RATE_HZ, -3276.8, 3276.7) for label in channels]
    with path.open("wb") as file:
        file.writelines(
            write_edf(EdfPlan(signals, 1, blocks * BLOCK_S, simulated=True), [[*channels.values()]] * blocks)
        )


def peak_mb(pid: int) -> float:
    """Return a process's peak resident memory so far, or 0 if it has ended and not yet been reaped."""
    match = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(match[1]) * 1024 / 1e6 if match else 0.0


def command_cost(*command: object) -> tuple[float, float, str]:
    """Run a command, and return its wall time in seconds, its peak memory in MB, and its output."""
    began, peak = time.perf_counter(), 0.0
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, text=True, env=clean_environment()) as process:
        while process.poll() is None:
            peak = max(peak, peak_mb(process.pid))
            time.sleep(0.05)
        if process.returncode:
            sys.exit(f"{command} failed.")
        return time.perf_counter() - began, peak, process.stdout.read()


def through_the_server(site: Site, path: Path, hours: float) -> dict[str, float]:
    """Upload, analyse, view and export a recording, and return the times and each process's peak memory, by name."""
    api, began = site.client("reviewer"), time.perf_counter()
    with path.open("rb") as file:
        response = api.post("/recordings", files={"file": file}, data={"patient": "SIMULATED", "detector": "auto"})
    recording, uploaded = response.raise_for_status().json(), time.perf_counter()
    while (run := api.read(f"/runs/{recording['run']}"))["status"] in ("queued", "running"):
        time.sleep(0.5)
    if run["status"] != "done":
        sys.exit(run["error"])
    figures = {"Upload until ready, s": uploaded - began, "Analysis by a worker, s": time.perf_counter() - uploaded}

    page = {"montage": "longitudinal", "high_pass_hz": 1, "low_pass_hz": 70}
    times: dict[str, list[float]] = {"first": [], "last": []}
    for number in range(1, 200):
        for name, hour in (("first", 0), ("last", hours - 1)):
            began, query = time.perf_counter(), page | {"start_s": 3600 * hour + 17 * number}
            accept = {"Accept": "application/octet-stream"}
            api.get(f"/recordings/{recording['id']}/signal", params=query, headers=accept).raise_for_status()
            times[name].append(time.perf_counter() - began)
    figures |= {
        f"A page in the {name} hour, ms": 1000 * statistics.median(page_times) for name, page_times in times.items()
    }

    api.read(f"/runs/{run['id']}/scores")
    with api.stream("GET", f"/recordings/{recording['id']}/clip?start_s=0&duration_s={3600 * hours}") as clip:
        for _ in clip.raise_for_status().iter_bytes():
            pass
    for name, pattern in (("server", "ictalens serve"), ("worker", "ictalens_workers"), ("broker", "valkey-server")):
        figures[f"Peak memory of the {name}, MB"] = max(peak_mb(process.pid) for process in site.matching(pattern))
    return figures


def measure(hours: float) -> dict[str, float]:
    """Return all the figures for a recording of this length, by name."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_recording(path := folder / "simulated.edf", hours)
        _, mne_mb, b_s = command_cost(sys.executable, "-c", MNE, path)
        detect_s, detect_mb, _ = command_cost(*ICTALENS, "detect", path, "--out", folder / "out")
        with running_site(folder / "data") as site:
            served = through_the_server(site, path, hours)
        return {
            "File, MB": path.stat().st_size / 1e6,
            "B, s": float(b_s),
            "`ictalens detect`, in B": detect_s / float(b_s),
            **served,
            "Peak memory of `ictalens detect`, MB": detect_mb,
            "Peak memory of MNE, MB": mne_mb,
        }


def main() -> None:
    """Print the figures for the short and the long recording, and their ratio."""
    with TemporaryDirectory() as name:  # so that the kernels are compiled before anything is timed
        write_recording(Path(name, "warm.edf"), 0.4)
        command_cost(*ICTALENS, "detect", Path(name, "warm.edf"), "--out", name)
    short, long = map(measure, HOURS)
    print("| | 2.4 h | 24 h | Ratio |\n| --- | --- | --- | --- |")
    for name in short:
        print(f"| {name} | {short[name]:,.1f} | {long[name]:,.1f} | {long[name] / short[name]:.2f} |")


if __name__ == "__main__":
    main()
