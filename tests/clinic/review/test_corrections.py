"""Previewing a list, taking it back, and corrections that outlast any import."""

import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest

from tests.support.chart import Chart
from tests.support.edf import noise_edf
from tests.support.site import fresh_seed


def preview(chart, text, name="list.csv", **fields):
    sent = chart.technologist.post(f"{chart.path}/events/import/preview", files={"file": (name, text)}, data=fields)
    return sent.raise_for_status().json()


def complete(chart):
    return chart.reviewer.read(chart.path)["complete"]


def test_a_preview_says_what_each_row_would_do_and_stores_nothing(chart):
    _, second = chart.import_seizures((100, 130), (200, 230))["items"]
    chart.withdraw(second).raise_for_status()
    shown = preview(chart, "onset,duration,type\n100,30,seizure\n200,30,seizure\n300,30,seizure\n5,0,spike\n")
    assert [row["outcome"] for row in shown["rows"]] == ["already_there", "withdrawn", "new", "new"]
    assert shown["new_seizures"] == 1
    assert chart.seizures() == [(100, 130)]


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("siena_PN00_4_0_events.tsv", None),
        ("siena_PN00_4_0_events (1).tsv", None),
        ("Seizures-list-PN00.txt", None),
        ("seizures.csv", None),
        ("siena_PN00_1_0_events.tsv", "another file or patient"),
        ("siena_PN05_4_0_events.tsv", "another file or patient"),
        ("Lindqvist seizures.csv", "names another patient"),
    ],
)
def test_a_list_whose_name_is_another_file_s_or_patient_s_is_remarked_on(site, api, name, remark):
    api.upload(noise_edf(5, seed=fresh_seed()), patient="lindqvist").raise_for_status()
    chart = Chart(site, api.opened(noise_edf(60, seed=fresh_seed()), name="siena_PN00_4_0.edf"))
    previewed = preview(chart, "onset,duration,type\n10,30,seizure\n", name)["warnings"]
    assert [remark in text for text in previewed] == ([True] if remark else [])
    assert chart.import_seizures((10, 40), name=name)["warnings"] == previewed


def test_a_list_is_taken_back_whole_and_stays_so_until_it_is_restored(department, chart):
    chart.reviewer.judge(*department.run(chart.recording, [(95, 150, 100)])[1], "seizure")
    path = f"/imports/{chart.import_seizures((100, 130), (200, 230), complete=True)['id']}"
    for _ in range(2):
        chart.technologist.delete(path).raise_for_status()
    assert "taken back" in chart.import_seizures((100, 130), (200, 230), complete=True)["warnings"][0]
    assert chart.seizures() == [(95, 150)]
    assert complete(chart) is None
    chart.technologist.post(f"{path}/restore").raise_for_status()
    assert chart.seizures() == [(100, 130), (200, 230)]
    assert complete(chart) == "list"


def test_a_corrected_list_brings_the_rows_that_it_shares_with_one_taken_back(chart):
    chart.technologist.delete(f"/imports/{chart.import_seizures((100, 130), (2000, 2030))['id']}").raise_for_status()
    chart.import_seizures((100, 130), (200, 230))
    assert chart.seizures() == [(100, 130), (200, 230)]


def test_taking_a_list_back_leaves_the_rows_that_another_list_has(chart):
    wrong = chart.import_seizures((100, 130), (2000, 2030))
    chart.import_seizures((100, 130))
    chart.technologist.delete(f"/imports/{wrong['id']}").raise_for_status()
    assert chart.seizures() == [(100, 130)]


def test_a_technologist_cannot_take_back_a_list_whose_seizure_a_reviewer_has_placed(chart):
    result = chart.import_seizures((100, 130), (200, 230))
    chart.edit(result["items"][1], duration_s=40).raise_for_status()
    assert chart.technologist.delete(f"/imports/{result['id']}").status_code == 403
    assert chart.seizures() == [(100, 130), (200, 240)]


