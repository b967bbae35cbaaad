"""The numbers must not flatter. Each answer here is worked out independently from what was entered."""

from datetime import datetime

import pytest

from ictalens.clinic.runs.tables import PatientModel
from tests.support.department import bursts, spaced


def test_sensitivity_is_only_over_complete_recordings_and_counts_are_over_all(department, api):
    unread, listed = department.recording("partly read"), department.recording("partly read")
    for detection in department.run(unread, spaced(3))[1]:
        api.judge(detection, "seizure")
    assert department.figures(unread, "seizures", "detected", "sensitivity", "f1") == (3, 3, None, None)
    assert "cannot reveal a missed seizure" in department.evaluation(unread)["notes"][0]

    department.run(listed, [(100, 120, 105)])
    department.list_seizures(listed, [(98, 130), (900, 930)])
    assert department.figures(listed, "seizures", "detected", "missed", "sensitivity") == (5, 4, 1, 1 / 2)
    assert department.figures(listed, "f1") == (pytest.approx(2 / 3),)


def test_an_unreviewed_detection_is_neither_true_nor_false_until_the_list_is_complete(department, api, recording):
    _, (true, false, unsure, *_) = department.run(recording, spaced(5))
    api.judge(true, "seizure")
    api.judge(false, "uninteresting")
    api.judge(unsure, "unsure")
    names = ("false_detections", "unreviewed", "unresolved", "undecided", "false_per_day", "precision")
    assert department.figures(recording, *names) == (1, 2, 1, 3, 24, 1 / 5)
    assert department.figures(recording, "false_rate_is_lower_bound", "precision_is_lower_bound") == (True, True)

    api.put(f"/recordings/{recording['id']}/complete", json={"read_in_full": True}).raise_for_status()
    assert department.figures(recording, *names, "false_rate_is_lower_bound") == (3, 2, 1, 1, 72, 1 / 5, True)
    api.judge(unsure, "interesting")
    assert department.figures(recording, *names, "false_rate_is_lower_bound") == (4, 2, 0, 0, 96, 1 / 5, False)


def test_a_delay_needs_a_marked_onset_and_a_live_alarm_and_early_ones_stay_out_of_the_mean(department, api, recording):
    detections = [
        (100, 130, 110),
        (300, 330, None),
        (495, 530, 497),
        (700, 730, 706),
        (900, 930, 917),
        (1100, 1130, 1134),
    ]
    api.judge(department.run(recording, detections)[1][0], "seizure")
    department.list_seizures(recording, [(start, start + 40) for start in (300, 500, 700, 900, 1100)], complete=False)
    assert department.figures(recording, "detected", "delays_s", "early_alarms") == (6, [-3, 6, 17, 34], 1)
    assert department.figures(recording, "latency_mean_s", "latency_median_s") == (19, 17)
    assert any("With it the mean is 13.5 s" in note for note in department.evaluation(recording)["notes"])


def test_one_seizure_is_one_and_is_a_miss_for_the_detector_that_passed_over_it(department, api, recording):
    _, pieces = department.run(recording, [(100, 120, 105), (125, 150, 130)])
    _, (whole, only_here) = department.run(recording, [(98, 160, 110), (900, 930, 905)], detector="second")
    for reader in (api, department.reader("other")):
        for detection in (*pieces, whole, only_here):
            reader.judge(detection, "seizure")
    assert department.figures(recording, "seizures", "detected", "missed", "false_detections") == (2, 1, 1, 0)
    assert department.figures(recording, "seizures", "detected", detector="second") == (2, 2)


