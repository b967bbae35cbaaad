import csv
import io
from dataclasses import replace
from datetime import datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictalens.eeg.description import Annotation
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Target
from ictalens.eeg.lists.writing import csv_text, szcore_text
from ictalens.eeg.vocabulary import offered_durations
from ictalens.errors import InputError
from ictalens.spans import Span
from tests.support.edf import edf_bytes, saved

#: An hour, across midnight.
NIGHT = Target(("night.edf",), datetime(2021, 3, 2, 23, 30), 3600, patient="A")
BOTH = [("seizure", 1143.5, 70), ("seizure", 1790, 45)]


def events(tmp_path, content, target=NIGHT):
    path = content if hasattr(content, "read_bytes") else saved(tmp_path, content, "list")
    return [event[:3] for event in read_event_list(path, target).events]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\teventType\n1143.5\t70\tsz_foc_ia\n1790\t45\tsz\n0\t3600\tbckg\n",
        "Anfälle, März\r\n\r\nONSET;Duration;Type\r\n1143,5;70;Seizure\r\n;;\r\n1790;45;SEIZURE\r\n\r\n",
        'sep=;\nStart (s);End (s)\n"1.143,5";"1.213,5"\n1.790;1.835\n',
        'Seizure no.,Seizure start time,Seizure end time,Notes\r1,23:49:03.5,23:50:13.5,"a, b"\r2,23:59:50,00:00:35,\r',
        "Date,Start,Duration\n02/03/2021,11:49:03.5 PM,1:10\n3/2/21,11:59:50 pm,0:00:45\n",
        "start,end\n2021-03-02T23:49:03.5,2021-03-02 23:50:13.5\n02.03.2021 23:59:50,03.03.2021 00:00:35\n",
        "onset_ms, duration_ms\n1143500, 70000\n1790000, 45000\n",
        "Elapsed time,Length\n0:19:03.5,70 s\n00:29:50,0.75 min\n",
        "file,onset,duration\nday.edf,9999,1\nNight.EDF,1143.5,70\nnight,1790,45\n",
        "#,onset,duration,type\n# a remark\n#1,1143.5,70,sz\n#2,1790,45,sz\n",
        "EEG start,EEG end,Seizure start,Seizure end\n0,3600,1143.5,1213.5\n0,3600,1790,1835\n",
        "Day,Start date,Electrographic onset,Duration (mm:ss)\n"
        "Tue,2-Mar-2021,23:49:03.5,1:10\nTue,2 March 2021,23:59:50,0:45\n",
        "Date/Time,Duration\n2021-03-02 23:49:03.5,70\n2021-03-02 23:59:50,45\n",
        "Start,AM/PM,End\n11:49:03.5,PM,11:50:13.5\n11:59:50,PM,12:00:35\n",
        "EDF file,MRN,onset,duration\nnight.edf,B,5,5\nnight.edf,A,1143.5,70\nnight.edf,A,1790,45\nday.edf,A,,\n",
        "Start,End,Event,Type\n1143.5,1213.5,seizure,sleep\n1790,1835,seizure,generalized\n",
        "onset,duration,seizure type\n1143.5,70,left temporal\n1790,45,\n",
    ],
)
def test_a_list_as_people_save_it_gives_the_same_events(tmp_path, text, encoding):
    assert events(tmp_path, text.encode(encoding)) == BOTH