def test_the_same_list_sent_by_several_at_once_is_one_import(chart):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: chart.import_seizures((100, 130)), range(4)))
    assert len({result["id"] for result in results}) == 1
    assert len(chart.events()) == 1


@pytest.mark.parametrize(
    ("correction", "expected"), [(None, []), ({"kind": "artifact"}, []), ({"onset_s": 400}, [(400, 430)])]
)
def test_a_correction_outlasts_the_same_seizure_in_a_list_that_rounds_differently(chart, correction, expected):
    (event,) = chart.import_seizures((100, 130))["items"]
    (chart.edit(event, **correction) if correction else chart.withdraw(event)).raise_for_status()
    chart.import_seizures((100.5, 131))
    assert chart.seizures() == expected


def test_undoing_a_withdrawal_makes_the_list_complete_again(chart):
    (event,) = chart.import_seizures((100, 130), complete=True)["items"]
    chart.withdraw(event).raise_for_status()
    assert chart.import_seizures((100, 130), complete=True)["complete"] is False
    chart.reviewer.post(f"/events/{event['id']}/restore", json={"to_revision": 1}).raise_for_status()
    assert complete(chart) == "list"


def test_completeness_that_a_reviewer_took_back_does_not_return_with_the_list(chart):
    chart.import_seizures((100, 130), complete=True)
    chart.reviewer.put(f"{chart.path}/complete", json={"read_in_full": False}).raise_for_status()
    assert "a reviewer has taken that back" in chart.import_seizures((100, 130), complete=True)["warnings"][0]
    assert complete(chart) is None


def test_a_misfiled_copy_that_was_removed_is_not_filed_again(api):
    content = noise_edf(10, seed=fresh_seed())
    right, wrong = api.opened(content), api.opened(content)
    api.delete(f"/recordings/{wrong['id']}").raise_for_status()
    again = api.upload(content, patient=wrong["patient_identifier"]).json()
    assert again["id"] == right["id"]
    assert again["already_filed"]


def test_a_report_names_neither_its_former_patient_nor_the_one_in_the_file_s_header(site, api):
    former, in_header = (f"Other{uuid.uuid4().hex[:8]}" for _ in range(2))
    chart = Chart(site, api.opened(noise_edf(10, seed=fresh_seed(), patient=f"{in_header} M X Doe"), patient=former))
    chart.sign()
    api.patch(chart.path, json={"patient": f"Right{uuid.uuid4().hex[:8]}"}).raise_for_status()
    served = str([chart.report(), chart.report(signature=1), chart.page(), chart.page("/report?signature=1")])
    assert former not in served
    assert in_header not in served
    assert chart.report(signature=1)["content"]["recording"]["patient_identifier"] == "[another patient]"


def test_a_preview_says_what_would_become_of_the_seizures_that_are_there(department, chart):
    for detection in department.run(chart.recording, [(100, 190, 105), (500, 540, 505)])[1]:
        chart.reviewer.judge(detection, "seizure")
    assert preview(chart, "onset,duration,type\n110,50,seizure\n", complete=True)["warnings"] == [
        "The seizure from 100 to 190 s would then run from 110 to 160 s.",
        "The list is said to have every seizure, and lacks the one from 500 to 540 s.",
    ]
    chart.import_seizures((110, 160), complete=True)
    assert "1 seizure is missing from the list" in chart.caveats()


def test_the_export_of_another_day_s_recording_is_remarked_on(department, chart):
    other = department.recording(start=datetime(2024, 5, 6, 10))
    exported = chart.reviewer.get(f"/recordings/{other['id']}/events/export").text
    assert "a recording of 2024-05-06" in preview(chart, exported, "events.tsv")["warnings"][0]


@pytest.mark.parametrize("form", ["tsv", "csv"])
def test_a_recording_s_own_export_adds_nothing_and_draws_no_remark(chart, form):
    chart.mark(100, 30)
    exported = chart.reviewer.get(f"{chart.path}/events/export", params={"format": form}).content
    shown = preview(chart, exported, f"{chart.recording['id']}_events.{form}")
    assert shown["new_events"] == 0
    assert shown["warnings"] == []
