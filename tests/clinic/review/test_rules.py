"""The rules of the seizure record, one at a time, on runs that are entered as rows."""

import pytest

from tests.support.chart import span_of


@pytest.fixture
def enter(department, chart):
    """Enters a run of these spans, and returns its detections."""
    return lambda *spans, **more: department.run(chart.recording, [(*span, span[0] + 5) for span in spans], **more)[1]


@pytest.fixture
def confirmed(chart, enter):
    """The event of a confirmed detection from 100 to 200 s."""
    chart.reviewer.judge(*enter((100, 200)), "seizure")
    return chart.events()[0]


def statistics(chart):
    return chart.reviewer.read("/evaluation", recording=chart.recording["id"])["total"]


def open_places(chart, kind):
    return [
        span_of(place) for item in chart.content()["open_items"] if item["kind"] == kind for place in item["places"]
    ]


@pytest.mark.parametrize(("gap_s", "expected"), [(5, [(100, 505)]), (10, [(100, 510)]), (11, [(100, 200), (211, 511)])])
def test_confirmed_detections_of_different_runs_within_ten_seconds_are_one_seizure(
    chart, enter, confirmed, gap_s, expected
):
    chart.reviewer.judge(*enter((200 + gap_s, 500 + gap_s), detector="ncov"), "seizure")
    assert chart.seizures() == expected
    assert "withdrawn or moved" not in chart.caveats()


def test_a_seizure_falls_in_two_when_the_detection_that_joined_it_is_judged_false(chart, enter):
    detections = enter((100, 120), (125, 150), (155, 180))
    for detection in detections:
        chart.reviewer.judge(detection, "seizure")
    chart.reviewer.judge(detections[1], "uninteresting")
    assert chart.seizures() == [(100, 120), (155, 180)]
    assert [span_of(event) for event in chart.events()] == [(100, 120), (155, 180)]


@pytest.mark.parametrize(
    ("role", "onset_s", "duration_s", "expected"),
    [
        ("technologist", 90, 20, [(90, 200)]),
        ("technologist", 190, 30, [(100, 220)]),
        ("technologist", 110, 0, [(100, 200)]),
        ("technologist", 80, 0, [(80, 200)]),
        ("reviewer", 110, 60, [(110, 170)]),
        ("reviewer", 130, 0, [(130, 200)]),
        ("reviewer", 131, 0, [(100, 200)]),
        ("reviewer", 70, 0, [(70, 200)]),
        ("reviewer", 69, 0, [(69, 69), (100, 200)]),
    ],
)
def test_what_a_mark_does_to_a_confirmed_seizure(chart, confirmed, role, onset_s, duration_s, expected):
    chart.mark(onset_s, duration_s, getattr(chart, role))
    assert chart.seizures() == expected


def test_marks_with_no_length_do_not_lead_an_onset_away_step_by_step(chart, confirmed):
    for onset_s in (75, 50):
        chart.mark(onset_s, 0)
    assert chart.seizures() == [(50, 50), (75, 200)]


def test_a_reviewer_precedes_a_list_and_a_list_a_technologist(chart, confirmed):
    chart.mark(90, 120, chart.technologist, channels=["C4"])
    chart.import_seizures((105, 190))
    assert chart.seizures() == [(105, 190)]
    chart.mark(110, 0, channels=["C3"])
    (seizure,) = chart.content()["seizures"]
    assert span_of(seizure) == (110, 190)
    assert [seizure[f"{part}_source"] for part in ("onset", "end", "channels")] == ["reviewer", "list", "reviewer"]
    assert seizure["channels"] == ["C3"]


def test_a_span_that_covers_under_half_of_what_was_confirmed_is_a_caveat(chart, confirmed):
    mark = chart.mark(100, 50)
    assert "under half" not in chart.caveats()
    chart.edit(mark, duration_s=49).raise_for_status()
    assert "covers under half of what was confirmed" in chart.caveats()


def test_a_technologist_s_two_marks_do_not_cut_a_confirmed_seizure_in_two(chart, confirmed):
    for onset_s in (110, 170):
        chart.mark(onset_s, 2, chart.technologist)
    assert chart.seizures() == [(100, 200)]
    assert "marked as several by a technologist" in chart.caveats()


