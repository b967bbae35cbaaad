"""Each electrode here is a constant, so a trace's value says which two it was made of."""

import numpy as np
import pytest

from ictalens.eeg.filters import Band
from ictalens.eeg.formats import open_recording
from ictalens.eeg.montages import available_montages, form_custom_montage, form_montage
from ictalens.eeg.pages import read_page
from ictalens.errors import InputError
from tests.support.edf import edf_bytes, saved, signal

SCALP = {"Fp1": 1, "Fp2": 2, "T3": 4, "T4": 8, "C3": 16, "C4": 32, "Cz": 64, "Pz": 128}


class Constants:
    def __init__(self, folder, levels_uv):
        signals = [signal(label, [10 * level] * 8, 8) for label, level in levels_uv.items()]
        self.recording = open_recording(saved(folder, edf_bytes(signals)))
        self.channels = self.recording.description.channels

    def page(self, montage):
        traces = (form_montage if isinstance(montage, str) else form_custom_montage)(self.channels, montage)
        values = read_page(self.recording, traces, Band(), 0, 1)
        return {each.label: round(float(trace.values[0]), 3) for each, trace in zip(traces, values, strict=True)}


def test_cz_and_each_side_s_own_ear_are_subtracted(tmp_path):
    scalp = Constants(tmp_path, SCALP | {"A1": 256, "A2": 512})
    assert list(scalp.page("cz").items()) == [
        *[("Fp1-Cz", -63), ("T7-Cz", -60), ("C3-Cz", -48)],
        *[("Fp2-Cz", -62), ("T8-Cz", -56), ("C4-Cz", -32)],
        ("Pz-Cz", 64),
    ]
    assert scalp.page("ears").items() >= {("T7-A1", 4 - 256), ("T8-A2", 8 - 512), ("Cz-A1", 64 - 256)}


def test_a_montage_that_would_show_one_side_or_a_few_stray_pairs_is_not_offered(tmp_path):
    assert "ears" not in available_montages(Constants(tmp_path, SCALP | {"A1": 256}).channels)
    stored_bipolar = {label: n for n, label in enumerate(("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FZ-CZ", "CZ-PZ"))}
    assert available_montages(Constants(tmp_path, stored_bipolar).channels) == ["longitudinal", "recorded"]


def test_neighbours_follow_each_shaft_and_bridge_no_missing_contact(tmp_path):
    contacts = {"LH2": 2, "LH1": 1, "LH3": 4, "LH5": 8, "LH6": 16, "EEG A'01-Ref": 32, "EEG A'02-Ref": 64}
    assert Constants(tmp_path, contacts).page("neighbours") == {
        "LH1-LH2": -1,
        "LH2-LH3": -2,
        "LH5-LH6": -8,
        "A'1-A'2": -32,
    }


def test_a_written_montage_takes_any_spelling_and_names_what_it_cannot_form(tmp_path):
    scalp = Constants(tmp_path, SCALP | {"ECG1": 900, "ECG2": 200, "F7-A1": 5})
    assert scalp.page([["t3 - FP2", "T7"], ["ECG1-ECG2", "f7-a1"]]) == {
        "T7-Fp2": 2,
        "T3": 4,
        "ECG1-ECG2": 700,
        "F7-A1": 5,
    }
    assert Constants(tmp_path, SCALP).page([["Pz-avg"]]) == {"Pz-avg": 128 - 255 / 8}
    with pytest.raises(InputError, match="cannot form O1-C3, C3-C3, F7-A1-C3"):
        scalp.page([["C3-C4", "O1-C3", "C3-C3", "F7-A1-C3"]])


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_notch_removes_mains_up_to_a_page_s_very_edges_and_leaves_the_eeg(tmp_path, mains_hz):
    time_s = np.arange(30 * 256) / 256
    eeg_uv = 20 * np.sin(2 * np.pi * 10 * time_s)
    digital = np.rint(10 * (eeg_uv + 300 * np.sin(2 * np.pi * mains_hz * time_s + 1)))
    recording = open_recording(saved(tmp_path, edf_bytes([signal("C3", digital, 256)])))
    traces = form_montage(recording.description.channels, "recorded")
    (page,) = read_page(recording, traces, Band(None, None, [mains_hz]), 10, 10)
    np.testing.assert_allclose(page.values, eeg_uv[2560:5120], atol=0.2)
