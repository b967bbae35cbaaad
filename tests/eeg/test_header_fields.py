"""What each field of an EDF, Persyst or Nicolet header means, and that a doubtful one is not passed in silence."""

from datetime import datetime

import pytest

from ictalens.eeg.description import AmplifierFilters
from ictalens.eeg.formats import open_recording
from ictalens.errors import UnreadableFileError
from tests.support.edf import edf_bytes, noise_uv, saved, signal
from tests.support.headers import nicolet, persyst, persyst_layout, warnings_of


def edf_signal(label="C3", **fields):
    return signal(label, 10 * noise_uv(2, seed=list(label.encode())), 128, **fields)


def opened_edf(tmp_path, *signals, **header):
    return open_recording(saved(tmp_path, edf_bytes(signals or [edf_signal()], **header)))


@pytest.mark.parametrize(
    ("text", "expected_hz"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", (0.1, 75, 50)),
        ("HP: DC; LP: 113 Hz", (None, 113, None)),
        ("HP:0,16 Hz, LP:1.5kHz, Notch:Off", (0.16, 1500, None)),
        ("HP:0.5Hz LP:100Hz [enhanced cassette BW]", (0.5, 100, None)),
        ("HP:0.000 Hz LP:0.0 Hz N:60.0", (None, None, 60)),
        ("HP:0.3s LP:70Hz", (0.5305, 70, None)),
        ("TC=100ms HF=120", (1.592, 120, None)),
        ("LFF 1 Hz HFF 70 Hz", (1, 70, None)),
        ("HighPass:0.5 LowPass:35 NOTCH 60Hz", (0.5, 35, 60)),
        ("Low cut: 0.53Hz; High cut: 70Hz", (0.53, 70, None)),
        ("0.5Hz HP 70Hz LP", (0.5, 70, None)),
        ("BP:0.5-70Hz BS:48-52Hz", (0.5, 70, 50)),
        ("DC-500 Hz", (None, 500, None)),
        ("HP:0.1Hz LP:100Hz HP:1Hz LP:35Hz", (1, 35, None)),
        ("HP:1Hz (12 dB/oct) LP:NaN", (1, None, None)),
    ],
)
def test_edf_prefiltering_is_read_in_any_spelling(tmp_path, text, expected_hz):
    description = opened_edf(tmp_path, edf_signal(prefiltering=text)).description
    assert tuple(description.channels[0].filters.model_dump().values()) == expected_hz
    assert "not fully understood" not in " ".join(description.warnings)


@pytest.mark.parametrize("text", ["", "none", "No filtering", "HP:-1Hz LP:-1Hz N:-1Hz", "HP:DC", "0"])
def test_edf_prefiltering_that_names_no_filter_is_none(tmp_path, text):
    description = opened_edf(tmp_path, edf_signal(prefiltering=text)).description
    assert description.channels[0].filters is None
    assert description.warnings == ()


@pytest.mark.parametrize("text", ["PA 0.5 PB 70", "HP:0.5Hz comb 50Hz", "HP:0.5Hz LP:0.01s"])
def test_edf_prefiltering_that_is_not_understood_is_quoted(tmp_path, text):
    assert text in warnings_of(opened_edf(tmp_path, edf_signal(prefiltering=text)))


def test_each_edf_signal_has_its_own_filters(tmp_path):
    recording = opened_edf(tmp_path, edf_signal(), edf_signal("C4", prefiltering="LP:15Hz"))
    assert [channel.filters for channel in recording.description.channels] == [None, AmplifierFilters(low_pass_hz=15)]


@pytest.mark.parametrize(
    ("transducers", "expected"),
    [
        ({"SEEG AH1": "", "Resp nasal": "thermistor", "EEG 32-REF": "", "EP 1": ""}, ["SEEG", "Resp", None, None]),
        ({"C3": "EEG", "X1": "ECG electrode", "X2": "AgAgCl electrode"}, ["EEG", "ECG", None]),
        ({"C3": "EEG", "X1": "EEG"}, [None, None]),
        ({"C3": "EMG", "C4": "EMG"}, [None, None]),
        ({"AH1": "SEEG", "EKG": "SEEG"}, ["SEEG", None]),
    ],
)
def test_an_edf_type_is_stated_only_where_the_file_truly_names_one(tmp_path, transducers, expected):
    recording = opened_edf(tmp_path, *(edf_signal(label, transducer=text) for label, text in transducers.items()))
    assert [channel.stated_type for channel in recording.description.channels] == expected


