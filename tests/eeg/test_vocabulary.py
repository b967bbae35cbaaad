"""Which labels are seizures, which are offers, and how a file's own marks are paired."""

import pytest

from ictalens.eeg.description import Annotation
from ictalens.eeg.vocabulary import is_plainly_seizure, may_be_seizure, offered_durations


def offers(*marks):
    return offered_durations([Annotation(*mark) for mark in marks])


@pytest.mark.parametrize(
    "text",
    [
        *("Seizure no. 2", "SZ#3", "L temporal sz", "seizure during sleep", "Focal to bilateral tonic-clonic seizure"),
        *("focal onset impaired awareness seizure", "sz_foc_ia_m_hyperkinetic", "sz_uo_m_tonicMyio", "sz-foc-ua-f2b"),
        *("fnsz", "seiz", "FIA", "FA", "F-BTC", "crise partielle complexe", "fokaler Anfall", "crisi generalizzata"),
    ],
)
def test_a_label_that_gives_only_a_seizure_s_type_place_or_number_is_a_seizure(text):
    assert is_plainly_seizure(text)


@pytest.mark.parametrize(
    "text",
    [
        *("pre-seizure", "post seizure", "during seizure", "sz button pressed", "seizure medication given", "sz_pred"),
        *("seizure onset zone", "2 seizures", "seizure: no", "probably not a seizure", "Hustenanfall", "seizure 疑い"),
        *("Seizure detected", "@Seizure", "XLSeizure", "auto seizure", "clonic movements", "aura"),
    ],
)
def test_any_other_mention_of_a_seizure_is_only_an_offer(text):
    assert not is_plainly_seizure(text)
    assert may_be_seizure(text)


@pytest.mark.parametrize(
    "text", ["@SeizuresProcessed(P14)", "Seizure detection enabled", "nonseizure", "nesz", "3 cps", "sleep onset"]
)
def test_bookkeeping_and_denials_are_not_offered(text):
    assert offers((0, 299, text)) == [None]


def test_another_detector_s_seizure_is_offered():
    assert offers((100, 40, "@SeizureDetected(P14)")) == [40]


@pytest.mark.parametrize("length_s", [0, 1 / 256, 0.5, 1])
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("Comment/Sz onset", "Comment/Sz end"),
        ("SeizureStart", "SeizureStop"),
        ("Anfallsbeginn", "Anfallsende"),
        ("début de crise", "fin de la crise"),
        ("seizure", "seizure_off"),
        ("onset", "offset"),
    ],
)
def test_a_start_and_an_end_are_paired_whatever_their_format_s_least_length(start, end, length_s):
    assert offers((20, length_s, start), (65, length_s, end)) == [45, None]


def test_a_mention_between_a_start_and_its_end_does_not_take_the_end():
    assert offers((20, 0, "Sz onset"), (30, 0, "sz button pressed"), (65, 0, "Sz end")) == [45, 0, None]


def test_numbered_marks_are_paired_by_number():
    marks = (10, 0, "sz1 onset"), (20, 0, "sz2 onset"), (30, 0, "sz1 end"), (70, 0, "sz2 end")
    assert offers(*marks) == [20, 50, None, None]


def test_an_end_with_no_start_is_offered_so_that_its_seizure_is_not_lost():
    assert offers((65, 0.5, "Sz end")) == [0]


def test_an_end_hours_after_a_start_is_not_its_own():
    assert offers((20, 0, "Sz onset"), (9000, 0, "Sz end")) == [0, 0]


def test_clinical_and_electrographic_marks_are_one_offer():
    texts = "electrographic seizure onset", "clinical seizure onset", "clinical seizure end", "EEG seizure end"
    assert offers(*zip((100, 110, 150, 160), [0] * 4, texts, strict=True)) == [60, None, None, None]
