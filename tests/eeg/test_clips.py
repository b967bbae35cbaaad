from dataclasses import replace
from datetime import datetime

import mne
import numpy as np
import pyedflib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.eeg.clips import NO_SIGNAL, edf_clip
from ictalens.eeg.description import Annotation
from ictalens.eeg.formats import open_recording
from ictalens.spans import Span
from tests.support.edf import edf_bytes, noise_edf, saved, signal


def clip_of(tmp_path, recording, span, notes=(), **options):
    return saved(tmp_path, b"".join(edf_clip(recording, Span(*span), notes, **options)), "clip.edf")


@settings(max_examples=40)
@given(
    st.sampled_from([(256,), (200, 100), (250, 1), (1000, 128)]),
    st.sampled_from([1, 10]),
    st.sampled_from([0.01, 300, 250_000]),
    st.floats(0, 19.9),
    st.floats(0.01, 30),
)
def test_any_span_reads_back_in_pyedflib(tmp_path, counts, record_s, limit, start_s, length_s):
    random = np.random.default_rng(0)
    signals = [
        signal(f"C{n + 3}", random.integers(-30000, 30000, count * 20 // record_s), count, physical=(-limit, limit))
        for n, count in enumerate(counts)
    ]
    recording = open_recording(saved(tmp_path, edf_bytes(signals, record_s=record_s)))
    path = clip_of(tmp_path, recording, (start_s, start_s + length_s), patient_code="P 1")
    clip = open_recording(path).description
    offset_s = (clip.start_time - recording.description.start_time).total_seconds()
    assert offset_s <= start_s + 1e-4
    assert offset_s + clip.duration_s >= min(start_s + length_s, 20) - 1e-4
    with pyedflib.EdfReader(str(path)) as reader:
        for number, trace in enumerate(recording.read(offset_s - 1e-6, clip.duration_s)):
            assert reader.getSampleFrequency(number) == pytest.approx(trace.rate_hz)
            np.testing.assert_allclose(reader.readSignal(number)[: len(trace.values)], trace.values, atol=limit / 1e4)


def test_a_gap_keeps_its_length_so_that_later_marks_stay_on_their_signal(tmp_path):
    recording = open_recording(saved(tmp_path, noise_edf(6, times=[0, 1, 2, 8, 9, 10])))
    notes = [
        Annotation(onset_s=9, duration_s=5, text="crise\névolutive"),
        Annotation(onset_s=0, duration_s=0, text="x"),
    ]
    raw = mne.io.read_raw_edf(clip_of(tmp_path, recording, (2, 11), notes), verbose="error")
    assert [(a["onset"], a["duration"], a["description"]) for a in raw.annotations] == [
        (1, 5, NO_SIGNAL),
        (7, 2, "crise évolutive"),
    ]
    np.testing.assert_allclose(raw.get_data(tmin=7, units="uV")[0], recording.read(9, 2)[0].values, atol=0.01)
    assert raw.info["meas_date"].replace(tzinfo=None) == datetime(1985, 1, 1)


def test_a_rate_that_is_no_whole_number_survives(tmp_path):
    values = np.arange(4097) % 100
    recording = open_recording(saved(tmp_path, "\n".join(map(str, values)), "a.txt"), rate_hz=173.61)
    with pyedflib.EdfReader(str(clip_of(tmp_path, recording, (0, 24)))) as reader:
        assert reader.getSampleFrequency(0) == pytest.approx(173.61, rel=1e-6)
        np.testing.assert_allclose(reader.readSignal(0)[:4097], values, atol=0.01)


def test_a_clip_keeps_the_amplifiers_filters(tmp_path):
    content = edf_bytes([signal("C3", np.arange(512), 256, prefiltering="LFF 0.5 Hz; HFF 70 Hz; Notch 50 Hz")])
    with pyedflib.EdfReader(str(clip_of(tmp_path, open_recording(saved(tmp_path, content)), (0, 2)))) as reader:
        assert reader.getPrefilter(0) == "HP:0.5Hz LP:70Hz N:50Hz"


@pytest.mark.parametrize(("time_zone", "hour"), [("Europe/Berlin", 3), (None, 2)])
def test_a_clip_starts_at_the_time_that_the_sites_clocks_showed(tmp_path, time_zone, hour):
    recording = open_recording(saved(tmp_path, noise_edf(20, date="28.03.21", time="01.59.50")))
    path = clip_of(tmp_path, recording, (15, 20), patient_code="P1", time_zone=time_zone)
    assert open_recording(path).description.start_time == datetime(2021, 3, 28, hour, 0, 5)


def test_a_clip_keeps_the_roles_that_only_a_sidecar_gave(tmp_path):
    rows = {"C3": "SEEG\tC4\tgood", "C4": "SEEG\tC5\tbad", "O1": "ECG\tn/a\tgood", "O2": "MISC\tn/a\tgood"}
    rows |= {"Cz": "EEG\tPz\tgood", "Left": "EEG\tn/a\tgood"}
    table = "name\ttype\treference\tstatus\n" + "".join(f"{name}\t{row}\n" for name, row in rows.items())
    saved(tmp_path, table, "sub-1_channels.tsv")
    recording = open_recording(saved(tmp_path, noise_edf(4, labels=rows), "sub-1_ieeg.edf"))
    clip = open_recording(clip_of(tmp_path / "clips", recording, (0, 2)))
    assert [(c.kind, c.intracranial, c.electrode, c.reference, c.bad) for c in clip.description.channels] == [
        ("eeg", True, None, "C4", False),
        ("eeg", True, None, "C5", True),
        ("ecg", False, None, None, False),
        ("other", False, None, None, False),
        ("eeg", False, "Cz", "Pz", False),
        ("eeg", False, None, None, False),
    ]


def test_a_clip_keeps_a_channel_that_was_corrected_to_eeg_against_its_label(tmp_path):
    recording = open_recording(saved(tmp_path, noise_edf(2, labels=("EEG C3-REF", "EEG 32-REF", "ECG"))))
    corrected = recording.description.corrected({"1": {"kind": "eeg"}, "2": {"kind": "eeg"}})
    clip = open_recording(clip_of(tmp_path / "clips", replace(recording, description=corrected), (0, 2)))
    assert [channel.kind for channel in clip.description.channels] == ["eeg"] * 3


def test_a_channel_whose_label_would_read_as_annotations_stays_a_signal(tmp_path):
    recording = open_recording(saved(tmp_path, noise_edf(2, labels=("C3", b"EDF Annotations\xb0"))))
    assert len(open_recording(clip_of(tmp_path, recording, (0, 2))).description.channels) == 2