def test_every_kind_of_change_shows_at_once(department, api, recording):
    _, (detection,) = department.scored_run(recording, bursts(7))
    path = f"/recordings/{recording['id']}"

    def counts():
        total = api.read("/evaluation", recording=recording["id"])["total"]
        (swept,) = api.read("/evaluation/thresholds", recording=recording["id"], threshold=5)["thresholds"]
        assert swept["total"] == total
        return total["seizures"], total["detected"], total["false_detections"]

    assert counts() == (0, 0, 0)
    note = api.post(f"{path}/events", json={"kind": "note", "onset_s": 100, "duration_s": 20}).json()
    for method, url, body, expected in (
        ("PATCH", f"/events/{note['id']}", {"kind": "seizure"}, (1, 0, 0)),
        ("PUT", f"{path}/complete", {"read_in_full": True}, (1, 0, 1)),
        ("PATCH", f"/events/{note['id']}", {"onset_s": 495}, (1, 1, 0)),
        ("PUT", f"/detections/{detection['id']}/review", {"verdict": "interesting"}, (1, 0, 1)),
        ("DELETE", f"/detections/{detection['id']}/review", None, (1, 1, 0)),
        ("DELETE", f"/events/{note['id']}", None, (0, 0, 1)),
    ):
        api.request(method, url, json=body).raise_for_status()
        assert counts() == expected, (method, url)
    moved = api.patch(path, json={"patient": "moved here"}).json()
    assert [each["patient"] for each in department.evaluation(moved)["patients"]] == [moved["patient"]]


def test_the_latest_run_counts_unless_another_is_chosen(department, api, recording):
    department.list_seizures(recording, [])
    first, second = (department.run(recording, spaced(count))[0] for count in (5, 2))
    failed = department.failed_run(recording)
    assert department.figures(recording, "hours", "false_detections") == (1, 2)
    assert department.figures(recording, "hours", "false_detections", run=first) == (1, 5)
    assert api.put(f"/runs/{failed}/choice").status_code == 409

    api.put(f"/runs/{first}/choice").raise_for_status()
    department.run(recording, spaced(1))
    api.delete(f"/runs/{second}/choice").raise_for_status()
    assert department.figures(recording, "hours", "false_detections") == (1, 5)
    assert "On 1 recording the run that counts was chosen by hand." in department.evaluation(recording)["notes"]
    api.put(f"/runs/{second}/choice").raise_for_status()
    assert department.figures(recording, "false_detections") == (2,)
    api.delete(f"/runs/{second}/choice").raise_for_status()
    assert department.figures(recording, "false_detections") == (1,)


def test_time_that_was_not_analysed_earns_no_hours_and_its_seizures_are_missed(department):
    screened, unreadable = department.recording("gaps"), department.recording("gaps")
    department.run(screened, [(100, 120, 105)], analysed=[(0, 900), (2700, 3600)])
    department.failed_run(unreadable)
    for each in (screened, unreadable):
        department.list_seizures(each, [(1000, 1060)])
    names = ("hours", "false_per_hour", "missed", "sensitivity", "not_analysed")
    assert department.figures(screened, *names) == (0.5, 2, 2, 0, 1)
    (seconds,) = department.figures(screened, "seconds")
    assert seconds["false_negative"] == 120
    assert seconds["false_positive"] == 20
    assert seconds["true_negative"] == 1780


def test_a_declared_background_earns_no_hours_and_excuses_nothing(department, recording):
    department.run(recording, [(100, 120, None), (2000, 2020, 2005)], params={"background": (0, 900)})
    department.list_seizures(recording, [(500, 530)])
    assert department.figures(recording, "hours", "declared_hours", "false_detections", "missed") == (0.75, 0.25, 2, 1)


def test_a_model_is_not_scored_on_what_it_was_trained_on(department, api):
    own, general, earlier, unseen = (department.recording("trained") for _ in range(4))
    with department.installation.transaction() as db:
        model = db.insert(PatientModel(patient_id=own["patient"], detector="imf-voe", status="done"))
    department.run(earlier)
    for each in (own, general, earlier, unseen):
        department.list_seizures(each, [(100, 130)])
        department.run(each, spaced(1), in_sample=each is not unseen, model_id=None if each is general else model.id)
    result = department.evaluation(own)
    assert result["total"]["hours"] == 2
    assert result["total"]["seizures"] == 2
    assert result["total"]["sensitivity"] == 1 / 2
    assert result["left_out"] == {"trained_on_recording": 1, "trained_on_patient": 1}
    assert any("An earlier run counts instead" in note for note in result["notes"])

    seen = department.run(unseen, in_sample=True)[0]
    assert api.put(f"/runs/{seen}/choice").status_code == 409
    assert api.read("/evaluation", run=seen)["total"]["recordings"] == 0


