"""Micromed TRC, EGI MFF and MEF3. Only the MFF among the samples is a real recording."""

import json
import os
import shutil
import sys
import tracemalloc
import warnings
from datetime import datetime

import mne
import numpy as np
import pytest
from neo.rawio import MicromedRawIO

from ictalens.eeg.description import AmplifierFilters
from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.folder_formats import pack
from ictalens.eeg.formats.mef3 import _mark
from ictalens.errors import UnreadableFileError
from tests.support.edf import saved
from tests.support.more_formats import (
    START_US,
    electrode,
    ramps_uv,
    tags,
    trc_bytes,
    write_mef,
    write_mff,
    write_signal,
    write_xml,
    zip_folder,
)

VALUES = ramps_uv(2, 400)
BLOCKS = np.split(VALUES, 4, axis=1)
PIECES = [("C3", VALUES[0], 0, 100), ("C4", VALUES[1], 0, 100)]


def signal_of(recording):
    return np.array([trace.values for trace in recording.read(0, 1e6)])


def warnings_of(recording):
    return " ".join(recording.description.warnings)


def cut(path, lost_bytes):
    os.truncate(path, path.stat().st_size - lost_bytes)


def paused_trc(folder):
    return saved(folder, trc_bytes(VALUES, segments=[(500, 0), (1700, 200)], notes=[(250, b"crise")]), "a.trc")


def paused_mff(folder, *, nanoseconds=False):
    event = {"beginTime": "2021-03-02T10:00:12.500000-08:00", "code": "crise"}
    return write_mff(folder / "a.mff", BLOCKS, pauses_s={2: 10}, events=[event], nanoseconds=nanoseconds)


def paused_mef(folder):
    pieces = [(f"C{n + 3}", VALUES[n, at : at + 200], s, 100) for n in (0, 1) for at, s in ((0, 0), (200, 12))]
    return write_mef(folder / "a.mefd", pieces, records=[{"time": START_US + 12_500_000, "text": "crise"}])


WRITERS = [paused_trc, paused_mff, paused_mef]
PAUSED = np.hstack([VALUES[:, :200], np.full((2, 1000), np.nan), VALUES[:, 200:]])


@pytest.mark.parametrize("write", WRITERS)
def test_a_pause_is_a_gap_of_its_real_length(tmp_path, write):
    recording = open_recording(write(tmp_path))
    assert recording.description.gaps == [(2, 12)]
    np.testing.assert_allclose(signal_of(recording), PAUSED, atol=1e-4)


@pytest.mark.parametrize("write", WRITERS)
def test_a_mark_after_a_pause_stays_with_its_signal(tmp_path, write):
    assert open_recording(write(tmp_path)).annotations == ((12.5, 0, "crise"),)


@pytest.mark.parametrize(
    ("write", "start"),
    [(paused_trc, (10, 0, 5)), (paused_mff, (10, 0, 0)), (paused_mef, (23, 0, 0))],
)
def test_the_start_is_the_local_time_of_the_first_sample(tmp_path, write, start):
    assert open_recording(write(tmp_path)).description.start_time == datetime(2021, 3, 2, *start)


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [
        (paused_trc, "neo.rawio.micromedrawio", "micromed"),
        (paused_mff, "mffpy.xml_files", "mff"),
        (paused_mef, "mef3io", "mef3"),
    ],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, write, module, extra):
    path = write(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UnreadableFileError, match=rf"pip install 'ictalens\[{extra}\]'"):
        open_recording(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda folder, values: saved(folder, trc_bytes(values), "a.trc"),
        lambda folder, values: write_mff(folder / "a.mff", [values]),
        lambda folder, values: write_mef(folder / "a.mefd", [(f"C{n + 3}", v, 0, 100) for n, v in enumerate(values)]),
    ],
    ids=["TRC", "MFF", "MEF3"],
)
def test_a_long_recording_is_converted_without_being_held_in_memory(tmp_path, monkeypatch, write):
    monkeypatch.setattr("ictalens.eeg.formats.conversion._BLOCK_VALUES", 9_999)
    values = ramps_uv(2, 500_000)
    path = write(tmp_path, values)
    np.testing.assert_allclose(signal_of(open_recording(path)), values, atol=1e-4)
    tracemalloc.start()
    try:
        open_recording(path)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < values.nbytes / 4


def test_the_sample_trc_reads_as_in_neo(real_eeg):
    path = real_eeg / "more_formats/simulated_two_segments.TRC"
    reader = MicromedRawIO(str(path))
    reader.parse_header()
    theirs = [reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(0, n), "float64") for n in (0, 1)]
    recording = open_recording(path)
    assert recording.description.spans == [(0, 6), (20, 24)]
    ours = signal_of(recording)
    np.testing.assert_allclose(ours[:, np.isfinite(ours[0])], np.vstack(theirs).T, atol=1e-4)


