import numpy as np
import pytest

from ictalens.eeg import electrodes
from ictalens.eeg.filters import Band
from ictalens.eeg.formats import open_recording
from ictalens.eeg.montages import available_montages, form_montage, missing_electrodes
from ictalens.eeg.pages import read_page
from ictalens.errors import InputError
from tests.support.edf import edf_bytes, noise_edf, saved, signal


@pytest.mark.parametrize(
    ("label", "placement"),
    [
        ("FP1-F7", ("Fp1", "F7")),
        ("EEG Fp1-Ref", ("Fp1", None)),
        ("EEG FP1-LE", ("Fp1", None)),
        ("Cz..", ("Cz", None)),
        ("T3", ("T7", None)),
        ("EEG T6 - A2", ("P8", "A2")),
        ("EEG Fpz-Cz", ("Fpz", "Cz")),
        ("T8-P8-1", ("T8", "P8")),
        ("LAH3", (None, None)),
    ],
)
def test_labels_map_to_one_vocabulary(label, placement):
    assert electrodes.place([label]) == [placement]


def test_numbered_contacts_are_not_scalp_electrodes():
    labels = [f"{letter}{number}" for letter in "ABCF" for number in range(1, 9)]
    assert {placement.electrode for placement in electrodes.place(labels)} == {None}


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("ecg", ["ECG", "EKG EKG", "EEG EKG1-REF"]),
        ("eog", ["VEOG", "LOC-ROC", "EEG ROC-REF"]),
        ("emg", ["CHIN1", "LLEG"]),
        (
            "other",
            ["SpO2", "POL $A1", "Photic", "DC03", "-", "--0", ".", "Status", "VNS", "CHEST", "MKR+", "Accelerometer X"],
        ),
        ("eeg", ["Ch1", "LAH3", "EEG 001", "BTEleft SD", "RT Temporal 1", "HR1"]),
    ],
)
def test_a_channel_is_eeg_unless_its_label_says_otherwise(kind, labels):
    assert {label: electrodes.kind_of(label) for label in labels} == dict.fromkeys(labels, kind)


def test_if_nothing_else_is_eeg_the_voltages_are_with_a_warning(tmp_path):
    recording = open_recording(saved(tmp_path, noise_edf(2, labels=("POL LA1", "POL DC01", "POL ECG"))))
    assert [channel.kind for channel in recording.description.channels] == ["eeg", "other", "ecg"]
    assert "taken for EEG: POL LA1" in recording.description.warnings[0]


def test_contacts_that_an_export_calls_pol_are_eeg_beside_those_that_it_does_not(tmp_path):
    contacts = ["EEG A1-Ref", "EEG A2-Ref", "POL A3", "POL A4", "POL T1", *(f"ACC{n}" for n in range(1, 9))]
    others = [f"POL {name}{n}" for name in ("DC0", "X") for n in range(1, 5)]
    channels = open_recording(saved(tmp_path, noise_edf(2, labels=contacts + others))).description.channels
    assert [channel.label for channel in channels if channel.kind == "eeg"] == contacts


def test_a_copy_counts_once(tmp_path):
    twice = signal("T8-P8", np.arange(200), 100)
    channels = open_recording(saved(tmp_path, edf_bytes([twice, twice]))).description.channels
    assert [channel.is_usable_eeg for channel in channels] == [True, False]


def constant_channels(tmp_path, **microvolts):
    signals = [signal(label.replace("_", "-"), np.full(10, 10 * value), 10) for label, value in microvolts.items()]
    return open_recording(saved(tmp_path, edf_bytes(signals)))


def page_of(recording, montage):
    derivations = form_montage(recording.description.channels, montage)
    traces = read_page(recording, derivations, Band(), 0, 1)
    return {each.label: round(trace.values[0], 6) for each, trace in zip(derivations, traces, strict=True)}


def test_a_bipolar_trace_is_first_minus_second_with_the_ecg_last(tmp_path):
    recording = constant_channels(tmp_path, ECG=900, T3=2, F7=7, Fp1=30)
    assert list(page_of(recording, "longitudinal").items()) == [("Fp1-F7", 23), ("F7-T7", 5), ("ECG", 900)]
    assert "Cz" in missing_electrodes(recording.description.channels)


def test_bipolar_input_is_not_re_referenced(tmp_path):
    recording = constant_channels(tmp_path, FP1_F7=4, P7_T7=9, FP2_F8=1)
    assert page_of(recording, "longitudinal") == {"Fp1-F7": 4, "T7-P7": -9, "Fp2-F8": 1}
    with pytest.raises(InputError, match="cannot form the montage 'average'"):
        page_of(recording, "average")


def test_the_average_reference_leaves_out_the_ears(tmp_path):
    recording = constant_channels(tmp_path, Fp1=80, Fp2=0, F3=0, F4=0, C3=0, C4=0, O1=0, Cz=0, A1=500)
    page = page_of(recording, "average")
    assert page["Fp1-avg"] == 70
    assert page["Cz-avg"] == -10


def test_a_recording_that_forms_few_pairs_opens_as_recorded(tmp_path):
    recording = constant_channels(tmp_path, Fp1=1, F7=2, Cz=3, O2=4)
    assert available_montages(recording.description.channels)[0] == "recorded"


def sine_page(tmp_path, frequency_hz, band, start_s, duration_s):
    time_s = np.arange(60 * 256) / 256
    content = edf_bytes([signal("C3", np.rint(1000 * np.sin(2 * np.pi * frequency_hz * time_s) + 9000), 256)])
    recording = open_recording(saved(tmp_path, content))
    derivations = form_montage(recording.description.channels, "recorded")
    return read_page(recording, derivations, band, start_s, duration_s)[0].values


@pytest.mark.parametrize(("frequency_hz", "gain"), [(1, 0.707), (10, 1), (70, 0.707), (50, 0)])
def test_filters_are_3_db_down_at_their_edges_and_move_no_wave(tmp_path, frequency_hz, gain):
    band = Band(1, 70, [50] * (gain == 0))
    expected = 100 * gain * np.sin(2 * np.pi * frequency_hz * np.arange(2560) / 256)
    np.testing.assert_allclose(sine_page(tmp_path, frequency_hz, band, 20, 10), expected, atol=0.5)


def test_a_filtered_page_has_no_artifact_at_its_edges(tmp_path):
    page = sine_page(tmp_path, 0.7, Band(0.5, 70), 20, 10)
    np.testing.assert_allclose(page, sine_page(tmp_path, 0.7, Band(0.5, 70), 0, 60)[5120:7680], atol=0.1)