def test_a_run_stops_counting_once_its_patient_turns_out_to_be_one_that_the_model_was_trained_on(department):
    first, known = department.recording("known later"), department.recording("known later")
    department.run(first, model_sha256="general")
    department.run(first, detector="second", model_sha256="another")
    assert department.figures(first, "hours") == (1,)
    department.run(known, model_sha256="general", in_sample=True)
    alone = department.api.read("/evaluation", recording=first["id"], detector="imf-voe")
    assert alone["total"]["hours"] == 0
    assert alone["left_out"] == {"trained_on_patient": 1}
    assert department.figures(first, "hours", detector="second") == (1,)


def test_a_detector_that_is_nearly_always_in_alarm_does_not_pass_for_a_perfect_one(department, recording):
    department.list_seizures(recording, [(3000, 3060)])
    department.run(recording, [(0, 3240, 5)])
    assert department.figures(recording, "sensitivity", "false_detections") == (1, 0)
    assert any(note.startswith("Detections cover 90% of") for note in department.evaluation(recording)["notes"])


def test_settings_chosen_by_hand_are_named(department, recording):
    department.run(recording)
    assert not any("default" in note for note in department.evaluation(recording)["notes"])
    department.run(recording, params={"channel": "C3", "threshold": 5})
    assert any("not have the default channel, threshold." in each for each in department.evaluation(recording)["notes"])


def test_simulated_and_real_recordings_are_never_pooled(department, api):
    day = {"since": "1999-01-01", "until": "1999-01-01"}
    department.run(department.recording(hours=2, start=datetime(1999, 1, 1), simulated=True))
    assert api.read("/evaluation", **day)["data"] == "simulated"
    department.run(department.recording(hours=3, start=datetime(1999, 1, 1)))
    for path, pick in (
        ("/evaluation", lambda each: each),
        ("/evaluation/comparison", lambda each: each["detectors"][0]),
    ):
        real, simulated = (pick(api.read(path, **day, **query)) for query in ({}, {"simulated": True}))
        assert real["data"] == "real"
        assert real["total"]["hours"] == 3
        assert real["left_out"]["simulated"] == 1
        assert simulated["data"] == "simulated"
        assert simulated["total"]["hours"] == 2


def test_recordings_are_selected_and_grouped_by_the_day_on_their_own_clock(department):
    starts = [
        datetime(2023, 1, 31, 23, 59),
        datetime(2023, 2, 1),
        datetime(2023, 2, 28, 23),
        datetime(1985, 1, 1),
        None,
    ]
    for hours, start in zip((1, 2, 4, 8, 16), starts, strict=True):
        department.run(recording := department.recording("dated", hours=hours, start=start))
    groups = department.evaluation(recording, by="month")["groups"]
    assert [(each["group"], each["hours"]) for each in groups] == [("2023-01", 1), ("2023-02", 6), ("undated", 24)]
    assert [each["hours"] for each in department.evaluation(recording, by="recording")["groups"]] == [16, 8, 4, 2, 1]
    february = department.evaluation(recording, since="2023-02-01", until="2023-02-28")
    assert february["total"]["hours"] == 6
    assert february["left_out"] == {"undated": 2}


def test_detectors_are_compared_on_the_recordings_that_all_of_them_analysed(department, api):
    shared, alone, broken = (department.recording("compared") for _ in range(3))
    for each in (shared, alone, broken):
        department.list_seizures(each, [(100, 130), (300, 330), (500, 530)])
        department.run(each, spaced(2))
    department.run(shared, [(310, 330, 312), (2000, 2010, 2005)], detector="second")
    department.failed_run(broken, detector="second")
    result = api.read("/evaluation/comparison", patient=shared["patient"])
    figures = [
        (e["detector"], *map(e["total"].get, ("hours", "detected", "false_detections"))) for e in result["detectors"]
    ]
    assert figures == [("imf-voe", 1, 2, 0), ("second", 1, 1, 1)]
    assert [each["missed_by"] for each in result["seizures"]] == [["second"], [], ["imf-voe", "second"]]
    assert [each["delay_s"] for each in result["seizures"][1]["detectors"].values()] == [5, 12]
    assert result["notes"][0].startswith("second gave no result on 1 recording")
    assert len(api.items("/evaluation/events", patient=shared["patient"], count="missed", beside="second")) == 1