def test_a_trc_says_that_its_format_is_unverified(tmp_path):
    assert "tested only on simulated" in warnings_of(open_recording(paused_trc(tmp_path)))


def test_a_trc_electrode_states_its_reference_filters_and_type(tmp_path):
    electrodes = [electrode("C3", negative="P3", flags=1, high_pass_mhz=150, low_pass_hz=40), electrode("X", flags=2)]
    bipolar, marker = open_recording(saved(tmp_path, trc_bytes(VALUES, electrodes))).description.channels
    assert bipolar.stated_reference == "P3"
    assert bipolar.filters == AmplifierFilters(high_pass_hz=0.15, low_pass_hz=40)
    assert marker.kind == "other"


def test_a_trc_channel_in_volts_or_beats_keeps_its_unit(tmp_path):
    recording = open_recording(saved(tmp_path, trc_bytes(VALUES, [electrode("C3", unit=2), electrode("X", unit=101)])))
    assert [channel.file_unit for channel in recording.description.channels] == ["V", "bpm"]


def test_trc_marks_keep_their_length_and_accents_and_lose_what_follows_their_end(tmp_path):
    content = trc_bytes(VALUES, notes=[(50, "début\0old".encode("cp1252"))], events=[(3, 100, 250), (4, 300, 0)])
    expected = ((0.5, 0, "début"), (1, 1.5, "Event A 3"), (3, 0, "Event A 4"))
    assert open_recording(saved(tmp_path, content)).annotations == expected