def test_a_workbook_with_a_title_and_cells_of_every_type(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet()
    for row in (
        ["Seizures"],
        [],
        [None, "Start", "Duration"],
        [None, time(23, 49, 3, 500_000), timedelta(seconds=70)],
        [None, datetime(2021, 3, 2, 23, 59, 50), 45],
        [None, 1.125, 2],
    ):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert events(tmp_path, tmp_path / "a.xlsx") == [*BOTH, ("seizure", 1.125, 2)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("onset,duration\n10,5\n\n4000,5\n", "Row 4: the event starts at 4000 s, outside"),
        ("onset,duration\n3590,5000\n", "Row 2: the event ends at 8590 s"),
        ("onset,duration\n3600,50\n", "Row 2: the event ends at 3650 s"),
        ("onset,duration\n-5,50\n", "Row 2: the event starts at -5 s"),
        ("start,end\n23:40:00,23:39:00\n", "Row 2: the event ends 60 s before it starts"),
        ("start,end\n10:40:00,10:41:00\n", "Row 2: 10:40:00 is outside the recording, which starts at 23:30:00"),
        ("start,end\n0:45:00,0:46:00\n", "times=elapsed"),
        ("start,duration\n23:45,5\n", "time of day, or minutes and seconds"),
        ("start,end\n23:40:00,90\n", "the onset is a time of day, and the end"),
        ("onset;duration\n1,143;70\n", "Row 2: '1,143' could be 1143 or 1.143"),
        ("onset;duration\n1.143;70\n", "could be 1143 or 1.143"),
        ("onset,duration\n1143,5,70\n", "Row 2 has more values"),
        ("onset,duration\nsoon,70\n", "Row 2: the onset, 'soon'"),
        ("onset,duration\nnan,70\n", "Row 2: the onset"),
        ("onset,duration,end\n10,70,50\n", "duration says 70 s, and the end says 40 s"),
        ("onset,duration,type\n10,70,\n", "Row 2: the type of event is empty"),
        ("onset (samples),duration\n10,70\n", "in samples"),
        ("file,onset\nday.edf,10\n", "no single entry for night.edf"),
        ("onset,duration,type\n#DIV/0!,70,sz\n", "Row 2: the onset"),
        ("start,end,start 2,end 2\n1,2,3,4\n", "'start' and 'start 2' could both be meant"),
        ("Clock time,duration\n2340,5\n", "may be meant as a time of day"),
        ("Datum;Beginn;Dauer\n02.03.2021;23.40;5\n", "may be meant as a time of day"),
        ("Seizure start date,start\n2021-03-09,23:40:00\n", "outside the recording"),
        ("onset,duration (min:sec)\n10,1.30\n", "is not written as"),
        ("10,70\n", "no row names a column"),
        ("", "no row names a column"),
    ],
)
def test_a_doubtful_list_names_the_row_and_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        events(tmp_path, text)


def test_a_time_of_day_needs_a_start_and_in_a_long_recording_a_date(tmp_path):
    text = "start,duration\n01:00:00,5\n"
    with pytest.raises(InputError, match="no start time"):
        events(tmp_path, text, replace(NIGHT, start_time=None))
    assert events(tmp_path, text, replace(NIGHT, start_time=None, clock_start=time(0, 59))) == [("seizure", 60, 5)]
    three_days = replace(NIGHT, duration_s=3 * 86_400)
    with pytest.raises(InputError, match="comes 3 times"):
        events(tmp_path, text, three_days)
    assert events(tmp_path, "date,start,duration\n2021-03-04,01:00:00,5\n", three_days) == [("seizure", 91_800, 5)]


@pytest.mark.parametrize(
    ("heading", "kind", "is_certain", "types"),
    [
        ("type", "seizure", True, "GTCS, focal, Focal non-motor seizure, Generalized non-motor (absence), SZ1"),
        ("type", "seizure", True, "Non-convulsive seizure, Seizure with post-ictal slowing, Status epilepticus"),
        ("type", "note", False, "seizure?, r/o seizure, Questionable seizure, Seizure (no clinical signs)"),
        ("type", "note", False, "Focal attenuation, Generalized PDs, Clinical event, Sz end"),
        ("type", "note", True, "no seizure, Nonepileptic seizure, Functional seizure, Seizure ruled out, n/a"),
        ("type", "artifact", True, "Tonic EMG artifact"),
        ("type", "spike", True, "generalized spikes, inter-ictal"),
        ("Seizure type", "seizure", True, "left arm jerking, from sleep"),
        ("Seizure type", "note", True, "PNES"),
        ("Seizure type", "note", False, "possible"),
        ("Seizure type", "artifact", True, "artifact"),
    ],
)
def test_only_a_clear_seizure_is_one_and_a_doubt_is_reported(tmp_path, heading, kind, is_certain, types):
    for stated in types.split(", "):
        listing = read_event_list(saved(tmp_path, f"onset,duration,{heading}\n1,1,{stated}\n", "list"), NIGHT)
        assert listing.events[0].kind == kind, stated
        assert listing.is_certain == is_certain, stated


