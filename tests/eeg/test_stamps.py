"""What a file's time stamps make of its gaps. In Berlin the clocks changed on 28 March and 31 October 2021."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictalens.eeg.formats import open_recording
from ictalens.eeg.formats.stamps import Clock, time_records
from ictalens.errors import TooLargeError
from tests.support.edf import noise_edf, saved
from tests.support.headers import opened_in, persyst, warnings_of

BERLIN = "Europe/Berlin"
SPRING = {"date": "2021.03.28", "time": "01:55:00"}
AUTUMN = {"date": "2021.10.31", "time": "02:55:00"}
SEIZURE = ["400,20,0,1,seizure"]


def each_minute(first_s, step_s, *, pace=1):
    """The stamps of ten minutes, with a step after five."""
    return [(time_s, (first_s + pace * time_s + step_s * (time_s >= 300)) % 86400) for time_s in range(0, 600, 60)]


@pytest.mark.parametrize("pace", [1.02, 0.98, 1.002])
@pytest.mark.parametrize("every_s", [0.5, 10, 60])
def test_drift_is_no_gap_and_is_noted(tmp_path, pace, every_s):
    stamps = [(time_s, 36000 + pace * time_s) for time_s in np.arange(0, 600, every_s)]
    recording = open_recording(persyst(tmp_path, 600, stamps))
    assert recording.description.spans == [(0, 600)]
    assert "drifts" in warnings_of(recording)


def test_the_drift_of_quartz_needs_no_pattern_to_be_no_gap(tmp_path):
    recording = open_recording(persyst(tmp_path, 4000, [(0, 36000), (3600, 39600.4)]))
    assert recording.description.gaps == []


def test_a_pause_amid_drift_keeps_its_place_and_length(tmp_path):
    recording = open_recording(persyst(tmp_path, 600, each_minute(36000, 7, pace=1.02)))
    assert recording.description.gaps == [pytest.approx((300, 307))]


def test_jitter_is_no_gap_and_hides_no_pause(tmp_path):
    errors_s = np.random.default_rng(0).uniform(-0.2, 0.2, 600)
    stamps = [(time_s, 36000 + time_s + error_s + 5 * (time_s >= 300)) for time_s, error_s in enumerate(errors_s)]
    assert open_recording(persyst(tmp_path, 600, stamps)).description.gaps == [pytest.approx((300, 305), abs=0.4)]


def test_one_wrong_stamp_is_no_gap(tmp_path):
    stamps = [(time_s, 36000 + time_s + 900 * (time_s == 120)) for time_s in range(0, 600, 60)]
    recording = open_recording(persyst(tmp_path, 600, stamps))
    assert recording.description.gaps == []
    assert "900 s out of line" in warnings_of(recording)


def test_pauses_that_come_regularly_are_still_pauses(tmp_path):
    stamps = [(300 * block, 36000 + 310 * block) for block in range(5)]
    assert len(open_recording(persyst(tmp_path, 1500, stamps)).description.gaps) == 4


def test_a_short_pause_at_a_stated_restart_is_a_gap_however_long_the_signal_before_it():
    timing = time_records([(80000, 80000.5)], 90000, 1, Clock("date and time", 0.1, is_regular=False))
    assert timing.segments[1].start_s == 80000.5


def test_no_pattern_among_restarts_is_drift():
    stamps = [(60 * block, 61 * block) for block in range(6)]
    assert len(time_records(stamps, 360, 1, Clock("date and time", 0.1, is_regular=False)).segments) == 6


@pytest.mark.parametrize("step_s", [-2, -90, -3600, -7200])
def test_a_clock_that_steps_back_has_not_passed_midnight(tmp_path, step_s):
    recording = open_recording(persyst(tmp_path, 600, each_minute(36000, step_s)))
    assert recording.description.spans == [(0, 600)]
    assert f"steps back by {-step_s:,} s" in warnings_of(recording)


def test_a_pause_after_a_step_back_is_not_swallowed(tmp_path):
    stamps = [(0, 36000), (100, 35100), (150, 35150), (200, 35230)]
    assert open_recording(persyst(tmp_path, 300, stamps)).description.gaps == [(200, 230)]


def test_midnight_is_neither_a_gap_nor_a_warning(tmp_path):
    description = open_recording(persyst(tmp_path, 600, each_minute(86100, 0), time="23:55:00")).description
    assert description.spans == [(0, 600)]
    assert description.warnings == ()


def test_a_long_pause_over_midnight_is_kept_and_called_a_guess(tmp_path):
    recording = open_recording(persyst(tmp_path, 600, each_minute(64800, 14 * 3600), time="18:00:00"))
    assert recording.description.gaps == [(300, 300 + 14 * 3600)]
    assert "pause over midnight" in warnings_of(recording)


@pytest.mark.parametrize(
    ("zone", "start", "first_s", "step_s"),
    [
        (BERLIN, SPRING, 6900, 3600),
        (BERLIN, AUTUMN, 10500, -3600),
        (BERLIN, SPRING | {"time": "02:00:00"}, 7200, 3600),
        ("Australia/Lord_Howe", {"date": "2021.10.03", "time": "01:55:00"}, 6900, 1800),
        ("America/Santiago", {"date": "2021.09.04", "time": "23:55:00"}, 86100, 3600),
    ],
)
def test_the_change_of_summer_time_at_the_site_is_no_gap(tmp_path, zone, start, first_s, step_s):
    recording = opened_in(zone, persyst(tmp_path, 600, each_minute(first_s, step_s), **start))
    assert recording.description.spans == [(0, 600)]
    assert "for summer time" in warnings_of(recording)


def test_without_a_zone_an_hour_forward_is_a_gap_that_may_be_summer_time(tmp_path):
    recording = open_recording(persyst(tmp_path, 600, each_minute(6900, 3600), **SPRING))
    assert recording.description.gaps == [(300, 3900)]
    assert "may instead be the start of summer time" in warnings_of(recording)


def test_an_hours_pause_on_another_night_is_a_gap(tmp_path):
    description = opened_in(BERLIN, persyst(tmp_path, 600, each_minute(6900, 3600), time="01:55:00")).description
    assert description.gaps == [(300, 3900)]
    assert description.warnings == ()


@pytest.mark.parametrize(
    ("start", "first_s", "step_s", "pause_s"),
    [(SPRING, 6900, 3720, 120), (AUTUMN, 10500, -3480, 120), (AUTUMN, 10500, 600, 4200)],
)
def test_a_pause_across_the_change_has_its_real_length(tmp_path, start, first_s, step_s, pause_s):
    recording = opened_in(BERLIN, persyst(tmp_path, 600, each_minute(first_s, step_s), **start))
    assert recording.description.gaps == [(300, 300 + pause_s)]


def test_resuming_in_the_repeated_hour_is_said_to_be_ambiguous(tmp_path):
    recording = opened_in(BERLIN, persyst(tmp_path, 600, each_minute(6000, 1800), date="2021.10.31", time="01:40:00"))
    assert "may be 3,600 s longer" in warnings_of(recording)


def test_a_clock_that_ignores_summer_time_makes_no_gap(tmp_path):
    assert opened_in(BERLIN, persyst(tmp_path, 600, each_minute(10500, 0), **AUTUMN)).description.spans == [(0, 600)]


@pytest.mark.parametrize("stamps", [each_minute(6900, 3600), each_minute(6900, -90), each_minute(6900, 0, pace=1.02)])
def test_a_persyst_comment_stays_on_its_samples_whatever_the_clock_does(tmp_path, stamps):
    assert opened_in(BERLIN, persyst(tmp_path, 600, stamps, SEIZURE, **SPRING)).annotations == ((400, 20, "seizure"),)


def test_stamps_beyond_the_end_of_an_excerpt_are_ignored(tmp_path):
    assert open_recording(persyst(tmp_path, 200, each_minute(36000, -500))).description.warnings == ()


def test_a_stamp_years_away_is_refused(tmp_path):
    with pytest.raises(TooLargeError, match="days"):
        opened_in(BERLIN, persyst(tmp_path, 10, [(0, 36000), (5, 1e14)]))


@given(st.lists(st.sampled_from([0, 0, 0, 20, 45.5, 5000]), min_size=1, max_size=30), st.integers(0, 86399))
def test_every_pause_is_found_at_any_time_of_day(pauses_s, first_s):
    times_s = np.cumsum([0, *(60 + pause_s for pause_s in pauses_s)])
    stamps = [(60 * block, (first_s + time_s) % 86400 - first_s) for block, time_s in enumerate(times_s)]
    timing = time_records(stamps, 60 * len(times_s), 1, Clock("time of day", 0.1, is_regular=True))
    assert [segment.start_s for segment in timing.segments] == [0, *times_s[1:][np.array(pauses_s) > 0]]


def edf_with_seizure(tmp_path, times_s, record, **header):
    """A seizure begins half way through the record, by the file's own clock."""
    notes = {record: f"+{times_s[record] + 0.5:.4f}\x152\x14seizure\x14\0".encode()}
    times = [f"{time_s:.4f}" for time_s in times_s]
    return saved(tmp_path, noise_edf(len(times), times=times, notes=notes, **header))