@pytest.mark.parametrize(
    ("options", "lost_bytes"),
    [({}, 401), ({"notes": [(390, b"crise")]}, 404), ({"segments": [(1, 0), (900, 350)]}, 404)],
)
def test_a_cut_trc_is_read_with_a_warning(tmp_path, options, lost_bytes):
    recording = open_recording(saved(tmp_path, trc_bytes(VALUES, **options)[:-lost_bytes]))
    np.testing.assert_allclose(signal_of(recording), VALUES[:, :299], atol=1e-4)
    assert "cut short" in warnings_of(recording)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (trc_bytes(VALUES, compression=1), "is compressed"),
        (trc_bytes(VALUES, header_type=3), "header of type 3"),
        (trc_bytes(VALUES)[:900], "ends inside its header"),
        (trc_bytes(VALUES, segments=[(900, 200)]), "when its first samples were taken"),
        (trc_bytes(VALUES, segments=[(900, 0), (950, 200)]), "overlap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_trc_that_would_be_misread_is_refused(tmp_path, content, words):
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(saved(tmp_path, content))


def test_the_real_mff_reads_as_in_mne(real_eeg):
    path = real_eeg / "more_formats/example_3.mff"
    with warnings.catch_warnings(action="ignore"):
        raw = mne.io.read_raw_egi(path, preload=True, verbose="error")
    recording = open_recording(path)
    assert [channel.label for channel in recording.description.channels] == raw.ch_names
    np.testing.assert_allclose(signal_of(recording), raw.get_data() * 1e6, rtol=1e-6)


def test_the_real_mff_states_its_patient_types_reference_and_filters(real_eeg):
    description = open_recording(real_eeg / "more_formats/example_3.mff").description
    first, *_, reference, ecg, _ = description.channels
    assert description.patient_code == "example_3"
    assert [channel.stated_type for channel in (first, reference, ecg)] == ["EEG", "REF", "ECG"]
    assert first.stated_reference == "VREF"
    assert ecg.filters == AmplifierFilters(high_pass_hz=0.3, low_pass_hz=70, notch_hz=60)


@pytest.mark.parametrize(("nanoseconds", "duration"), [(False, 2_000_000), (True, 2_000_000_000)])
def test_an_mff_event_has_its_label_and_its_duration_in_the_file_s_unit(tmp_path, nanoseconds, duration):
    # Its clock has gone over to another offset from UTC.
    event = {"beginTime": "2021-03-02T11:00:01.000000-07:00", "duration": duration, "code": "comm", "label": "Seizure"}
    folder = write_mff(tmp_path / "a.mff", BLOCKS, events=[event | {"unheard": "of"}], nanoseconds=nanoseconds)
    assert open_recording(folder).annotations == ((1, 2, "Seizure"),)


def test_an_older_mff_times_its_pauses_in_nanoseconds(tmp_path):
    assert open_recording(paused_mff(tmp_path, nanoseconds=True)).description.gaps == [(2, 12)]


def test_an_mff_states_its_filters_and_bad_channels(tmp_path):
    info = tags(filters=tags(filter=tags(type="highpass", cutoffFrequency=0.1)))
    folder = write_mff(tmp_path / "a.mff", BLOCKS, info=info + '<channels exclusion="badChannels">2</channels>')
    channels = open_recording(folder).description.channels
    assert [channel.bad for channel in channels] == [False, True]
    assert channels[0].filters == AmplifierFilters(high_pass_hz=0.1)


def test_an_mff_s_electrode_offset_is_kept_and_is_no_cause_for_a_warning(tmp_path):
    recording = open_recording(write_mff(tmp_path / "a.mff", [VALUES + 200_000]))
    np.testing.assert_allclose(signal_of(recording), VALUES + 200_000)
    assert "unit" not in warnings_of(recording)


def test_an_mff_s_physiological_channel_may_be_a_sample_short(tmp_path):
    folder = write_mff(tmp_path / "a.mff", BLOCKS)
    write_signal(folder, 2, "PNSData", np.split(VALUES[:1, :399], [100, 200, 300], axis=1))
    write_xml(folder / "pnsSet.xml", "PNSSet", "pnsSet", tags(sensor=tags(name="ECG", unit="uV")))
    np.testing.assert_allclose(signal_of(open_recording(folder))[2], [*VALUES[0, :399], np.nan])


@pytest.mark.parametrize("lost_bytes", [5, 830, 836], ids=["in the samples", "in a header", "between blocks"])
def test_a_cut_mff_is_read_to_its_last_whole_block_with_a_warning(tmp_path, lost_bytes):
    cut(write_mff(tmp_path / "a.mff", BLOCKS) / "signal1.bin", lost_bytes)
    recording = open_recording(tmp_path / "a.mff")
    np.testing.assert_allclose(signal_of(recording), VALUES[:, :300])
    assert "cut short: 1 s of 4 s" in warnings_of(recording)


def test_an_mff_s_damaged_event_track_is_named(tmp_path):
    cut(paused_mff(tmp_path) / "Events_User.xml", 30)
    assert "Events_User.xml is damaged" in warnings_of(open_recording(tmp_path / "a.mff"))


def test_a_segmented_mff_is_refused(tmp_path):
    write_xml(paused_mff(tmp_path) / "categories.xml", "categories", "categories", "")
    with pytest.raises(UnreadableFileError, match="segmented or averaged"):
        open_recording(tmp_path / "a.mff")


def test_an_mff_that_lacks_a_file_names_it(tmp_path):
    (paused_mff(tmp_path) / "epochs.xml").unlink()
    with pytest.raises(UnreadableFileError, match=r"lacks its epochs\.xml"):
        open_recording(tmp_path / "a.mff")


def test_the_sample_mefs_read_as_their_writer_read_them(real_eeg):
    folder = real_eeg / "more_formats/mef3"
    cases = [case for case in json.loads((folder / "manifest.json").read_text())["cases"] if not case["password"]]
    assert len(cases) == 7
    for case in cases:
        with np.load(folder / f"{case['name']}.npz") as arrays:
            expected = [arrays[f"{channel}__scaled"] for channel in case["channels"]]
        np.testing.assert_allclose(signal_of(open_recording(folder / f"{case['name']}.mefd")), expected, rtol=1e-6)


def test_a_mef_with_no_offset_from_utc_starts_by_the_site_s_clock(tmp_path):
    recording = open_recording(write_mef(tmp_path / "a.mefd", PIECES, offset_s=0), time_zone="America/New_York")
    assert recording.description.start_time == datetime(2021, 3, 2, 17)
    assert "shown in America/New_York" in warnings_of(recording)


def test_a_mef_whose_offset_is_not_the_site_s_says_so(tmp_path):
    folder = write_mef(tmp_path / "a.mefd", PIECES)
    assert "In Europe/London it was 22:00:00" in warnings_of(open_recording(folder, time_zone="Europe/London"))
    assert not warnings_of(open_recording(folder, time_zone="Europe/Berlin"))


def test_a_mef_states_its_reference_and_filters(tmp_path):
    acquisition = {"reference_description": "Cz", "low_frequency_filter": 0.5, "notch_filter": 0}
    channel = open_recording(write_mef(tmp_path / "a.mefd", PIECES, acquisition=acquisition)).description.channels[0]
    assert channel.stated_reference == "Cz"
    assert channel.filters == AmplifierFilters(high_pass_hz=0.5)


def test_a_mef_s_drifting_clock_leaves_neither_gaps_nor_missing_samples(tmp_path):
    pieces = [("C3", VALUES[0, :100], 1.004 * n, 100) for n in range(20)]
    recording = open_recording(write_mef(tmp_path / "a.mefd", pieces))
    assert recording.description.duration_s == pytest.approx(19 * 1.004 + 1, abs=0.01)
    assert np.isfinite(signal_of(recording)).all()


def test_a_mef_s_short_gap_after_a_long_run_is_still_a_gap(tmp_path):
    pieces = [("C3", ramps_uv(1, 360_000)[0], 0, 100), ("C3", VALUES[0], 3600.2, 100)]
    assert open_recording(write_mef(tmp_path / "a.mefd", pieces)).description.gaps == [(3600, 3600.2)]


def test_a_mef_channel_that_ends_early_is_missing_from_there_and_is_named(tmp_path):
    recording = open_recording(write_mef(tmp_path / "a.mefd", [PIECES[0], ("C4", VALUES[1, :100], 0, 100)]))
    assert np.isfinite(signal_of(recording)).sum(axis=1).tolist() == [400, 100]
    assert "the others cover: C4." in warnings_of(recording)


def test_a_mef_channel_of_another_rate_is_named_as_not_read(tmp_path):
    recording = open_recording(write_mef(tmp_path / "a.mefd", [*PIECES, ("Pulse", VALUES[0, :4], 0, 1)]))
    assert "were not read: Pulse." in warnings_of(recording)


def test_a_mef_seizure_record_runs_from_its_earliest_onset_to_its_latest_offset():
    record = {"type": "Seiz", "time": 9 * 10**6, "earliest_onset": 3 * 10**6, "latest_offset": 8 * 10**6}
    assert _mark(record | {"annotation": "left"}, 10**6) == (2, 5, "Seizure: left")


def test_an_encrypted_mef_is_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="protected by a password"):
        open_recording(write_mef(tmp_path / "a.mefd", PIECES, password1="one", password2="two"))