def test_a_digital_range_that_edf_cannot_hold_is_doubted(tmp_path):
    assert "does not fit in 16 signed bits" in warnings_of(opened_edf(tmp_path, edf_signal(digital_range=(0, 65535))))


def test_two_start_dates_that_disagree_are_reported(tmp_path):
    recording = opened_edf(tmp_path, date="01.01.85", recording="Startdate 02-MAR-2021 X X X")
    assert recording.description.start_time.year == 2021
    assert "two different start dates" in warnings_of(recording)


def test_24_bit_samples_under_an_edf_signature_are_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="those of BDF"):
        opened_edf(tmp_path, bdf=True, version="0", reserved="24BIT")


@pytest.mark.parametrize("stamp", [b"+999999999999", b"+1\x15999999999999"])
def test_an_edf_annotation_at_an_impossible_time_is_left_out_by_name(tmp_path, stamp):
    recording = opened_edf(tmp_path, times=[0, 1], notes={0: stamp + b"\x14seizure\x14\0"})
    assert recording.annotations == ()
    assert "impossible time and was left out: 'seizure'" in warnings_of(recording)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"DataType": None}, "16 bits were assumed"),
        ({"ByteOrder": "Big"}, "unknown and were ignored: ByteOrder"),
        ({"calibration": 7}, "more than one value for calibration"),
        ({"channel_map": ["C3=1", "C4=2", "Cz=2"]}, "check the labels"),
        ({"channel_map": ["C3=1", "C4=3"]}, "check the labels"),
        ({"stamps": [(0, 39600)]}, "3,600 s after the test time"),
        ({"comments": ["soon,0,0,1,a", "later"]}, "2 comments, first 'soon"),
        ({"comments": ["1e12,0,0,1,seizure"]}, "impossible time: 1 mark"),
        ({"date": "9999.12.31"}, "no valid start time"),
    ],
)
def test_a_doubtful_persyst_field_is_a_warning(tmp_path, fields, words):
    assert words in warnings_of(open_recording(persyst(tmp_path, 4, **fields)))


@pytest.mark.parametrize(
    "fields", [{"HeaderLength": -4}, {"WaveformCount": 2.5}, {"DataType": 4}, {"FileType": "XLTEK"}]
)
def test_a_persyst_field_that_would_scramble_the_signal_is_refused_with_its_value(tmp_path, fields):
    with pytest.raises(UnreadableFileError, match=str(*fields.values())):
        open_recording(persyst(tmp_path, 4, **fields))


@pytest.mark.parametrize("first_s", [0, 36000, 1614679200])
def test_an_ordinary_persyst_header_gives_no_warning_wherever_its_stamps_count_from(tmp_path, first_s):
    path = persyst(tmp_path, 4, [(0, first_s), (2, first_s + 2)], MainsFrequency=60, Montage="Banana", Sensitivity=7)
    assert open_recording(path).description.warnings == ()


@pytest.mark.parametrize(("time", "microsecond"), [("22.10.05", 0), ("22:10:05.25", 250_000), ("10:10:05 PM", 0)])
def test_a_persyst_test_time_is_read_in_any_spelling(tmp_path, time, microsecond):
    start_time = open_recording(persyst(tmp_path, 4, time=time)).description.start_time
    assert start_time == datetime(2021, 3, 2, 22, 10, 5, microsecond)


def test_a_persyst_archive_that_is_shorter_than_it_says_is_reported(tmp_path):
    persyst(tmp_path, 4)
    path = saved(tmp_path, persyst_layout() + "[Archive]\nDataFileSize=4000\n", "a.lay")
    assert "6 s of 10 s" in warnings_of(open_recording(path))


@pytest.mark.parametrize(
    ("fields", "words"), [({"duration_in_sec": 8}, "duration of 8 s"), ({"offset": 512}, "ignored: offset")]
)
def test_a_doubtful_nicolet_field_is_a_warning(tmp_path, fields, words):
    assert words in warnings_of(open_recording(nicolet(tmp_path, **fields)))


@pytest.mark.parametrize(
    ("fields", "words"), [({"num_samples": -1}, "num_samples is -1"), ({"elec_names": "[]"}, "names no channels")]
)
def test_an_impossible_nicolet_field_is_refused(tmp_path, fields, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(nicolet(tmp_path, **fields))