def test_a_column_that_was_not_used_is_named(tmp_path):
    listing = read_event_list(saved(tmp_path, "No.,onset,duration,type,Video?\n1,5,5,sz,no\n", "list"), NIGHT)
    assert listing.warnings == ["These columns were not used: Video?."]


def test_hours_and_minutes_are_read_as_their_heading_says(tmp_path):
    assert events(tmp_path, "Uhrzeit;Dauer (h:mm)\n23.40;0:02\n") == [("seizure", 600, 120)]
    book = openpyxl.Workbook()
    book.active.append(["Onset", "Duration (mm:ss)"]), book.active.append([10, time(0, 45)])
    book.active["B2"].number_format = "h:mm"
    book.save(tmp_path / "a.xlsx")
    assert events(tmp_path, tmp_path / "a.xlsx") == [("seizure", 10, 45)]


def test_an_anonymous_start_is_no_start(tmp_path):
    anonymous = Target(start_time=datetime(1985, 1, 1), duration_s=20 * 3600)
    with pytest.raises(InputError, match="no start time"):
        events(tmp_path, "start\n14:10:00\n", anonymous)
    stated, text = replace(anonymous, clock_start=time(20)), "start\n2024-03-04 21:00:00\n2024-03-05 01:00:00\n"
    assert [onset_s for _, onset_s, _ in events(tmp_path, text, stated)] == [3600, 18_000]
    with pytest.raises(InputError, match="Row 4: its date"):
        events(tmp_path, f"{text}2024-03-09 21:00:00\n", stated)
    notes = edf_bytes([], record_s=0, times=[0], notes={0: b"+100\x14x\x14\0"}, time="20.10.00")
    assert events(tmp_path, notes, stated) == [("note", 700, 0)]


def test_recordings_of_one_name_get_only_rows_that_tell_them_apart(tmp_path):
    target = Target(("night2/eeg.edf",), patient="B", has_namesakes=True)
    assert events(tmp_path, "file,onset\nnight1/eeg.edf,1\nnight2/eeg.edf,2\n", target) == [("seizure", 2, 0)]
    assert events(tmp_path, "patient,file,onset\nA,eeg.edf,1\nB,eeg.edf,2\n", target) == [("seizure", 2, 0)]
    with pytest.raises(InputError, match="no single entry for B"):
        events(tmp_path, "patient,file,onset\nA,eeg.edf,1\n", target)
    with pytest.raises(InputError, match="Several recordings are called"):
        events(tmp_path, "file,onset\neeg.edf,1\n", target)


@pytest.mark.parametrize(
    "text", ["Sz onset, not responding", "Seizure onset over left temporal", "sz1", "Anfallsbeginn"]
)
def test_free_text_that_may_be_a_seizure_is_offered(text):
    assert offered_durations([Annotation(onset_s=0, duration_s=0, text=text)]) == [0]


def test_free_text_is_offered_with_the_length_to_its_end_mark():
    texts = {
        5: "eyes open",
        10: "Sz onset",
        30: "clonic",
        52: "SZ END",
        60: "post-ictal",
        70: "Crise généralisée",
        80: "size check",
    }
    notes = [Annotation(onset_s=onset_s, duration_s=0, text=text) for onset_s, text in texts.items()]
    assert offered_durations(notes) == [None, 42, 0, None, None, 0, None]


def test_annotation_only_edf_is_placed_by_its_own_start_time(tmp_path):
    notes = {0: b"+10\x1530\x14seizure\x14\0+100\x14Sz onset\x14\0"}
    content = edf_bytes([], record_s=0, times=[0], notes=notes, time="23.31.00")
    assert events(tmp_path, content) == [("seizure", 70, 30), ("note", 160, 0)]
    with pytest.raises(InputError, match="These annotations start at 2021-03-02 23:31:00"):
        events(tmp_path, content, replace(NIGHT, start_time=datetime(2020, 1, 1)))