def test_a_technologist_s_mark_that_bridges_two_seizures_takes_nothing_from_either(chart, confirmed):
    chart.mark(300, 30)
    chart.mark(190, 120, chart.technologist)
    assert chart.seizures() == [(100, 330)]
    assert "a technologist’s mark that joins them" in chart.caveats()


def test_a_technologist_cannot_withdraw_one_of_two_listed_seizures_that_a_reviewer_confirmed(chart, confirmed):
    first, _ = chart.import_seizures((100, 140), (160, 200))["items"]
    assert chart.withdraw(first, chart.technologist).status_code == 403
    assert chart.seizures() == [(100, 140), (160, 200)]


def test_an_end_that_was_moved_over_a_distant_confirmed_seizure_is_open(chart, enter, confirmed):
    chart.reviewer.judge(*enter((300, 340), detector="ncov"), "seizure")
    chart.edit(confirmed, duration_s=240).raise_for_status()
    assert open_places(chart, "contradiction") == [(100, 340)]


def test_an_analysis_that_has_not_finished_is_open(department, chart):
    department.run(chart.recording, status="running")
    assert "An analysis has not finished" in chart.caveats()


def test_a_reviewer_splits_a_confirmed_seizure_by_moving_its_end_and_marking_the_second(chart, confirmed):
    chart.edit(confirmed, duration_s=40).raise_for_status()
    chart.mark(170, 30)
    assert chart.seizures() == [(100, 140), (170, 200)]


def test_a_technologist_extends_a_confirmed_seizure_and_can_undo_that(chart, confirmed):
    chart.edit(confirmed, chart.technologist, duration_s=130).raise_for_status()
    assert chart.seizures() == [(100, 230)]
    assert "only a reviewer can shorten" in chart.edit(confirmed, chart.technologist, duration_s=99).json()["detail"]
    chart.technologist.post(f"/events/{confirmed['id']}/restore", json={"to_revision": 1}).raise_for_status()
    assert chart.seizures() == [(100, 200)]


def test_a_technologist_undoes_nothing_of_a_reviewer_s(chart, confirmed):
    restore = f"/events/{confirmed['id']}/restore"
    chart.edit(confirmed, duration_s=150).raise_for_status()
    assert chart.technologist.post(restore, json={"to_revision": 1}).status_code == 403
    chart.withdraw(confirmed).raise_for_status()
    assert chart.technologist.post(restore, json={"to_revision": 2}).status_code == 403
    assert chart.withdraw(chart.mark(500, 30), chart.technologist).status_code == 403
    assert chart.seizures() == [(500, 530)]


def test_a_seizure_that_a_reviewer_withdrew_stays_away_until_it_is_confirmed_anew(chart, enter, confirmed):
    chart.withdraw(confirmed).raise_for_status()
    enter((100, 200))
    chart.mark(900, 10)
    assert chart.seizures() == [(900, 910)]
    assert "withdrawn or moved" in chart.caveats()
    chart.judge(chart.findings()[0], "seizure")
    assert chart.seizures() == [(100, 200), (900, 910)]


def test_a_seizure_that_a_reviewer_moved_elsewhere_is_not_left_behind_too(chart, confirmed):
    chart.edit(confirmed, onset_s=600, duration_s=40).raise_for_status()
    assert chart.seizures() == [(600, 640)]


def test_clearing_the_length_of_a_confirmed_seizure_makes_its_end_automatic_again(chart, confirmed):
    chart.edit(confirmed, duration_s=70).raise_for_status()
    chart.edit(confirmed, duration_s=0).raise_for_status()
    assert chart.seizures() == [(100, 200)]
    assert open_places(chart, "automatic_end") == [(100, 200)]


def test_an_automatic_onset_gives_no_latency_and_an_automatic_end_no_figures_by_second(chart, confirmed):
    chart.reviewer.put(f"{chart.path}/complete", json={"read_in_full": True}).raise_for_status()
    chart.mark(120, 2, chart.technologist)
    assert statistics(chart)["latency_mean_s"] is None
    chart.edit(confirmed, onset_s=98).raise_for_status()
    assert statistics(chart)["latency_mean_s"] == 7
    assert statistics(chart)["seconds"]["seizures_left_out"] == 1
    chart.edit(confirmed, accept=True).raise_for_status()
    assert statistics(chart)["seconds"]["true_positive"] == 100


