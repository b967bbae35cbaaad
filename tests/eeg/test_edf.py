from datetime import datetime

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.eeg.formats import open_recording
from ictalens.errors import InputError, TooLargeError, UnreadableFileError
from tests.support.edf import edf_bytes, noise_edf, saved, signal

RAMP = np.arange(40) * 100


def opened(tmp_path, signals=None, **options):
    return open_recording(saved(tmp_path, edf_bytes(signals or [signal("C3", RAMP, 10)], **options)))


@st.composite
def recordings(draw):
    """A file with mixed rates and gaps, and the values that each channel has on the real clock."""
    record_s, bdf = draw(st.sampled_from([0.5, 1, 2, 10])), draw(st.booleans())
    slots = np.cumsum([0, *draw(st.lists(st.sampled_from([1, 1, 1, 2, 4]), max_size=6))])
    random = np.random.default_rng(draw(st.integers(0, 99)))
    signals, expected = [], []
    for number, samples in enumerate(draw(st.lists(st.integers(1, 40), min_size=1, max_size=4))):
        digital = random.integers(-(2**23) if bdf else -(2**15), 2**23 if bdf else 2**15, (len(slots), samples))
        signals.append(signal(f"Ch{number}", digital.ravel(), samples))
        timed = np.full((slots[-1] + 1, samples), np.nan)
        timed[slots] = digital / 10
        expected.append(timed.ravel())
    return edf_bytes(signals, record_s=record_s, times=slots * record_s, bdf=bdf), expected


@given(recordings(), st.floats(0, 1), st.floats(0, 1.2))
def test_what_is_written_reads_back_and_any_window_is_that_slice(tmp_path, made, start, length):
    content, expected = made
    recording = open_recording(saved(tmp_path, content))
    duration_s = recording.description.duration_s
    start_s, length_s = round(start * duration_s, 3), round(length * duration_s, 3)
    for whole, part, values in zip(recording.read(0, 1e9), recording.read(start_s, length_s), expected, strict=True):
        np.testing.assert_allclose(whole.values, values, atol=1e-6)
        times = np.arange(len(values)) / whole.rate_hz
        inside = (times >= start_s - 1e-9) & (times < start_s + length_s - 1e-9)
        np.testing.assert_array_equal(part.values, whole.values[inside])
        if inside.any():
            assert part.start_s == pytest.approx(times[inside][0])


_SOUND = noise_edf(3, rate_hz=8, labels=("C3", "ECG"), times=[0, 1, 5], notes={1: b"+1.5\x152\x14note\x14\0"})
_JUNK = st.sampled_from([b"-1 ", b"0   ", b"9" * 8, b"1e99", b"1e-29", b"nan ", b"inf ", b" " * 8, b"\0" * 8, b"."])
_FIELD_STARTS = st.sampled_from([168, 176, 184, 192, 236, 244, 252, *range(256, 1024, 8)])


@settings(max_examples=600)
@given(
    st.lists(st.tuples(_FIELD_STARTS | st.integers(0, len(_SOUND)), _JUNK | st.binary(max_size=8)), max_size=4),
    st.none() | st.integers(0, len(_SOUND)),
)
def test_a_damaged_file_opens_or_gives_our_own_error(tmp_path, damage, cut):
    content = bytearray(_SOUND)
    for place, junk in damage:
        content[place : place + len(junk)] = junk
    try:
        recording = open_recording(saved(tmp_path, bytes(content[:cut])))
        traces = recording.read(0, 5)
    except InputError as error:
        explanation = str(error)
    else:
        assert len(traces) == len(recording.description.channels)
        return
    assert explanation.endswith(".")


def test_a_file_from_another_library_reads_the_same(tmp_path):
    values = np.random.default_rng(0).normal(0, 0.05, 512)
    theirs = edfio.Edf(
        [edfio.EdfSignal(values, 128, label="EEG Cz", physical_dimension="mV")],
        annotations=[edfio.EdfAnnotation(1.25, 2, "größer")],
    )
    theirs.write(tmp_path / "a.edf")
    recording = open_recording(tmp_path / "a.edf")
    np.testing.assert_allclose(recording.read(0, 4)[0].values, 1000 * theirs.signals[0].data, atol=1e-6)
    assert [(a.onset_s, a.duration_s, a.text) for a in recording.annotations] == [(1.25, 2, "größer")]


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        *((spelling, 1) for spelling in ("UV", "uv", "µV", "μV", b"\xb5V", "microV", b"uV\0\0\0\0\0\0", "uVolt")),
        *(("mv", 1e3), ("MV", 1e3), ("nV", 1e-3), ("V", 1e6), ("Volts", 1e6)),
    ],
)
def test_every_spelling_of_a_unit_gives_microvolts(tmp_path, unit, microvolts):
    recording = opened(tmp_path, [signal("C3", RAMP, 10, unit=unit)])
    assert recording.read(0, 1)[0].values[1] == pytest.approx(10 * microvolts)
    assert not any("assumed" in warning for warning in recording.description.warnings)


