"""Pages, the API and exports on the nights when Berlin's clocks changed in 2021."""

import re
from datetime import datetime

import pytest

from tests.support.department import open_department

SPRING, AUTUMN = datetime(2021, 3, 28, 1), datetime(2021, 10, 31, 1)
#: The onsets at 02:45 CEST, 02:15 CET and 03:15 CET in the autumn.
ONSETS_S = [6300, 8100, 11_700]


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("zone") / "data", stack, time_zone="Europe/Berlin") as opened:
        yield opened


def night(department, start):
    recording = department.recording(hours=4, start=start)
    department.list_seizures(recording, [(onset_s, onset_s + 30) for onset_s in ONSETS_S])
    return recording


def page_at(department, path):
    return department.api.get(f"{department.site.url}{path}").raise_for_status().text


def linked_times(page):
    return re.findall(r">(?:2021-\d\d-\d\d )?(\d\d:\d\d:\d\d[^<]*)</a>", page)


@pytest.mark.parametrize(
    ("start", "shown"),
    [(SPRING, ["03:45:00", "04:15:00", "05:15:00"]), (AUTUMN, ["02:45:00 CEST", "02:15:00 CET", "03:15:00"])],
)
@pytest.mark.parametrize(
    "path", ["/recordings/{id}/report", "/patients/{patient}", "/statistics/events?patient={patient}"]
)
def test_pages_give_seizures_by_the_site_s_clocks(department, path, start, shown):
    recording = night(department, start)
    department.run(recording)
    assert sorted(linked_times(page_at(department, path.format(**recording)))) == sorted(shown)


def test_a_report_s_open_item_says_which_of_two_like_times_it_is_about(department):
    recording = department.recording(hours=4, start=AUTUMN)
    department.run(recording, [(8100, 8130, 8105)])
    assert set(linked_times(page_at(department, f"/recordings/{recording['id']}/report"))) == {"02:15:00 CET"}


def test_a_patient_s_seizures_are_in_the_order_in_which_they_happened(department):
    seizures = department.api.items(f"/patients/{night(department, AUTUMN)['patient']}/seizures")
    assert [(seizure["time"], seizure["zone_label"]) for seizure in seizures] == [
        ("2021-10-31T02:45:00", "CEST"),
        ("2021-10-31T02:15:00", "CET"),
        ("2021-10-31T03:15:00", ""),
    ]


@pytest.mark.parametrize(
    ("start", "hours", "remark"), [(SPRING, [1, 3, 3, 6], "went forward"), (AUTUMN, [1, 3, 2, 4], "went back")]
)
def test_the_calendar_draws_what_was_recorded_by_the_clock(department, start, hours, remark):
    page = page_at(department, f"/patients/{night(department, start)['patient']}")
    bars = [(float(left), float(width)) for left, width in re.findall(r"left: ([\d.]+)%; width: ([\d.]+)%", page)]
    assert [0.24 * edge for left, width in bars for edge in (left, left + width)] == pytest.approx(hours, abs=1e-3)
    assert f"<small>The clocks {remark}" in page


@pytest.mark.parametrize("start", [SPRING, AUTUMN, datetime(2021, 10, 31, 2, 30), datetime(2021, 3, 28, 2, 30)])
@pytest.mark.parametrize("list_format", ["csv", "tsv"])
def test_an_exported_list_reads_back_to_the_same_seconds(department, start, list_format):
    exported = department.api.get(f"/recordings/{night(department, start)['id']}/events/export?format={list_format}")
    copy = department.recording(hours=4, start=start)
    department.api.import_list(copy, exported.raise_for_status().text, f"list.{list_format}").raise_for_status()
    assert [event["onset_s"] for event in department.api.items(f"/recordings/{copy['id']}/events")] == ONSETS_S