def test_a_seizure_that_only_a_technologist_marked_is_open_until_a_reviewer_accepts_it(chart):
    mark = chart.mark(100, 30, chart.technologist)
    assert open_places(chart, "technologist_only") == [(100, 130)]
    assert chart.edit(mark, chart.technologist, accept=True).status_code == 403
    chart.edit(mark, accept=True).raise_for_status()
    assert open_places(chart, "technologist_only") == []


def test_a_marked_seizure_with_a_detection_judged_false_in_it_is_a_contradiction(chart, enter):
    chart.reviewer.judge(*enter((100, 200)), "uninteresting", cause="chewing")
    chart.mark(110, 80)
    assert open_places(chart, "contradiction") == [(110, 190)]


def test_a_note_that_says_seizure_waits_for_a_decision(chart):
    chart.mark(100, 0, chart.technologist, kind="note", text="seizure, left arm")
    chart.mark(200, 0, chart.technologist, kind="note", text="lorazepam given")
    assert open_places(chart, "undecided_note") == [(100, 100)]


def test_a_detection_is_dismissed_unseen_until_its_own_reader_has_had_it_on_screen(chart, enter):
    for detection in enter((100, 120), (300, 320)):
        chart.reviewer.judge(detection, "uninteresting")
    for reader, start_s in ((chart.reviewer, 95), (chart.technologist, 295)):
        page = {"spans": [{"start_s": start_s, "end_s": start_s + 10}]}
        reader.post(f"/me/seen/{chart.recording['id']}", json=page).raise_for_status()
    enter()
    assert open_places(chart, "unseen") == [(300, 320)]


def test_only_what_no_detector_analysed_is_open(chart, enter):
    enter(analysed=[(2, 1000), (2000, 3600)])
    enter(analysed=[(2, 1500)], detector="ncov")
    assert open_places(chart, "not_analysed") == [(1500, 2000)]


def test_what_was_open_stays_on_the_signed_report_with_its_links(chart, enter):
    (detection,) = enter((100, 120))
    signed = chart.sign()["content"]
    chart.reviewer.judge(detection, "seizure")
    assert chart.report(signature=1)["content"] == signed
    assert "1 detection has no verdict." in signed["caveats"]
    assert f"{chart.path}?t=97&amp;detection={detection['id']}" in chart.page("/report?signature=1")


def test_a_rerun_that_finds_only_a_piece_leaves_the_rest_to_be_judged(chart, enter):
    enter((100, 200))
    chart.reviewer.judge(*enter((150, 160)), "uninteresting")
    assert [(span_of(finding), finding["verdict"]) for finding in chart.findings()] == [((100, 200), None)]


def test_judging_a_finding_after_a_rerun_also_changes_the_earlier_confirmation(chart, enter, confirmed):
    enter((100, 200))
    chart.judge(*chart.findings(), "uninteresting")
    assert chart.seizures() == []


def test_the_report_and_the_statistics_count_the_same_chosen_run(department, chart):
    first, _ = department.run(chart.recording, [(100, 120, 105)])
    department.run(chart.recording)
    chart.technologist.put(f"/runs/{first}/choice").raise_for_status()
    assert [run["id"] for run in chart.content()["runs"]] == [first]
    assert statistics(chart)["unreviewed"] == 1


def test_the_latest_run_is_the_last_asked_for_even_on_a_host_whose_clock_is_behind(department, chart):
    first, _ = department.run(chart.recording, [(100, 120, 105)])
    second, _ = department.run(chart.recording, id=f"{int(first, 16) - 2**80:026x}")
    assert [run["id"] for run in chart.content()["runs"]] == [second]
    assert [run["id"] for run in chart.work_item()["runs"]] == [second]
    assert [run["id"] for run in chart.reviewer.items(f"{chart.path}/runs", limit=1)] == [second, first]
    assert statistics(chart)["unreviewed"] == 0
