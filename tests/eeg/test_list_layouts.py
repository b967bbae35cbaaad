"""How a list gives its times: its layout, columns, units and clock."""

from dataclasses import replace
from datetime import datetime

import pytest

from ictalens.eeg.lists import columns_of
from ictalens.eeg.lists.listing import Target
from ictalens.errors import InputError
from ictalens.spans import Span
from tests.support.edf import saved
from tests.support.lists import HOUR, bids, said, seizures

#: The clocks go from 02:00 to 03:00, ten minutes in; and from 03:00 back to 02:00, seventy minutes in.
SPRING = Target(("rec.edf",), datetime(2021, 3, 28, 1, 50), 5400, time_zone="Europe/Berlin")
AUTUMN = Target(("rec.edf",), datetime(2021, 10, 31, 1, 50), 14_400, time_zone="Europe/Berlin")


@pytest.mark.parametrize(
    "text",
    [
        "# duration = 3600.00 secs\n#\nchannel,start_time,stop_time,label,confidence\nTERM,30.0,70.0,seiz,1.0\n",
        "version = tse_v1.0.0\n\n0.0000 30.0000 bckg 1.0000\n30.0000 70.0000 seiz 1.0000\n",
        "# Recording: r1\n\n30\t70\tFIA\tHem:L\n",
        "30\t70\tF-BTC\n",
        bids((30, 40, "seizure", 7680, 17_920), more="\tsample_start\tsample_end"),
        bids((30, 40, "seizure", 1, 2), more="\tseizure_onset\toffset"),
        "number\ttype\tlatency\tduration\turevent\n1\tseizure\t7681\t10240\t1\n",
        "start_sample,end_sample,type\n7680,17920,seizure\n",
        "onset (samples),duration (s),type\n7680,40,seizure\n",
    ],
    ids=["csv_bi", "tse_bi", "SeizeIT", "SeizeIT bare", "BIDS samples", "BIDS rivals", "EEGLAB", "samples", "mixed"],
)
def test_each_layout_gives_its_seizure(read, text):
    listing = read(text)
    assert [event[:3] for event in listing.events] == [("seizure", 30, 40)]
    assert listing.events[0].channels == ()
    assert listing.is_certain


def test_a_seizeit_list_of_comments_alone_has_no_seizure(read):
    assert read("# Recording: r2\n\n").events == []


def test_a_spreadsheet_s_error_in_a_seizeit_list_is_no_comment(read):
    with pytest.raises(InputError, match="Row 2: the onset"):
        read("# Recording: r1\n#REF!\t70\tFIA\n")


