"""Simulated scalp EEG, for the demo and for tests. It is no evidence of any detector's accuracy.

Sources under the scalp reach the 10-20 electrodes through smooth fields, against a distant reference.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import signal

from ictalens.eeg.description import Annotation
from ictalens.eeg.edf_writer import EdfPlan, SignalPlan, write_edf
from ictalens.eeg.recording import Samples

RATE_HZ = 256
_NOISE_SETTLING_S = 8
_RESTING_PULSE_HZ = 1.15
#: Electrode positions seen from above, nose up: x to the right, y to the front, the ring through T7 and T8 at 1.
_LEFT = {"Fp1": (-0.31, 0.95), "F7": (-0.81, 0.59), "F3": (-0.41, 0.52), "T7": (-1.0, 0.0)}
_LEFT |= {"C3": (-0.5, 0.0), "P7": (-0.81, -0.59), "P3": (-0.41, -0.52), "O1": (-0.31, -0.95)}
_ELECTRODE_XY = _LEFT | {f"{name[:-1]}{int(name[-1]) + 1}": (-x, y) for name, (x, y) in _LEFT.items()}
_ELECTRODE_XY |= {"Fz": (0.0, 0.5), "Cz": (0.0, 0.0), "Pz": (0.0, -0.5)}
_POSITIONS = np.array(list(_ELECTRODE_XY.values()))

Random = np.random.Generator
Pattern = Literal["seizure", "spikes", "chewing"]


@dataclass(frozen=True)
class SimulatedEvent:
    """A pattern to add to the simulated background: a seizure, a run of spikes, or chewing artifact."""

    pattern: Pattern
    onset_s: float
    duration_s: float
    side: Literal["left", "right"] = "left"


def simulate(duration_s: int, happenings: Sequence[SimulatedEvent], *, seed: int) -> dict[str, Samples]:
    """Return 19 simulated EEG channels and an ECG, keyed by label, in µV at 256 Hz.

    The EEG is a waking background with the `happenings` added. The heart rate rises during a seizure.
    """
    random = np.random.default_rng(seed)
    samples = duration_s * RATE_HZ
    eeg = _waking_background(random, samples)
    pulse_hz = np.full(samples, _RESTING_PULSE_HZ)
    for event in happenings:
        first = round(event.onset_s * RATE_HZ)
        length = round(event.duration_s * RATE_HZ)
        added = _PATTERNS[event.pattern](random, length, -1.0 if event.side == "left" else 1.0)
        eeg[:, first : first + added.shape[1]] += added[:, : samples - first]
        if event.pattern == "seizure":
            pulse_hz += np.interp(np.arange(samples), first + length * np.array([0, 0.4, 1, 2]), [0, 0.8, 0.8, 0])
    return {f"EEG {name}-Ref": row for name, row in zip(_ELECTRODE_XY, eeg, strict=True)} | {
        "ECG": _ecg(random, pulse_hz)
    }


def write_simulated(
    path: Path, duration_s: int, happenings: Sequence[SimulatedEvent], *, seed: int, start_time: datetime | None = None
) -> None:
    """Write a simulated recording as an EDF+ file whose header and first annotation say that it is simulated."""
    channels = simulate(duration_s, happenings, seed=seed)
    plan = EdfPlan(
        signals=[SignalPlan(label, "uV", RATE_HZ, -3276.8, 3276.7) for label in channels],
        record_s=1,
        records=duration_s,
        annotations=[Annotation(onset_s=0, duration_s=0, text="Simulated recording: no patient")],
        start_time=start_time,
        simulated=True,
    )
    with path.open("wb") as file:
        file.writelines(write_edf(plan, [list(channels.values())]))


def _field(x: float, y: float, width: float) -> Samples:
    """Return how strongly each electrode picks up a source at (x, y), shape (electrodes, 1)."""
    field: Samples = np.exp(-((_POSITIONS - (x, y)) ** 2).sum(axis=1, keepdims=True) / (2 * width**2))
    return field


def _noise(random: Random, rows: int, samples: int, low_hz: float, high_hz: float, *, order: int = 2) -> Samples:
    """Return band-passed Gaussian noise with a standard deviation of 1, shape (rows, samples)."""
    sections = signal.butter(order, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
    noise: Samples = signal.sosfilt(sections, random.standard_normal((rows, samples + _NOISE_SETTLING_S * RATE_HZ)))[
        :, -samples:
    ]
    return noise / float(noise.std())


def _bump(time_s: Samples, at_s: float, width_s: float) -> Samples:
    """Return a Gaussian pulse of height 1, centred on `at_s`, with a standard deviation of `width_s`."""
    return np.exp(-(((time_s - at_s) / width_s) ** 2) / 2)


def _repeat(random: Random, wave: Samples, onsets_s: Samples, samples: int) -> Samples:
    """Return a signal of `samples` values in which `wave` starts at each onset, with a random amplitude."""
    train = np.zeros(samples)
    starts = (onsets_s[onsets_s * RATE_HZ < samples] * RATE_HZ).astype(int)
    train[starts] = random.uniform(0.7, 1.2, len(starts))
    repeated: Samples = signal.oaconvolve(train, wave)[:samples]
    return repeated


def _waking_background(random: Random, samples: int) -> Samples:
    """Return waking EEG, shape (electrodes, samples): slow and fast noise, posterior alpha and eye blinks."""
    count = len(_ELECTRODE_XY)
    mixing = np.hstack([_field(x, y, 0.38) for x, y in _POSITIONS])
    eeg = mixing @ (
        4.5 * _noise(random, count, samples, 0.8, 4, order=1) + 1.1 * _noise(random, count, samples, 14, 26)
    )
    eeg += 0.7 * _noise(random, count, samples, 20, 90)
    alpha_hz = random.uniform(9, 10.5)
    alpha = _noise(random, 3, samples, alpha_hz - 0.6, alpha_hz + 0.6)
    eeg += 11 * (_field(-0.3, -1, 0.4) * (alpha[0] + alpha[1] / 2) + _field(0.3, -1, 0.4) * (alpha[0] + alpha[2] / 2))
    time_s = np.arange(RATE_HZ) / RATE_HZ
    blink = _bump(time_s, 0.2, 0.05) + 0.5 * _bump(time_s, 0.3, 0.09)
    blinks = _repeat(random, blink, np.cumsum(1 + random.exponential(6, samples // RATE_HZ)), samples)
    background: Samples = eeg + 150 * _field(0, 1.25, 0.42) * blinks
    return background


def _seizure(random: Random, length: int, side: float) -> Samples:
    """Return a temporal lobe seizure: a rhythm that grows, slows, sharpens and spreads, then postictal slowing.

    The shape is (electrodes, 2 × length), of which the slowing is the second half. `side` is −1 for left, 1 for right.
    """
    progress = np.linspace(0, 1, length)
    frequency_hz = (
        np.interp(progress, [0, 0.15, 0.6, 1], [8, 6.5, 4.5, 2.2]) + 0.2 * _noise(random, 1, length, 0.2, 1)[0]
    )
    phase = 2 * np.pi * np.cumsum(frequency_hz) / RATE_HZ
    envelope = np.interp(progress, [0, 0.08, 0.3, 0.85, 0.98, 1], [0.15, 0.55, 0.9, 1, 0.8, 0])
    ictal = np.zeros((len(_ELECTRODE_XY), length))
    # Three sources join in turn. Each has a position, a phase lag in radians, and the progress at which it begins.
    for x, y, lag, begins in ((1.0, 0.25, 0.0, 0.0), (0.9, -0.4, 0.9, 0.12), (0.45, 0.5, 1.7, 0.3)):
        sharp = np.exp(6 * (np.cos(phase - lag) - 1))
        wave = -0.6 * np.cos(phase - lag - 0.6) - (0.4 + progress) * (sharp - sharp.mean())
        wave = wave * (1 + 0.2 * _noise(random, 1, length, 0.3, 2)[0]) + 0.12 * _noise(random, 1, length, 6, 30)[0]
        recruited = np.clip((progress - begins) * 8 + (begins == 0), 0, 1)
        ictal += (85 - 21 * lag) * _field(side * x, y, 0.38) * wave * envelope * recruited
    slowing = 25 * _field(side, 0.1, 0.5) * _noise(random, 1, length, 1, 2.5) * np.linspace(1, 0, length)
    return np.hstack([ictal, slowing])


def _spikes(random: Random, length: int, side: float) -> Samples:
    """Return a run of surface-negative spikes, each with its slow wave, that does not evolve."""
    time_s = np.arange(RATE_HZ) / RATE_HZ
    wave = -_bump(time_s, 0.06, 0.013) + 0.4 * _bump(time_s, 0.105, 0.022) - 0.45 * _bump(time_s, 0.26, 0.07)
    onsets_s = np.cumsum(random.uniform(0.4, 0.75, length // 64 + 1))
    return 190 * _field(side * 0.9, 0.4, 0.42) * _repeat(random, wave, onsets_s - onsets_s[0], length)


def _chewing(random: Random, length: int, _side: float) -> Samples:
    """Return chewing artifact: bursts of muscle over both temples, with the slow swing of the jaw and tongue."""
    phase = 2 * np.pi * np.cumsum(1.35 + 0.12 * _noise(random, 1, length, 0.1, 0.5)[0]) / RATE_HZ
    temples = _field(-1.05, 0.2, 0.45) + _field(1.05, 0.2, 0.45)
    muscle = _noise(random, len(_ELECTRODE_XY), length, 18, 100) * np.exp(2.5 * (np.cos(phase) - 1))
    chewing: Samples = temples * (65 * muscle + 25 * np.sin(phase)) * signal.windows.tukey(length, 0.06)
    return chewing


def _ecg(random: Random, pulse_hz: Samples) -> Samples:
    """Return an ECG whose heart rate follows `pulse_hz`, sample by sample.

    It is inverted, so that the R wave points up on an EEG page, where negative is up.
    """
    breathing = 0.04 * np.sin(2 * np.pi * 0.25 * np.arange(len(pulse_hz)) / RATE_HZ)
    beats = np.diff(np.floor(np.cumsum(pulse_hz + breathing) / RATE_HZ), prepend=0)
    time_s = np.arange(RATE_HZ * 0.6) / RATE_HZ
    # The height, time and width of the P, Q, R, S and T waves.
    waves = ((0.12, 0.06, 0.022), (-0.1, 0.185, 0.008), (1.0, 0.21, 0.009), (-0.22, 0.235, 0.009), (0.25, 0.43, 0.045))
    beat = sum(height * _bump(time_s, at_s, width_s) for height, at_s, width_s in waves)
    ecg: Samples = -800 * signal.oaconvolve(beats, beat)[: len(beats)] + 5 * _noise(random, 1, len(beats), 1, 60)[0]
    return ecg


_PATTERNS: dict[Pattern, Callable[[Random, int, float], Samples]] = {
    "seizure": _seizure,
    "spikes": _spikes,
    "chewing": _chewing,
}