@pytest.mark.parametrize(("suffix", "words"), [("tdat", "damaged"), ("tmet", "damaged"), ("tidx", "cut short")])
def test_a_cut_mef_is_refused(tmp_path, suffix, words):
    cut(next(write_mef(tmp_path / "a.mefd", PIECES).rglob(f"C4*.{suffix}")), 56)
    with pytest.raises(UnreadableFileError, match=words):
        open_recording(tmp_path / "a.mefd")


def test_a_mef_that_lacks_one_channel_s_samples_is_refused(tmp_path):
    next(write_mef(tmp_path / "a.mefd", PIECES).rglob("C4*.tdat")).unlink()
    with pytest.raises(UnreadableFileError, match=r"C4-000000\.segd lacks its \.tdat"):
        open_recording(tmp_path / "a.mefd")


@pytest.mark.parametrize("write", [paused_mff, paused_mef])
@pytest.mark.parametrize("prefix", ["", "night/", "export\\night\\", "../../night/"])
def test_a_folder_opens_from_a_zip_however_that_was_made(tmp_path, write, prefix):
    litter = dict.fromkeys([f"{prefix}.DS_Store", f"{prefix}._signal1.bin", f"__MACOSX/{prefix}._info.xml"], "x")
    recording = open_recording(zip_folder(write(tmp_path), tmp_path / "b.zip", prefix=prefix, extra=litter))
    np.testing.assert_allclose(signal_of(recording), PAUSED, atol=1e-4)
    assert len(recording.annotations) == 1
    assert "Not read" not in warnings_of(recording)


def test_a_zip_s_file_that_is_no_part_of_its_folder_s_format_is_named(tmp_path):
    extra = {"a.mff/film.mov": "x", "a.mff/../../escaped.xml": "x"}
    recording = open_recording(zip_folder(paused_mff(tmp_path), tmp_path / "b.zip", prefix="a.mff/", extra=extra))
    assert "no part of the recording: film.mov, escaped.xml." in warnings_of(recording)


def test_a_zipped_mef_may_have_more_files_than_other_recordings(tmp_path):
    folder = write_mef(tmp_path / "a.mefd", [(f"A{n}", VALUES[0], 0, 100) for n in range(90)])
    assert len(open_recording(zip_folder(folder, tmp_path / "b.zip")).description.channels) == 90


@pytest.mark.parametrize(("write", "part"), [(paused_mff, "info.xml"), (paused_mef, "C3*.tdat")])
def test_a_file_within_a_folder_opens_the_whole_recording(tmp_path, write, part):
    assert open_recording(next(write(tmp_path).rglob(part))).description.duration_s == 14


def test_a_folder_packs_to_the_same_bytes_after_it_was_copied_renamed_and_browsed(tmp_path):
    copy = shutil.copytree(paused_mff(tmp_path), tmp_path / "other")
    os.utime(copy / "info.xml", (10**9, 10**9))
    saved(copy, "x", ".DS_Store")
    pack(tmp_path / "a.mff", tmp_path / "1.zip")
    pack(copy, tmp_path / "2.zip")
    assert (tmp_path / "1.zip").read_bytes() == (tmp_path / "2.zip").read_bytes()
