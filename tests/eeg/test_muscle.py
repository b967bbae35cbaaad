"""Simulated muscle and brain, so that each can be looked for in the result."""

import numpy as np
import pytest
from scipy import signal as dsp

from ictalens.eeg.filters import Band
from ictalens.eeg.formats import open_recording
from ictalens.eeg.montages import form_montage
from ictalens.eeg.pages import read_page
from ictalens.errors import InputError
from tests.support.edf import edf_bytes, saved, signal

SCALP = ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4", "P7", "P8", "O1", "O2"]
TIME_S = np.arange(30 * 256) / 256


def noise(rows, low_hz, high_hz, seed):
    white = np.random.default_rng(seed).standard_normal((rows, len(TIME_S)))
    values = dsp.sosfilt(dsp.butter(2, [low_hz, high_hz], "bandpass", fs=256, output="sos"), white)
    return values / values.std()


def spread(sources, seed):
    return np.random.default_rng(seed).standard_normal((len(SCALP), len(sources))) @ sources / np.sqrt(len(sources))


BACKGROUND = 10 * noise(len(SCALP), 1, 10, seed=0)
MUSCLE = 50 * spread(noise(3, 20, 100, seed=1), seed=2)


def opened(folder, rows_uv, labels=SCALP, **options):
    signals = [signal(label, np.rint(10 * row), 256) for label, row in zip(labels, rows_uv, strict=True)]
    return open_recording(saved(folder, edf_bytes(signals, **options)))


def page(recording, start_s=10, duration_s=10, *, traces=slice(None), band=None, reduce_muscle=True):
    derivations = form_montage(recording.description.channels, "recorded")[traces]
    read = read_page(recording, derivations, band or Band(), start_s, duration_s, reduce_muscle=reduce_muscle)
    return np.array([trace.values for trace in read])


@pytest.mark.parametrize(
    "seizure",
    [
        np.sin(2 * np.pi * 5 * TIME_S),
        np.sin(2 * np.pi * 28 * TIME_S),
        3 * np.exp(-(((TIME_S % 0.5 - 0.2) / 0.015) ** 2)),
    ],
    ids=["5 Hz", "28 Hz, in the band of muscle", "spikes"],
)
def test_muscle_goes_and_a_seizure_stays(tmp_path, seizure):
    ictal = 30 * spread(seizure[None] - seizure.mean(), seed=3)
    result = page(opened(tmp_path, BACKGROUND + ictal + MUSCLE))
    brain, ictal = (BACKGROUND + ictal)[:, 2560:5120], ictal[:, 2560:5120]
    assert (result - brain).var() < 0.03 * MUSCLE.var()
    assert (result * ictal).sum() / (brain * ictal).sum() == pytest.approx(1, abs=0.1)


def test_a_sample_is_the_same_on_any_page_and_with_any_traces_hidden(tmp_path):
    recording, band = opened(tmp_path, BACKGROUND + MUSCLE), Band(1, 70)
    whole = page(recording, 0, 30, band=band)
    for start_s, duration_s in ((0, 1), (13.25, 2), (25, 5)):
        part = page(recording, start_s, duration_s, traces=slice(4, 6), band=band)
        np.testing.assert_allclose(part, whole[4:6, int(256 * start_s) :][:, : 256 * duration_s], atol=0.01)


def test_gaps_offsets_flat_channels_and_the_heart_come_through_unharmed(tmp_path):
    brain = BACKGROUND + 200 * np.arange(len(SCALP))[:, None]
    rows = np.vstack([brain + MUSCLE, np.zeros(len(TIME_S)), MUSCLE[0]])
    recording = opened(tmp_path, rows, [*SCALP, "Cz", "ECG"], times=[*range(13), *range(23, 40)])
    result, plain = page(recording, 0, 40), page(recording, 0, 40, reduce_muscle=False)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(plain))
    np.testing.assert_allclose(result[-2:], plain[-2:], atol=1e-6)
    error = result[:-2, np.isfinite(result[0])] - brain
    assert error.reshape(len(SCALP), -1, 64).std(axis=(0, 2)).max() < 0.3 * MUSCLE.std()


@pytest.mark.parametrize(("labels", "count"), [(SCALP[:7], 7), ([f"LH{n}" for n in range(1, 13)], 0)])
def test_too_few_scalp_channels_are_refused(tmp_path, labels, count):
    with pytest.raises(InputError, match=rf"needs 8 scalp channels .* has {count}\."):
        page(opened(tmp_path, MUSCLE[: len(labels)], labels))