def test_samples_skip_a_recording_s_gaps(read):
    listing = read("start_sample,end_sample\n25600,28160\n", spans=(Span(0, 60), Span(1000, 3600)))
    assert seizures(listing) == [(1040, 1050)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("type,latency,duration\nseizure,2561,1024\n", "could be seconds or samples"),
        ("number,type,latency,duration\n1,seizure,10.003906,4\n", "could be seconds or samples"),
        ("onset (samples),duration\n2560,40\n", "'duration' has no unit"),
        ("30.0\t70.0\tseizure\n90.0\t20.0\tseizure\n", "say which column is which"),
        ("30\t70\tseizure\n", "say which column is which"),
    ],
)
def test_times_that_could_be_read_in_two_ways_are_refused(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_bids_seizure_that_began_before_the_recording_is_cut_to_it(read):
    listing = read(bids((-5, 50, "seizure")))
    assert seizures(listing) == [(0, 45)]
    assert "5 s before the recording" in said(listing)


@pytest.mark.parametrize(
    ("target", "row", "span"),
    [
        (SPRING, "2021-03-28,03:05:00,03:06:00", (900, 960)),
        (SPRING, ",01:59:30,03:00:30", (570, 630)),
        (SPRING, ",2021-03-28 01:59:30,2021-03-28 03:00:30", (570, 630)),
        (AUTUMN, ",03:10:00,03:11:00", (8400, 8460)),
        (AUTUMN, ",02:30:00+02:00,02:31:00+02:00", (2400, 2460)),
        (AUTUMN, ",2021-10-31T02:30:00+01:00,2021-10-31T01:31:00Z", (6000, 6060)),
        (AUTUMN, ",02:59:30+02:00,02:00:30", (4170, 4230)),
        (replace(AUTUMN, duration_s=3600), ",02:30:00,02:31:00", (2400, 2460)),
    ],
)
def test_times_of_day_follow_the_site_s_clocks_across_summer_time(read, target, row, span):
    assert seizures(read(f"date,start,end\n{row}\n", target)) == [span]


@pytest.mark.parametrize(
    ("target", "row", "words"),
    [
        (SPRING, "02:30:00,03:06:00", "Row 2: that time does not exist"),
        (SPRING, "01:59:00,02:01:00", "Row 2: the end does not exist"),
        (AUTUMN, "02:30:00,02:31:00", "Row 2: that time is ambiguous"),
        (HOUR, "10:30:00+01:00,10:31:00+01:00", "Set ICTALENS_TIME_ZONE"),
    ],
)
def test_a_time_of_day_that_is_not_one_moment_is_said_to_be_so(read, target, row, words):
    with pytest.raises(InputError, match=words):
        read(f"start,end\n{row}\n", target)


def test_an_ambiguous_start_leaves_times_of_day_in_doubt(read):
    listing = read("start,end\n03:10:00,03:11:00\n", AUTUMN, start_time=datetime(2021, 10, 31, 2, 30))
    assert "is ambiguous" in said(listing)
    assert not listing.is_certain


def test_a_siena_list_follows_the_site_s_clocks(read):
    text = "File name: rec.edf\nRegistration start time: 01.50.00\nStart time: 03.05.00\nEnd time: 03.06.00\n"
    assert seizures(read(text, SPRING)) == [(900, 960)]


@pytest.mark.parametrize(
    ("text", "columns", "times"),
    [
        ("30 40 seizure\n", "start,duration,type", None),
        ("My list\nwhat;t0;t1\nseizure;30;70\n", "type,start,end", None),
        ("30,sz onset\n70,sz end\n", "start,type", None),
        ("a,b\n7680,17920\n", "start,end", "samples"),
        ("a,b\n10:00:30,10:01:10\n", "start,end", "clock"),
        ("onset,duration,rater\n30,40,AB\n", ",,ignore", None),
        ("onset,duration,what\n30,40,seizure\n5,9,chew\n", ",,type", None),
        ("start,end,start 2,end 2\n1,2,30,70\n", "ignore,ignore", None),
    ],
)
def test_a_person_can_say_which_column_is_which(read, text, columns, times):
    listing = read(text, columns=tuple(columns.split(",")), times=times)
    assert seizures(listing) == [(30, 70)]
    assert listing.is_certain


@pytest.mark.parametrize(
    ("columns", "words"),
    [(("start", "start"), "Only one column"), (("start", "x"), "cannot be 'x'"), (("", "", "end"), "the list has 2")],
)
def test_impossible_choices_of_columns_are_refused(read, columns, words):
    with pytest.raises(InputError, match=words):
        read("30,70\n", columns=columns)


def test_the_columns_of_a_list_that_is_not_understood_can_be_shown(tmp_path):
    shown = columns_of(saved(tmp_path, "t0;t1;type\n30;70;seizure\n", "list"), HOUR)
    assert shown == [("t0", None, ["30"]), ("t1", None, ["70"]), ("type", "type", ["seizure"])]


def siena(start):
    return f"File name: rec.edf\nRegistration start time: 10.00.00\nStart time: {start}\nEnd time: 10.02.40\n"


@pytest.mark.parametrize(
    "start",
    [
        "10.01.50 (CLINICAL ONSET); 10.01.40 (ELECTRIC ONSET)",
        "10.01.40 (electric onset), 10.01.30 (clinical onset)",
        "10.01.40 (CLINICAL ONSET)",
    ],
)
def test_of_a_siena_seizure_s_onsets_the_electric_one_is_taken(read, start):
    listing = read(siena(start))
    assert seizures(listing) == [(100, 160)]
    assert "10.01.40, was used" in said(listing)


def test_two_siena_onsets_with_nothing_to_choose_by_are_refused(read):
    with pytest.raises(InputError, match="is not one time"):
        read(siena("10.01.50 opure 10.01.40"))


def test_a_seizure_that_outlasts_the_recording_is_cut_to_it(read):
    listing = read(bids((3580, 60, "seizure")))
    assert seizures(listing) == [(3580, 3600)]
    assert "40 s after the recording" in said(listing)


@pytest.mark.parametrize(
    "text",
    [
        "Exported\nTime\tTitle\nd1 10:01:40\tSeizure onset\nd1 10:02:40\tSeizure end\n",
        "100.0\t160.0\tseizure\t\n",
        "100,000000\t160,000000\tseizure\n\\\t1,000000\t30,000000\n",
    ],
)
def test_natus_s_and_audacity_s_texts_give_their_seizure(read, text):
    assert seizures(read(text)) == [(100, 160)]


def test_a_numbered_day_places_a_time_in_a_long_recording(read):
    listing = read("Time\tDuration\tTitle\nd2 10:01:40\t60\tSeizure\n", duration_s=3 * 86_400)
    assert seizures(listing) == [(86_500, 86_560)]
    assert "Day 1 was taken" in said(listing)
