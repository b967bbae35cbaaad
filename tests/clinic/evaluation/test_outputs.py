"""Lists, pages, CSV and the command all give the same figures."""

import csv
import html
import io
import json
import re
from datetime import datetime
from typing import get_args

import numpy as np
import pytest
from sqlalchemy import event

from ictalens.clinic.evaluation import cache
from ictalens.core import bulk
from ictalens.scoring.itemising import Count
from tests.support.commands import ictalens
from tests.support.department import spaced
from tests.support.edf import saved


def table(response):
    return list(csv.DictReader(io.StringIO(response.raise_for_status().content.decode("utf-8-sig"))))


@pytest.fixture(scope="module")
def tangle(department):
    """One patient's seeded mess of reruns, readers, lists and second thoughts."""
    random = np.random.default_rng(4)
    choices = [("seizure", None), ("interesting", "spikes"), ("uninteresting", "chewing"), ("uninteresting", None)]
    for number, start in enumerate((datetime(2022, 1, 5), datetime(2022, 2, 5), None)):
        recording = department.recording("=tangle<b>", start=start)
        onsets_s = np.arange(100, 3400, 220)
        for detector in ("imf-voe", "second", "imf-voe"):
            spans = [(t + random.integers(3), t + random.choice([12, 20, 20, 150])) for t in onsets_s.tolist()]
            found = [(float(a), float(b), float(a + 4)) for a, b in spans if random.random() < 0.8]
            for detection in department.run(recording, found, detector=detector)[1]:
                for reader in (name for name in ("reviewer", "other") if random.random() < 0.25):
                    verdict, cause = [*choices, ("unsure", None)][random.integers(5)]
                    department.reader(reader).judge(detection, verdict, cause=cause)
                    if random.random() < 0.1:
                        department.reader(reader).delete(f"/detections/{detection['id']}/review")
        marked = [(t + shift, t + 30) for t, shift in zip(onsets_s[::3].tolist(), (-5, 8, -9, 25, 7), strict=True)]
        department.list_seizures(recording, marked, complete=number == 0)
    return recording["patient"]


@pytest.mark.parametrize("rules", ["overlap", "szcore"])
def test_every_count_is_the_length_of_its_list(api, tangle, rules):
    total = api.read("/evaluation", patient=tangle, rules=rules)["total"]
    for count in get_args(Count):
        listed = api.items("/evaluation/events", patient=tangle, rules=rules, count=count, limit=4)
        assert len({(each["recording"], each["onset_s"]) for each in listed}) == len(listed) == total[count] > 0, count


def test_the_statistics_see_each_verdict_as_the_viewer_does(api, tangle):
    for count, verdicts in (("unreviewed", {None}), ("unresolved", {"unsure", "disputed"})):
        ours = api.items("/evaluation/events", patient=tangle, count=count)
        shown = [each for run in {e["run"] for e in ours} for each in api.items(f"/runs/{run}/detections")]
        assert {each["detection"] for each in ours} == {each["id"] for each in shown if each["verdict"] in verdicts}


@pytest.mark.parametrize("page", ["?", "?by=month&rules=szcore&", "/detectors?"])
def test_every_count_on_a_page_leads_to_as_many_events(department, api, tangle, page):
    text = api.get(f"{department.site.url}/statistics{page}patient={tangle}").raise_for_status().text
    links = set(re.findall(r'href="/statistics/events\?([^"]+)">(\d+)<', text))
    assert len(links) > 8
    for query, number in links:
        assert len(api.get(f"/evaluation/events?{html.unescape(query)}").json()["items"]) == int(number), query


@pytest.mark.parametrize("path", ["/evaluation", "/evaluation/events", "/evaluation/comparison", "/disputes"])
def test_csv_names_the_patient_and_never_as_a_formula(api, tangle, path):
    rows = table(api.get(path, params={"patient": tangle, "format": "csv"}))
    assert {row["patient_identifier"] for row in rows if row["patient"]} == {"'=tangle<b>"}


