"""Which rows of a list are seizures, and when a list cannot count as complete."""

import pytest

from ictalens.eeg.lists.writing import SZCORE_COLUMNS
from ictalens.errors import InputError
from tests.support.edf import edf_bytes
from tests.support.lists import bids, offers, said, seizures


def test_rows_that_only_mention_a_seizure_are_offers(read):
    listing = read(bids((10, 50, "pre-seizure"), (100, 40, "seizure"), (250, 0, "seizure medication given")))
    assert seizures(listing) == [(100, 140)]
    assert offers(listing) == [(10, 60), (250, 250)]
    assert not listing.is_certain


def test_a_list_is_certain_once_its_offers_are_decided(read):
    listing = read(bids((10, 50, "seizure?"), (250, 0, "sz button")))
    listing.decide([1], [2])
    assert seizures(listing) == [(10, 60)]
    assert listing.is_certain
    assert listing.warnings == []


def test_a_seizure_in_the_words_beside_a_type_is_offered(read):
    assert offers(read(bids((30, 40, "comment", "seizure"), (90, 0, "comment", "lights"), more="\tvalue"))) == [
        (30, 70)
    ]


@pytest.mark.parametrize("stated", ["event B", "n/a", ""])
def test_a_lasting_event_of_unknown_type_is_offered(read, stated):
    assert offers(read(bids((30, 40, "seizure"), (200, 60, stated)))) == [(200, 260)]


def test_a_trigger_beside_a_seizure_leaves_the_list_certain(read):
    assert read(bids((30, 40, "seizure"), (200, 0, "S 12"))).is_certain


@pytest.mark.parametrize("row", [(200, 0, "S 12"), (9000, 0, "stimulus")])
def test_a_list_none_of_whose_rows_can_be_used_stays_uncertain(read, row):
    listing = read(bids(row))
    listing.decide([], [])
    assert not listing.is_certain


def test_a_detector_s_output_is_offered(read):
    assert offers(read("onset,duration,type,detector\n30,40,seizure,other\n")) == [(30, 70)]


def test_times_files_patients_channels_and_notes_alone_are_seizures(read):
    listing = read("Seizure,patient,file,start,end,channel,notes\n1,A,rec.edf,30,70,C3,left arm\n")
    assert seizures(listing) == [(30, 70)]
    assert listing.is_certain


@pytest.mark.parametrize("heading", ["annotation_type", "value", "description", ""])
def test_with_another_column_and_no_type_the_rows_are_offers(read, heading):
    listing = read(f"onset\tduration\t{heading}\tchannel\n20\t30\txyz\tC4\n")
    assert offers(listing) == [(20, 50)]
    assert listing.events[0].text == "xyz"


def test_a_row_for_the_start_and_one_for_the_end_are_one_seizure(read):
    listing = read(bids((212, 0, "sz offset"), (120, 0, "sz onset"), (150, 0, "clonic")))
    assert seizures(listing) == [(120, 212)]
    assert listing.is_certain


@pytest.mark.parametrize(
    ("marks", "words"),
    [
        (["sz onset"], "start has no end: row 2"),
        (["sz end"], "end has no start: row 2"),
        (["sz onset", "sz onset", "sz end"], "not clear which start and end belong together: row 2, row 3"),
        (["sz onset", "sz onset", "sz end", "sz end"], "end has no start: row 5"),
        (["sz 1 onset", "sz 2 end"], "start has no end"),
    ],
)
def test_starts_and_ends_that_do_not_pair_are_said_and_offered(read, marks, words):
    listing = read(bids(*((100 * number, 0, text) for number, text in enumerate(marks, 1))))
    assert seizures(listing) == []
    assert words in said(listing)
    assert not listing.is_certain


def test_start_and_end_annotations_of_an_edf_list_are_one_seizure(read):
    notes = {0: b"+10\x14Sz onset\x14\0+55\x14Sz end\x14\0"}
    assert seizures(read(edf_bytes([], record_s=0, times=[0], notes=notes), times="elapsed")) == [(10, 55)]


def test_a_seizure_s_rows_for_several_channels_are_joined_and_the_next_seizure_is_not(read):
    rows = "F7-T3,32,70,fnsz\nF7-T3,71,90,fnsz\nFP1-F7,0,30,bckg\nFP1-F7,30,50,fnsz\nFP1-F7,50,68,gnsz\n"
    listing = read(f"# version = csv_v1.0.0\n#\nchannel,start_time,stop_time,label\n{rows}")
    assert {event.span: event.channels for event in listing.events} == {
        (30, 70): ("FP1-F7", "F7-T3"),
        (71, 90): ("F7-T3",),
    }