@pytest.mark.parametrize(("limit", "unit"), [(3276.8, "µV"), (3.2768, "mV"), (0.00328, "V")])
def test_a_missing_unit_is_inferred_from_the_amplitude_with_a_warning(tmp_path, limit, unit):
    loud = signal("C3", RAMP // 4, 10, unit="", physical=(-limit, limit))
    quiet = signal("C4", RAMP // 1000, 10, unit="", physical=(-limit, limit))
    recording = opened(tmp_path, [loud, quiet, loud | {"label": "Cz"}])
    assert recording.read(0, 4)[0].values[-1] == pytest.approx(97.5, abs=0.2)
    assert {channel.file_unit for channel in recording.description.channels} == {unit}
    assert f"{unit} was assumed" in recording.description.warnings[0]


def test_a_stated_unit_that_makes_the_eeg_absurd_is_kept_and_doubted(tmp_path):
    recording = opened(tmp_path, [signal("C3", RAMP, 10, unit="V")])
    assert "unlike EEG" in recording.description.warnings[0]


def test_equal_limits_spoil_only_that_channel(tmp_path):
    recording = opened(tmp_path, [signal("C3", RAMP, 10, physical=(5, 5)), signal("C4", RAMP, 10)])
    spoiled, sound = recording.read(0, 1)
    assert np.isnan(spoiled.values).all()
    assert sound.values[3] == pytest.approx(30)
    assert "no usable range for C3" in recording.description.warnings[0]


def test_an_inverted_range_inverts_the_signal(tmp_path):
    recording = opened(tmp_path, [signal("C3", RAMP, 10, physical=(100, -100), digital_range=(-1000, 1000))])
    assert recording.read(0, 1)[0].values[2] == pytest.approx(-20)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ({"time": "10:20:30"}, datetime(2021, 3, 2, 10, 20, 30)),
        ({"time": "24.00.05"}, datetime(2021, 3, 3, 0, 0, 5)),
        ({"date": " 2. 3.99"}, datetime(1999, 3, 2, 10)),
        ({"date": "02.03.yy", "recording": "Startdate 02-MAR-2090 X X X"}, datetime(2090, 3, 2, 10)),
        ({"date": "31.02.21"}, None),
        ({"time": "10.61.00"}, None),
        ({"times": [0.25, 1.25, 2.25, 3.25]}, datetime(2021, 3, 2, 10, 0, 0, 250_000)),
    ],
)
def test_the_start_is_parsed_or_said_to_be_unknown(tmp_path, header, expected):
    description = opened(tmp_path, **header).description
    assert description.start_time == expected
    assert any("no valid start time" in warning for warning in description.warnings) == (expected is None)


@pytest.mark.parametrize(
    ("declared", "words"), [(-1, "All 4 s"), (0, "All 4 s"), (8, "4 s of the 8 s"), (3, "1 s more"), (99999999, "cut")]
)
def test_a_wrong_record_count_reads_what_is_there_and_says_how_much(tmp_path, declared, words):
    description = opened(tmp_path, records=declared).description
    assert description.duration_s == 4
    assert words in description.warnings[0]


def test_gaps_follow_the_record_times_whatever_the_header_says(tmp_path):
    assert opened(tmp_path, times=[0, 1.0004, 1.9996, 3]).description.gaps == []
    description = opened(tmp_path, times=[0, 1, 7, 8], reserved="EDF+C").description
    assert description.gaps == [(2, 7)]
    assert "show gaps" in description.warnings[0]


def test_records_that_overlap_in_a_discontinuous_file_are_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="Record 3 starts 2 s before"):
        opened(tmp_path, times=[0, 1, 0, 1])


def test_a_malformed_annotation_costs_neither_the_signal_nor_its_neighbours(tmp_path):
    notes = {1: b"soon\x14lost\x14\0+1.5\x14+5\x14kept\x14\0", 2: b"+2,5\x151\x14caf\xe9"}
    recording = opened(tmp_path, times=range(4), notes=notes)
    assert [(a.onset_s, a.text) for a in recording.annotations] == [(1.5, "+5"), (1.5, "kept"), (2.5, "café")]
    assert "soon lost" in recording.description.warnings[0]


def test_bdf_is_recognised_under_any_name(tmp_path):
    path = saved(tmp_path, edf_bytes([signal("C3", [-70_000, 70_000], 2)], bdf=True), "really-bdf.edf")
    assert open_recording(path).read(0, 1)[0].values == pytest.approx([-7000, 7000])


@pytest.mark.parametrize(
    ("header", "error", "words"),
    [
        ({"signal_count": 9999}, TooLargeError, "9,999 channels"),
        ({"signal_count": 900}, UnreadableFileError, "ends inside"),
        ({"duration": "0.00001"}, TooLargeError, "1,000,000 Hz"),
        ({"duration": "0"}, UnreadableFileError, "rate is unknown"),
        ({"times": [0, 1, 2, 10**11]}, TooLargeError, "days"),
    ],
)
def test_a_header_past_the_limits_is_refused_with_the_figure(tmp_path, header, error, words):
    with pytest.raises(error, match=words):
        opened(tmp_path, **header)


def test_512_channels_at_32_khz_are_within_the_limits_and_an_endless_window_is_not(tmp_path):
    signals = [signal(f"G{n}", np.arange(3200) % (n + 2), 3200) for n in range(512)]
    recording = opened(tmp_path, signals, record_s=0.1, times=[0])
    assert recording.read(0, 0.1)[511].values[514] == pytest.approx(0.1)
    far_apart = opened(tmp_path, times=[0, 1, 2, 10**7])
    with pytest.raises(TooLargeError, match="at most 800000 s"):
        far_apart.read(0, 10**7)