@pytest.mark.parametrize("pace", [1.02, 0.98, 1.001])
def test_edf_record_times_that_drift_make_no_gap_and_leave_marks_on_their_samples(tmp_path, pace):
    recording = open_recording(edf_with_seizure(tmp_path, pace * np.arange(200), 150))
    assert recording.description.spans == [(0, 200)]
    assert recording.annotations[0].onset_s == pytest.approx(150.5)


@pytest.mark.parametrize(("date", "time", "step_s"), [("28.03.21", "01.59.00", 3600), ("31.10.21", "02.59.00", -3600)])
def test_edf_record_times_that_follow_summer_time_make_no_gap_and_leave_marks_on_their_samples(
    tmp_path, date, time, step_s
):
    times_s = np.arange(120) + step_s * (np.arange(120) >= 60)
    path = edf_with_seizure(tmp_path, times_s, 100, date=date, time=time)
    path.write_bytes(path.read_bytes().replace(b"+-", b" -"))
    recording = opened_in(BERLIN, path)
    assert recording.description.spans == [(0, 120)]
    assert recording.annotations == ((100.5, 2, "seizure"),)


def test_an_edf_mark_in_the_repeated_hour_goes_by_the_record_that_holds_it(tmp_path):
    times_s = np.arange(0, 7800, 100) - 3600 * (np.arange(78) >= 38)
    content = noise_edf(78, times=times_s, record_s=100, notes={50: b"+1410\x14seizure\x14\0"})
    recording = open_recording(saved(tmp_path, content))
    assert recording.annotations[0].onset_s == 5010
    assert "shows twice" in warnings_of(recording)


def test_an_edf_pause_across_the_change_is_elapsed_time_as_the_format_defines(tmp_path):
    path = edf_with_seizure(tmp_path, [0, 1, 7202, 7203], 2, date="28.03.21", time="01.59.00")
    assert opened_in(BERLIN, path).description.gaps == [(2, 7202)]