def test_starts_and_ends_for_several_channels_are_one_seizure(read):
    rows = (30, 0, "sz onset", "A1"), (33, 0, "sz onset", "A2"), (60, 0, "sz end", "A1"), (70, 0, "sz end", "A2")
    assert seizures(read(bids(*rows, more="\tchannel"))) == [(30, 70)]


@pytest.mark.parametrize(
    "odd", [(-2, 0, "stimulus"), (90, -11, "impd"), ("n/a", 0, "eyes open"), (5, 0, "artifact", "stray"), ("Total",)]
)
def test_an_odd_row_that_is_no_seizure_gives_a_warning(read, odd):
    listing = read(bids((30, 40, "seizure"), odd))
    assert [event[:3] for event in listing.events] == [("seizure", 30, 40)]
    assert listing.warnings[0].startswith("Row 3")
    assert listing.is_certain


@pytest.mark.parametrize("odd", [(9000, 0, "seizure?"), ("n/a", 20, "sz button"), (9000, 60, "event B")])
def test_an_odd_row_that_may_be_a_seizure_leaves_the_list_in_doubt(read, odd):
    listing = read(bids((30, 40, "seizure"), odd))
    assert "It may be a seizure" in said(listing)
    assert not listing.is_understood


@pytest.mark.parametrize("odd", [(90, -11, "seizure"), ("n/a", 20, "seizure"), (9000, 0, "seizure")])
def test_an_odd_seizure_refuses_the_list(read, odd):
    with pytest.raises(InputError, match="Row 2"):
        read(bids(odd))


@pytest.mark.parametrize("heading", ["type,note", "type,description", "type,impression", "channel,note"])
@pytest.mark.parametrize(
    "remark",
    [
        *("non-epileptic (PNES); no EEG change", "chewing artifact - not a seizure", "probably psychogenic", "sz?"),
        *("on review, not a true seizure", "no clear EEG correlate", "possible seizure", "likely chewing artifact"),
        *("false alarm", "seizure vs. arousal", "not confirmed", "not epileptic", "kein Anfall", "r/o seizure"),
        *("not sure whether this is a seizure", "no evidence of seizure", "isn't a seizure", "marked by mistake"),
    ],
)
def test_a_seizure_that_a_remark_denies_or_doubts_is_an_offer(read, heading, remark):
    listing = read(f'onset,duration,{heading}\n300,20,seizure,"{remark}"\n')
    assert offers(listing) == [(300, 320)]
    assert remark in listing.events[0].text


@pytest.mark.parametrize("remark", ["uncertain", "left arm; doubtful", "chewing artifact", "?"])
def test_a_bare_word_of_doubt_in_a_note_makes_an_offer(read, remark):
    assert offers(read(f"onset,duration,note\n300,20,{remark}\n")) == [(300, 320)]


@pytest.mark.parametrize(
    "remark",
    [
        *("no postictal confusion", "no clinical signs", "with movement artifact", "onset unclear", "none", "left?"),
        *("no ictal tachycardia", "non-convulsive seizure", "seizure no. 2", "no seizure medication given"),
        *("not responsive", "aware: no", "seizure probably left temporal", "obscured by muscle artifact"),
        *(
            "sleep onset",
            "left temporal onset",
            "onset is obscured by artifact",
            "no aura",
            "arm jerks; muscle artifact",
        ),
    ],
)
def test_an_ordinary_note_leaves_a_seizure_one(read, remark):
    listing = read(f"onset,duration,type,note\n300,20,seizure,{remark}\n")
    assert seizures(listing) == [(300, 320)]
    assert listing.warnings == []


@pytest.mark.parametrize(
    ("heading", "yes", "no"),
    [
        ("confirmed", "yes", "no"),
        ("verified", "x", ""),
        ("is_seizure", "1", "0"),
        ("isSeizure", "TRUE", "FALSE"),
        ("Real?", "y", "n"),
        ("review status", "accepted", "rejected"),
        ("confidence", "n/a", "0.0"),
        ("probability", "90%", "10%"),
        ("certainty", "definite", "possible"),
        ("excluded", "no", "yes"),
        ("artifact", "0", "1"),
        ("verdict", "seizure", "no"),
    ],
)
def test_a_seizure_that_a_column_of_judgements_denies_is_an_offer(read, heading, yes, no):
    listing = read(f"onset,duration,type,{heading}\n100,60,seizure,{yes}\n300,0,seizure,{no}\n")
    assert seizures(listing) == [(100, 160)]
    assert offers(listing) == [(300, 300)]


