"""A list's offers: deciding them as it is imported or afterwards, and the completeness that waits for that."""

import pytest

LIST = "onset,duration,type\n100,40,seizure\n300,20,seizure?\n500,0,sz button pressed\n"


def post(chart, tail, text=LIST, **fields):
    return chart.technologist.post(f"{chart.path}/events/import{tail}", files={"file": ("list.csv", text)}, data=fields)


def complete(chart):
    return chart.reviewer.read(chart.path)["complete"]


def offers(chart):
    return [event for event in chart.events() if event["offered_duration_s"] is not None]


def test_the_preview_puts_the_offers_first_with_their_numbers(chart):
    shown = post(chart, "/preview", complete="true").json()
    assert [row["offer"] for row in shown["rows"]] == [1, 2, None]
    assert shown["complete"] is False


def test_a_list_is_complete_only_once_its_last_offer_is_decided(chart):
    post(chart, "", complete="true").raise_for_status()
    doubted, button = offers(chart)
    chart.edit(doubted, kind="seizure").raise_for_status()
    assert complete(chart) is None
    chart.edit(button, kind="note").raise_for_status()
    assert complete(chart) == "list"
    assert chart.seizures() == [(100, 140), (300, 320)]


def test_restoring_an_offer_makes_the_list_incomplete_again(chart):
    post(chart, "", complete="true", accept="1").raise_for_status()
    (button,) = offers(chart)
    chart.edit(button, kind="note").raise_for_status()
    chart.reviewer.post(f"/events/{button['id']}/restore", json={"to_revision": 1}).raise_for_status()
    assert complete(chart) is None


def test_offers_can_be_decided_as_the_list_is_imported(chart):
    assert post(chart, "", complete="true", accept="1", dismiss="all").json()["complete"] is True
    assert chart.seizures() == [(100, 140), (300, 320)]


def test_decided_offers_do_not_come_back_with_the_same_list(chart):
    post(chart, "", accept="1", dismiss="2").raise_for_status()
    assert post(chart, "").json()["imported"] == 0
    assert offers(chart) == []


@pytest.mark.parametrize(
    ("fields", "words"), [({"accept": "3"}, "no offer 3"), ({"accept": "all", "dismiss": "all"}, "both accepted")]
)
def test_an_impossible_decision_is_refused(chart, fields, words):
    assert words in post(chart, "", **fields).json()["detail"]


def test_a_list_that_was_not_understood_is_never_complete(chart):
    assert post(chart, "", "onset,duration,type\n100,0,S 12\n", complete="true").json()["complete"] is False


def test_samples_are_counted_at_the_recording_s_rate(chart):
    rate_hz = chart.reviewer.read(chart.path)["channels"][0]["rate_hz"]
    post(chart, "", f"{100 * rate_hz:g};{140 * rate_hz:g}\n", columns="start,end", times="samples").raise_for_status()
    assert chart.seizures() == [(100, 140)]


def test_an_offer_of_a_second_list_suspends_the_first_list_s_completeness(chart):
    chart.import_seizures((100, 140), complete=True)
    post(chart, "", "onset,duration,type\n300,20,seizure?\n").raise_for_status()
    assert complete(chart) is None


def test_the_preview_does_not_promise_completeness_while_another_list_s_offer_is_undecided(chart):
    post(chart, "", "onset,duration,type\n300,20,seizure?\n").raise_for_status()
    assert post(chart, "/preview", "onset,duration,type\n100,40,seizure\n", complete="true").json()["complete"] is False


def test_a_corrected_list_says_that_the_seizures_of_its_earlier_version_still_count(chart):
    chart.import_seizures((5, 40))
    (warning,) = chart.import_seizures((45, 49))["warnings"]
    assert "they still count: from 5 to 40 s" in warning