def test_csv_holds_the_figures_of_the_json(api, tangle):
    total = api.read("/evaluation", patient=tangle)["total"]
    row = table(api.get("/evaluation", params={"patient": tangle, "format": "csv"}))[0]
    columns = ("false_per_hour", "sensitivity_low", "sensitivity_high", "seconds_specificity", "cause_chewing")
    expected = (total["false_per_hour"], *total["sensitivity_interval"], total["seconds"]["specificity"])
    assert [float(row[name]) for name in columns] == pytest.approx([*expected, total["causes"]["chewing"]], abs=1e-6)
    assert row["level"] == "total"
    assert row["false_rate_is_lower_bound"] == "1"
    assert "lower bounds" in row["notes"]


def test_streamed_rows_give_the_same_answer_with_as_many_queries_as_one_recording(department, api, tangle, monkeypatch):
    whole = api.read("/evaluation", patient=tangle, by="recording")
    monkeypatch.setattr(bulk, "_FEW", 0)
    monkeypatch.setattr(bulk, "_FETCHED_AT_ONCE", 7)
    cache.clear()
    statements = []

    def note(_connection, _cursor, statement, *_):
        if not statement.startswith("UPDATE credentials"):  # a token's use is noted once a minute
            statements.append(statement)

    event.listen(department.installation.engine, "before_cursor_execute", note)
    try:
        assert api.read("/evaluation", patient=tangle, by="recording") == whole
        for_three = len(statements)
        cache.clear()
        api.read("/evaluation", recording=whole["groups"][0]["group"])
        assert len(statements) == 2 * for_three
    finally:
        event.remove(department.installation.engine, "before_cursor_execute", note)
    assert len(api.read("/evaluation/events", patient=tangle, limit=1)["items"]) == 1


def test_the_command_prints_the_same_object_from_exported_files(department, api, recording, tmp_path):
    run, (_, chewing, unsure, confirmed) = department.run(recording, spaced(4), analysed=[(0, 3000)])
    department.list_seizures(recording, [(98, 130), (3200, 3230)])
    api.judge(chewing, "uninteresting", cause="chewing")
    api.judge(unsure, "unsure")
    api.judge(confirmed, "seizure")
    assert department.figures(recording, "detected", "delays_s") == (2, [7])
    name = f"{recording['patient']}/a_events"
    saved(tmp_path, api.get(f"/recordings/{recording['id']}/events/export").content, f"reference/{name}.tsv")
    saved(tmp_path, api.get(f"/runs/{run}/detections/export").content, f"detected/{name}.tsv")
    saved(tmp_path, json.dumps({"detector": "imf-voe", "analysed": [[0, 3000]]}), f"detected/{name}.json")
    printed = ictalens("score", tmp_path / "reference", tmp_path / "detected", "--json", "--by", "day")
    assert json.loads(printed.stdout) == department.evaluation(recording, by="day")


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("/evaluation?detector=magic", 422, "no detector 'magic'"),
        ("/evaluation?detector=%00", 422, "control characters"),
        ("/evaluation?patient=MRN-1", 404, "no such patient"),
        ("/evaluation?since=2024-02-30", 422, "since"),
        ("/evaluation?since=2024-02-02&until=2024-02-01", 422, "is after"),
        ("/evaluation/events?cursor=x", 422, "cursor"),
        ("/evaluation/thresholds?threshold=nan", 422, "finite"),
        ("/evaluation/thresholds?threshold=99&patient={}", 422, "less than or equal to 20"),
        ("/evaluation/thresholds?mode=fast&patient={}", 422, "Choose from: robust"),
    ],
)
def test_a_wrong_question_is_told_what_is_wrong(api, tangle, path, status, words):
    response = api.get(path.format(tangle))
    assert response.status_code == status
    assert words in response.json()["detail"]


@pytest.mark.parametrize("page", ["", "/thresholds", "/detectors", "/channels", "/readers", "/events"])
def test_a_page_with_nothing_to_show_says_so(department, api, recording, page):
    response = api.get(f"{department.site.url}/statistics{page}?patient={recording['patient']}&since=&complete=")
    assert 'class="empty"' in response.raise_for_status().text