@pytest.mark.parametrize(("heading", "cell"), [("aware", "no"), ("side", "unclear"), ("reviewer", "N")])
def test_a_no_to_another_question_leaves_a_seizure_one(read, heading, cell):
    assert seizures(read(f"onset,duration,type,{heading}\n100,60,seizure,{cell}\n")) == [(100, 160)]


def test_a_seizure_of_no_confidence_in_the_benchmark_s_own_layout_counts_with_a_warning(read):
    listing = read("\t".join(SZCORE_COLUMNS) + "\n100\t60\tsz\t0\tn/a\tn/a\t3600\n")
    assert seizures(listing) == [(100, 160)]
    assert "low confidence" in said(listing)


@pytest.mark.parametrize(
    "text",
    [
        "onset_s,duration_s,kind,text,channels,source,automatic\n100,60,seizure,possible seizure,,import,\n",
        "onset_s,duration_s,alarm_s,detector,verdict,cause,note\n100,60,105,x,seizure,,artifact?\n",
    ],
)
def test_an_exported_seizure_stays_one_whatever_its_text(read, text):
    assert seizures(read(text)) == [(100, 160)]


@pytest.mark.parametrize(
    ("rows", "span"),
    [
        ([(100, 60), (102, 55), (99, 60)], (99, 160)),
        ([(onset_s, 10) for onset_s in range(100, 160, 10)], (100, 160)),
        ([(100, 60), (100, 60)], (100, 160)),
    ],
)
def test_seizures_that_overlap_or_touch_are_one(read, rows, span):
    listing = read(bids(*((*row, "seizure") for row in rows), (161, 9, "seizure")))
    assert seizures(listing) == [span, (161, 170)]
    assert f"{len(rows)} entries overlap or touch, and were joined into 1 seizure: row 2, row 3" in said(listing)


@pytest.mark.parametrize("headings", ["onset,type,note", "time,event,marker", "time,event,type", "time,channel,note"])
@pytest.mark.parametrize(("start", "end"), [("start", "end"), ("ON", "OFF"), ("EEG onset", "EEG offset")])
def test_a_start_and_an_end_in_a_column_of_their_own_are_one_seizure(read, headings, start, end):
    listing = read(f"{headings}\n100,seizure,{start}\n160,seizure,{end}\n")
    assert [event[:3] for event in listing.events] == [("seizure", 100, 60)]


@pytest.mark.parametrize(
    "marks",
    [
        {
            100: "electrographic sz onset",
            110: "clinical sz onset",
            150: "clinical sz end",
            160: "electrographic sz end",
        },
        {90: "clinical sz onset", 100: "EEG sz onset", 160: "EEG sz end", 170: "clinical sz end"},
        {100: "EEG sz onset", 110: "clinical sz onset", 160: "sz end"},
        {100: "sz onset", 110: "clinical onset", 150: "clinical end", 160: "sz end"},
    ],
)
def test_clinical_and_electrographic_marks_are_one_seizure_with_the_eeg_s_times(read, marks):
    listing = read(bids(*((onset_s, 0, text) for onset_s, text in marks.items())))
    assert seizures(listing) == [(100, 160)]
    assert listing.is_certain


def test_a_clinical_start_long_before_the_eeg_s_may_be_another_seizure(read):
    listing = read(bids((100, 0, "clinical sz onset"), (900, 0, "EEG sz onset"), (960, 0, "EEG sz end")))
    assert offers(listing) == [(100, 100), (900, 960)]


@pytest.mark.parametrize(("later", "end_s"), [("Z OVER", 160), ("END", 160), ("Z AST1-2", 100)])
def test_a_seizure_of_no_length_among_unknown_marks_is_an_offer(read, later, end_s):
    assert offers(read(bids((100, 0, "SZ EVENT # (EEG SZ)"), (160, 0, later)))) == [(100, end_s)]


def test_an_unknown_mark_does_not_take_the_place_of_a_named_end(read):
    assert seizures(read(bids((100, 0, "sz onset"), (120, 0, "video off"), (160, 0, "sz end")))) == [(100, 160)]
