import zipfile
from datetime import UTC, datetime

import eeglabio.raw
import hdf5storage
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.eeg.formats import open_recording
from ictalens.errors import InputError, TooLargeError, UnreadableFileError
from tests.support.edf import noise_edf, saved

#: Two channels of 400 samples, in µV.
VALUES = np.array([np.arange(400) % 50, -(np.arange(400) % 70)], float)
INTERLEAVED = (2 * VALUES.T).astype("<i2").tobytes()

VHDR = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=C:\\Exports\\Night.EEG
MarkerFile=night.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels=2
SamplingInterval=10000
[Binary Infos]
BinaryFormat=INT_16
[Channel Infos]
Ch1=C3,,0.5,UV
Ch2=C4,,0.0005,mV
"""
VMRK = """Brain Vision Data Exchange Marker File, Version 1.0
[Marker Infos]
Mk1=New Segment,,1,1,0,20210302235958000000
Mk2=New Segment,,201,1,0,20210303000010000000
Mk3=Comment,seizure\\1 left,251,100,0
"""
LAY = """[FileInfo]
File=D:\\old\\night.dat
FileType=Interleaved
SamplingRate=100
HeaderLength=6
Calibration=0.5
WaveformCount=2
DataType=0
[ChannelMap]
C4-Ref=2
C3-Ref=1
[Patient]
TestDate=03/02/2021
TestTime=23:59:58
[SampleTimes]
0=86398.000
100=86399.003
200=10.000
[Comments]
2.5,1,0,1,seizure, left
"""
HEAD = "start_ts=2021-03-02 10:00:00.250\nnum_samples=400\nsample_freq=100\nconversion_factor=0.5\nelec_names=[C3,C4]\n"


def stored_values(recording):
    values = np.array([trace.values for trace in recording.read(0, 1e6)])
    return values[:, np.isfinite(values[0])]


def assert_paused_for_ten_seconds(recording):
    np.testing.assert_allclose(stored_values(recording), VALUES, atol=1e-3)
    assert recording.description.start_time == datetime(2021, 3, 2, 23, 59, 58)
    assert recording.description.gaps == [(2, 12)]


def test_brainvision_keeps_pauses_and_finds_its_files_by_base_name(tmp_path):
    saved(tmp_path, INTERLEAVED, "night.eeg"), saved(tmp_path, VMRK, "NIGHT.VMRK")
    recording = open_recording(saved(tmp_path, VHDR.encode("utf-16"), "renamed.VHDR"))
    assert_paused_for_ten_seconds(recording)
    assert [(a.onset_s, a.duration_s, a.text) for a in recording.annotations] == [
        (12, 0.01, "New Segment/"),
        (12.5, 1, "Comment/seizure, left"),
    ]


def test_a_renamed_set_of_files_opens_from_any_of_them_with_a_warning(tmp_path):
    saved(tmp_path, VHDR, "day.vhdr")
    recording = open_recording(saved(tmp_path, INTERLEAVED, "day.eeg"))
    np.testing.assert_allclose(stored_values(recording), VALUES, atol=1e-3)
    assert "day.eeg was used" in recording.description.warnings[0]
    assert "night.vmrk is missing" in recording.description.warnings[1]


def test_vectorized_brainvision_is_read_whole_and_refused_when_cut(tmp_path):
    header = saved(tmp_path, VHDR.replace("MULTIPLEXED", "VECTORIZED\nDataPoints=400"), "a.vhdr")
    by_channel = (2 * VALUES).astype("<i2").tobytes()
    saved(tmp_path, by_channel, "night.eeg")
    np.testing.assert_allclose(stored_values(open_recording(header)), VALUES, atol=1e-3)
    saved(tmp_path, by_channel[:-40], "night.eeg")
    with pytest.raises(UnreadableFileError, match="cannot be told apart"):
        open_recording(header)


def test_a_header_cannot_reach_a_file_outside_its_folder(tmp_path):
    secret = saved(tmp_path, INTERLEAVED, "secret.eeg")
    for named in (secret, "../secret.eeg"):
        header = saved(tmp_path, VHDR.replace("C:\\Exports\\Night.EEG", str(named)), "upload/a.vhdr")
        with pytest.raises(UnreadableFileError, match=r"needs its companion secret\.eeg"):
            open_recording(header)


def test_persyst_keeps_a_gap_over_midnight_and_moves_later_marks_with_the_signal(tmp_path):
    saved(tmp_path, b"header" + INTERLEAVED, "NIGHT.DAT")
    recording = open_recording(saved(tmp_path, LAY, "night.LAY"))
    assert_paused_for_ten_seconds(recording)
    assert [channel.label for channel in recording.description.channels] == ["C3-Ref", "C4-Ref"]
    assert [(a.onset_s, a.text) for a in recording.annotations] == [(12.5, "seizure, left")]


def test_nicolet_says_how_much_is_missing(tmp_path):
    saved(tmp_path, HEAD, "a.head")
    recording = open_recording(saved(tmp_path, INTERLEAVED[:1200], "a.data"))
    np.testing.assert_allclose(stored_values(recording), VALUES[:, :300])
    assert recording.description.start_time == datetime(2021, 3, 2, 10, 0, 0, 250_000)
    assert "1 s of 4 s" in recording.description.warnings[0]


def eeglab_fields(data):
    return {
        "data": data,
        **{"srate": 100.0, "nbchan": 2.0, "pnts": 400.0, "trials": 1.0, "xmin": 0.0, "xmax": 3.99},
        "chanlocs": np.array([("C3",), ("C4",)], [("labels", object)]),
        "event": np.array([("spike", 101.0), ("boundary", 201.0)], [("type", object), ("latency", object)]),
    }


def test_eeglab_with_its_samples_inside(tmp_path):
    marks = [["spike"], np.array([1.0]), np.array([0.5])]
    eeglabio.raw.export_set(str(tmp_path / "a.set"), VALUES / 1e6, 100, ["C3", "C4"], annotations=marks)
    recording = open_recording(tmp_path / "a.set")
    np.testing.assert_allclose(stored_values(recording), VALUES, atol=1e-3)
    assert [(a.onset_s, a.duration_s, a.text) for a in recording.annotations] == [(1, 0.5, "spike")]


@pytest.mark.parametrize("nested", [True, False])
@pytest.mark.parametrize("data", [VALUES.astype("f4"), "C:\\study\\Original.FDT"], ids=["inside", "beside"])
def test_eeglab_as_matlab_7_3(tmp_path, data, nested):
    fields = eeglab_fields(data)
    hdf5storage.savemat(
        str(tmp_path / "renamed.set"),
        {"EEG": fields} if nested else fields,
        appendmat=False,
        store_python_metadata=False,
    )
    saved(tmp_path, VALUES.T.astype("<f4").tobytes(), "original.fdt")
    recording = open_recording(tmp_path / "renamed.set")
    np.testing.assert_allclose(stored_values(recording), VALUES, atol=1e-3)
    assert [channel.label for channel in recording.description.channels] == ["C3", "C4"]
    assert recording.annotations[0].onset_s == 1
    assert recording.annotations[0].text == "spike"
    assert any("cut out or joined" in warning for warning in recording.description.warnings)


def test_a_cropped_and_split_fif_is_timed_from_its_first_sample(tmp_path):
    values = np.tile(VALUES, 600)
    raw = mne.io.RawArray(values / 1e6, mne.create_info(["C3", "C4"], 100, "eeg"), first_samp=500, verbose="error")
    raw.set_meas_date(datetime(2021, 3, 2, 10, tzinfo=UTC)).set_annotations(mne.Annotations([2000], [3], ["spike"]))
    assert len(raw.save(tmp_path / "a_raw.fif", split_size="2MB", verbose="error")) > 1
    recording = open_recording(tmp_path / "a_raw.fif")
    np.testing.assert_allclose(stored_values(recording), values, atol=1e-3)
    assert recording.description.start_time == datetime(2021, 3, 2, 10, 0, 5)
    assert recording.annotations[0].onset_s == 2000


@pytest.mark.parametrize(
    "content",
    [
        "C3,C4\n1.5,-2\n3,4.25\n5,6\n",
        "Exported EEG\n\ntime (s);C3;C4\r\n0,00;1,5;-2\r\n0,01;3;4,25\r\n0,02;5;6\r\n\r\n".encode("utf-16"),
        "\ufeffC3 (mV)\tC4 (mV)\n0.0015\t-0.002\n3e-3\t0.00425\n0.005\t0.006",
        '"C3","C4"\n"1,5","-2"\n"3","4,25"\n"5","6"\n',
        "  1.5  -2\n  3   4.25\n  5   6\n",
        "C3,C4\nmV,uV\n0.0015,-2\n0.003,4.25\n0.005,6\n",
        "Sample Index,C3,C4,Timestamp\n255,1.5,-2,2021-03-02 10:00:00.00\n0,3,4.25,10:00:00.01\n1,5,6,10:00:00.02\n",
        ",C3,C4\n0,1.5,-2\n1,3,4.25\n2,5,6\n",
    ],
)
def test_columns_as_people_save_them(tmp_path, content):
    recording = open_recording(saved(tmp_path, content, "a.txt"), rate_hz=100, unit="uV")
    np.testing.assert_allclose(stored_values(recording), [[1.5, 3, 5], [-2, 4.25, 6]], atol=1e-6)


@pytest.mark.parametrize(
    ("content", "rate_hz", "words"),
    [
        ("1\n2\n3\n", None, "sampling rate"),
        ("1,5\n2,5\n3,5\n", 100, "two channels or one number"),
        ("1 2\n3 4\n5 6\n7\n8 9\n", 100, "Line 4 has 1 values"),
        ("C3,C4\n#DIV/0!,-2.5\n1,2\n3,4\n5,6\n", 100, "Line 2 is neither names nor numbers"),
        ("1\n2\n3\noops\n4\n", 100, "Line 4 holds"),
        ("time,C3\n0,1\n0.004,2\n0.008,3\n", 100, "does not fit 100 Hz"),
    ],
)
def test_doubtful_columns_are_refused_with_the_cause(tmp_path, content, rate_hz, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(saved(tmp_path, content, "a.txt"), rate_hz=rate_hz)


def test_a_bonn_file(real_eeg):
    path = real_eeg / "bonn/N/N001.TXT"
    recording = open_recording(path, rate_hz=173.61)
    np.testing.assert_array_equal(stored_values(recording)[0], np.loadtxt(path))
    assert recording.description.duration_s == pytest.approx(23.6, abs=0.01)


def zipped(tmp_path, members):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_no_name_in_a_zip_reaches_outside_it(tmp_path):
    members = {f"{tmp_path}/out/night.vhdr": VHDR, "../../night.eeg": INTERLEAVED, "..\\night.vmrk": VMRK}
    assert_paused_for_ten_seconds(
        open_recording(
            zipped(tmp_path, members | {"__MACOSX/._night.vhdr": "x", "a/Thumbs.db": "x", "b/Thumbs.db": "x"})
        )
    )
    assert [path.name for path in tmp_path.rglob("*")] == ["a.zip"]


def test_a_zip_bomb_and_a_zip_of_two_recordings_are_refused(tmp_path):
    with pytest.raises(TooLargeError, match="would unpack to 60,000,000 bytes"):
        open_recording(zipped(tmp_path, {"a.edf": bytes(60_000_000)}))
    with pytest.raises(UnreadableFileError, match="2 recordings"):
        open_recording(zipped(tmp_path, {"a.edf": noise_edf(1), "b.edf": noise_edf(2)}))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.e", b"\x01\x02" * 99, r"Nicolet \.e files are not supported\. Export the recording as EDF\+"),
        ("a.TRC", b"* MICROMED", "Micromed"),
        ("a.edf", b"%PDF-1.7", "no EEG recording"),
        ("a.edf", b"", "is empty"),
        ("a.dat", INTERLEAVED, r"together with its \.lay"),
        ("a.fif", b"\0\0\0\x64\0\0\0\x1f" + bytes(9), "FIF file is damaged"),
        ("a.set", b"MATLAB 5.0" + bytes(300), "EEGLAB file is damaged"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, name, content, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(saved(tmp_path, content, name))


@settings(max_examples=400)
@given(
    st.sampled_from(
        [("a.vhdr", VHDR), ("a.lay", LAY), ("a.head", HEAD), ("a.csv", "t,C3\n0,1\n0.01,2\n0.02,3\n.03,4\n")]
    ),
    st.integers(0, 40),
    st.sampled_from(["", "0", "-1", "1e14", "1e-300", "nan", "x", "²", "9" * 30, ",,,", '"']),
)
def test_a_damaged_text_header_opens_or_gives_our_own_error(tmp_path_factory, file, place, junk):
    folder, (name, text) = tmp_path_factory.mktemp("damaged"), file
    for companion in ("night.eeg", "night.dat", "a.data"):
        saved(folder, INTERLEAVED, companion)
    lines = text.splitlines()
    key, equals, _ = lines[place % len(lines)].rpartition("=")
    lines[place % len(lines)] = key + equals + junk
    try:
        recording = open_recording(saved(folder, "\n".join(lines), name), rate_hz=100)
    except InputError as error:
        explanation = str(error)
    else:
        assert len(recording.read(0, 1)) == len(recording.description.channels)
        return
    assert explanation.endswith(".")