def test_a_siena_list_wraps_at_midnight_and_refuses_to_choose_between_two_starts(tmp_path):
    text = (
        "Seizure n 1\nFile name: night.edf\nRegistration start time: 23.30.00\nRegistration end time: 00.30.00\n"
        "Seizure start time: 23:59:50\nSeizure end time: 00.00.35\n"
    )
    assert events(tmp_path, text) == BOTH[1:]
    with pytest.raises(InputError, match=r"Line 5: .* at 1790 s by the list's start time, and at 1190 s"):
        events(tmp_path, text, replace(NIGHT, start_time=datetime(2021, 3, 2, 23, 40)))


@pytest.mark.parametrize(
    ("name", "target", "expected"),
    [
        ("chb01-summary.txt", Target(("chb01_03.edf",), None, 3600), [(2996, 40)]),
        ("chb01-summary.txt", Target(("chb01_01.edf",), None, 3600), []),
        ("chb12-summary.txt", Target(("x.edf",), None, 3606, entry="chb12_06"), [(1665, 61), (3415, 32)]),
        ("Seizures-list-PN00.txt", Target(("siena_PN00_1_0.edf",), datetime(1985, 1, 1), 2625), [(1143, 70)]),
        ("sub-001_ses-01_task-szMonitoring_run-03_events.tsv", Target(), [(57975, 72)]),
        ("sub-chb01_task-rest_run-15_events.tsv", Target(), [(1732, 40)]),
        ("szcore_events.tsv", Target(), [(36.89, 200.32), (304.56, 121.14), (1023.45, 24.14)]),
    ],
)
def test_the_public_lists(tmp_path, real_eeg, name, target, expected):
    listed = events(tmp_path, real_eeg / "annotations" / name, target)
    assert [event[1:] for event in listed if event[0] == "seizure"] == expected


def test_siena_s_slip_is_refused_and_an_excerpt_is_not_taken_for_its_source(tmp_path, real_eeg):
    with pytest.raises(InputError, match=r"Line \d+: the event ends at 4425 s"):
        events(tmp_path, real_eeg / "annotations/Seizures-list-PN00.txt", Target(("PN00-3.edf",), None, 2509))
    with pytest.raises(InputError, match="no single entry"):
        events(tmp_path, real_eeg / "annotations/chb01-summary.txt", Target(("chb01_03_2926.edf",), None, 3100))


#: A recording's seizures never touch, so each lies in ten minutes of its own.
_SPANS = st.lists(st.tuples(st.integers(0, 299_999), st.integers(0, 299_999)), max_size=6)


@given(_SPANS, st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), max_size=20))
def test_what_is_exported_imports_again(tmp_path, milliseconds, text):
    expected = [
        ("seizure", (600_000 * n + onset) / 1000, length / 1000) for n, (onset, length) in enumerate(milliseconds)
    ]
    rows = [(Span(onset_s, onset_s + length_s), [text], {}) for _, onset_s, length_s in expected]
    assert events(tmp_path, szcore_text(rows, start_time=NIGHT.start_time, duration_s=3600)) == expected
    table = csv_text(["kind", "onset_s", "duration_s", "text"], [(*event, text) for event in expected])
    assert events(tmp_path, table) == expected


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*'0159:.,;-/ "\n\te', "pm", "2021", "sz", "99999", "²", "\0"]), max_size=25))
def test_any_rows_give_events_inside_the_recording_or_our_own_error(tmp_path, pieces):
    try:
        listed = events(tmp_path, "start,end,duration,date\n" + "".join(pieces))
    except InputError as error:
        listed, explanation = [], str(error)
    else:
        explanation = "Row"
    assert "Row" in explanation
    assert all(0 <= onset_s <= onset_s + length_s <= 3600 for _, onset_s, length_s in listed)


@pytest.mark.parametrize("formula", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1"])
def test_text_never_becomes_a_formula(formula):
    (_, (cell, number)) = csv.reader(io.StringIO(csv_text(["a", "b"], [[formula, -1.5]])))
    assert cell == f"'{formula}"
    assert number == "-1.5"
    line = szcore_text([(Span(0, 1), [formula], {})], start_time=None, duration_s=9).splitlines()[1]
    assert line.split("\t")[4].startswith("'")
