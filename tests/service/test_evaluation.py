"""The numbers must not flatter. Each answer here is worked out by hand from what was entered."""

import csv
import html
import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score
from sqlalchemy import event

from ictalens.evaluation import bulk, memory, sweeps
from ictalens.recordings.tables import Recording
from ictalens.runs.tables import PatientModel
from ictalens.scoring.itemising import Count
from tests.scoring.department import open_department
from tests.support.edf import saved
from tests.support.site import ictalens


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    with open_department(tmp_path_factory.mktemp("department") / "data", stack) as opened:
        yield opened


@pytest.fixture
def api(department):
    return department.api


@pytest.fixture
def recording(department):
    return department.recording()


def spaced(count, first_s=100):
    return [(onset_s, onset_s + 20, onset_s + 5) for onset_s in range(first_s, first_s + 200 * count, 200)]


def table(response):
    return list(csv.DictReader(io.StringIO(response.raise_for_status().content.decode("utf-8-sig"))))


def settle(client, detection, verdict, **more):
    return client.put(f"/disputes/{detection['id']}/review", json={"verdict": verdict, **more})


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
    assert any("With them the mean is 13.5 s" in note for note in department.evaluation(recording)["notes"])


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
    assert "On 1 recording(s) the run that counts was chosen by hand." in department.evaluation(recording)["notes"]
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
    assert (seconds["false_negative"], seconds["false_positive"], seconds["true_negative"]) == (120, 20, 1780)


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
    assert (result["total"]["hours"], result["total"]["seizures"], result["total"]["sensitivity"]) == (2, 2, 1 / 2)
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
    assert (alone["total"]["hours"], alone["left_out"]) == (0, {"trained_on_patient": 1})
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


def test_finished_work_leaves_the_worklist_s_backlog_and_any_change_brings_it_back(department, api):
    recording = department.recording("backlog")
    path = f"/recordings/{recording['id']}"

    def stages():
        def listed(stage):
            return api.post("/worklist/search", json={"text": "backlog", "stage": stage}).json()["items"]

        unsorted = {stage for stage in ("to_judge", "to_sign") if listed(stage)}
        while department.keep_house():
            pass
        assert unsorted == {stage for stage in ("to_judge", "to_sign") if listed(stage)}
        with department.installation.transaction() as db:
            return unsorted, db.find(Recording, recording["id"]).backlog

    def sign():
        api.put(f"{path}/conclusion", json={"text": "Normal."}).raise_for_status()
        api.post(f"{path}/signatures", json={"version": api.read(f"{path}/report")["version"]}).raise_for_status()

    _, (detection,) = department.run(recording, spaced(1))
    assert stages() == ({"to_judge", "to_sign"}, "to_judge")
    api.judge(detection, "uninteresting")
    department.run(recording, spaced(1))
    assert stages() == ({"to_sign"}, "to_sign")
    for change in (
        lambda: api.post(f"{path}/events", json={"kind": "note", "onset_s": 1}),
        lambda: department.list_seizures(recording, [(900, 930)], complete=False),
        lambda: api.put(f"{path}/complete", json={"read_in_full": True}),
        lambda: api.put(f"{path}/conclusion", json={"text": "Abnormal."}),
    ):
        sign()
        assert stages() == (set(), "none")
        change()
        assert stages() == ({"to_sign"}, "to_sign")
    sign()
    stages()
    department.run(recording, spaced(2))
    assert stages() == ({"to_judge"}, "to_judge")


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
        assert (real["data"], real["total"]["hours"], real["left_out"]["simulated"]) == ("real", 3, 1)
        assert (simulated["data"], simulated["total"]["hours"]) == ("simulated", 2)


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
    assert (february["total"]["hours"], february["left_out"]) == (6, {"undated": 2})


#: Qi et al., Tables I and II: hours; each seizure's delay and the false detections at the three thresholds, strictest
#: first; and at the last, the interesting ones and those from chewing.
QI = {
    "P1": (15.5, [(18.59, 5.31, 4.92), (22.58, 21.41, 20.23)], (0, 0, 0), 0, 0),
    "P2": (24, [(25.48, 12.98, 5.56), (4.06, 4.06, 4.06), (31.78, 8.34, 8.34)], (3, 9, 13), 2, 10),
    "P3": (24.9, [(9.69, 9.30, 8.93), (4.94, 4.94, 4.94)], (5, 5, 6), 1, 5),
    "P4": (16, [(36.91, 33.00, 17.38), (10.91, 10.91, -12.53), (29.47, 21.66, 21.66)], (5, 8, 12), 4, 7),
}


def test_qi_s_tables_entered_as_scores_and_verdicts_give_their_totals(department, api):
    levels, year = (4.5, 3.7, 3.4), {"since": "2012-01-01", "until": "2012-12-31"}
    for patient, (hours, seizures, false, interesting, chewing) in QI.items():
        recording = department.recording(patient, hours=hours, start=datetime(2012, 5, 1))
        onsets_s, steps = range(1000, 1000 * (len(seizures) + 1), 1000), {}
        for onset_s, delays_s in zip(onsets_s, seizures, strict=True):
            steps |= {onset_s + delay_s: level for delay_s, level in zip(delays_s[::-1], levels[::-1], strict=True)}
            steps[onset_s + 100] = 0
        for number in range(false[-1]):
            level = next(level for level, count in zip(levels, false, strict=True) if number < count)
            steps |= {10_000 + 1000 * number: level, 10_030 + 1000 * number: 0}
        _, detections = department.scored_run(recording, steps, mode="paper", on_probability=0.0005)
        department.list_seizures(recording, [(onset_s, onset_s + 100) for onset_s in onsets_s], complete=False)
        for number, detection in enumerate(detections[len(seizures) :]):
            cause = "spikes" if number < interesting else "chewing" if number < interesting + chewing else "movement"
            api.judge(detection, "interesting" if cause == "spikes" else "uninteresting", cause=cause)
        api.put(f"/recordings/{recording['id']}/complete", json={"read_in_full": True}).raise_for_status()

    total = api.read("/evaluation", **year)["total"]
    assert (total["interesting"], total["uninteresting"], total["causes"]["chewing"]) == (7, 24, 22)
    rows = {round(10 ** -e["threshold"], 6): e for e in api.read("/evaluation/thresholds", **year)["thresholds"]}
    assert rows[0.0005]["total"] == total
    names = ("hours", "seizures", "sensitivity", "false_detections", "false_per_hour", "latency_mean_s", "early_alarms")
    assert [[round(rows[on]["total"][name], 2) for name in names] for on in (0.0001, 0.0003, 0.0005)] == [
        [80.4, 10, 1, 13, 0.16, 19.44, 0],
        [80.4, 10, 1, 22, 0.27, 13.19, 0],
        [80.4, 10, 1, 31, 0.39, 10.67, 1],  # the paper prints 0.41, which 31 in 80.4 h is not
    ]
    by_hours = {round(each["hours"], 1): round(each["false_per_hour"], 2) for each in rows[0.0005]["patients"]}
    assert by_hours == {15.5: 0, 24: 0.54, 24.9: 0.24, 16: 0.75}


def bursts(*levels):
    return {time_s: v for n, level in enumerate(levels, 1) for time_s, v in ((500 * n, level), (500 * n + 40, 0))}


def test_what_only_a_lower_threshold_raises_is_unknown_and_each_row_is_what_a_rerun_gives(department, api, recording):
    steps = bursts(7, 4.2, 2.7, 2.2)
    _, (seizure, chewing) = department.scored_run(recording, steps)
    api.judge(seizure, "seizure")
    api.judge(chewing, "uninteresting", cause="chewing")
    rows = {
        e["threshold"]: e["total"] for e in api.read("/evaluation/thresholds", recording=recording["id"])["thresholds"]
    }
    counts = {
        at: (rows[at]["detected"], rows[at]["false_detections"], rows[at]["undecided"]) for at in (2, 2.5, 3.5, 5)
    }
    assert counts == {2: (1, 1, 2), 2.5: (1, 1, 1), 3.5: (1, 1, 0), 5: (1, 0, 0)}
    unknown = api.items("/evaluation/events", recording=recording["id"], count="undecided", threshold=2)
    assert [(each["onset_s"], each["detection"]) for each in unknown] == [(1499, None), (1999, None)]
    department.scored_run(recording, steps, threshold=2)
    assert department.figures(recording, *rows[2]) == tuple(rows[2].values())


def test_scores_are_read_once_a_few_at_a_time_and_no_partial_curve_is_given(department, api, monkeypatch):
    monkeypatch.setattr(sweeps, "READING_S", 0)
    lost, *kept, other_mode = (department.recording("swept") for _ in range(4))
    for each in (lost, *kept):
        department.scored_run(each, bursts(5))
    department.scored_run(other_mode, bursts(5), mode="paper")

    def remove_scores(recording):
        next(Path(department.site.data_dir).rglob(f"{recording['id']}/scores-*")).unlink()

    remove_scores(lost)
    query = {"patient": lost["patient"], "threshold": [4, 6]}
    first = api.get("/evaluation/thresholds", params=query | {"format": "csv"})
    assert (first.status_code, first.json()["pending"], first.json()["thresholds"]) == (202, 1, [])
    api.get("/evaluation/thresholds", params=query)
    for each in kept:
        remove_scores(each)
    rows = api.read("/evaluation/thresholds", **query)["thresholds"]
    assert [(each["total"]["hours"], each["total"]["unreviewed"]) for each in rows] == [(2, 2), (2, 0)]
    assert rows[0]["left_out"] == {"other_scale": 1, "no_scores": 1}
    in_paper_mode = api.read("/evaluation/thresholds", patient=lost["patient"], mode="paper")
    assert (in_paper_mode["modes"], in_paper_mode["thresholds"][0]["total"]["hours"]) == (["robust", "paper"], 1)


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
    assert result["notes"][0].startswith("second gave no result on 1 recording(s)")
    assert len(api.items("/evaluation/events", patient=shared["patient"], count="missed", beside="second")) == 1


def test_kappa_is_cohen_s_and_neither_a_rerun_nor_a_settlement_adds_to_it(department, api, recording):
    s, i, u, x = "seizure", "interesting", "uninteresting", "unsure"
    said = {"kappa-a": [s, s, s, i, i, u, u, u, u, x], "kappa-b": [s, s, i, i, u, u, u, u, s, u]}
    _, detections = department.run(recording, spaced(11))
    for name, verdicts in said.items():
        for detection, verdict in zip(detections, verdicts, strict=False):
            department.reader(name).judge(detection, verdict)
    department.reader("kappa-a").judge(detections[-1], s)
    twin = department.run(recording, spaced(11))[1][0]
    for name in said:
        department.reader(name).judge(twin, s)
    settle(department.reader("kappa-b"), detections[2], s).raise_for_status()

    result = api.read("/evaluation/agreement", patient=recording["patient"])
    (pair,) = result["pairs"]
    assert (sorted(pair["readers"]), pair["detections"], pair["verdicts"]["agreed"]) == (list(said), 10, 6)
    assert pair["verdicts"]["kappa"] == result["total"]["verdicts"]["kappa"]
    assert pair["verdicts"]["kappa"] == pytest.approx(cohen_kappa_score(*said.values()))
    assert pair["seizure"]["kappa"] == pytest.approx(
        cohen_kappa_score(*(np.array(each) == s for each in said.values()))
    )


def test_a_dispute_counts_for_nothing_until_it_is_settled_and_every_verdict_is_kept(department, api, recording):
    _, (disputed, agreed) = department.run(recording, spaced(2))
    other, senior = department.reader("other"), department.reader("senior")
    for reader, verdict in ((api, "seizure"), (other, "uninteresting")):
        reader.judge(disputed, verdict)
        reader.judge(agreed, "interesting")
    names = ("seizures", "false_detections", "unresolved", "disputed_seizures")

    def listed(state):
        return [each["verdict"] for each in api.items("/disputes", recording=recording["id"], state=state)]

    assert (department.figures(recording, *names), listed("open")) == ((0, 1, 1, 1), ["disputed"])
    assert settle(senior, agreed, "seizure").status_code == 409
    assert settle(senior, disputed, "uninteresting", cause="chewing").json()["verdict"] == "uninteresting"
    assert department.figures(recording, *names, "causes") == (0, 2, 0, 0, {"chewing": 1})
    settle(senior, disputed, "seizure").raise_for_status()
    department.run(recording, spaced(2))
    assert department.figures(recording, *names, "detected") == (1, 1, 0, 0, 1)
    assert (listed("open"), listed("settled")) == ([], ["seizure"])

    other.judge(disputed, "interesting")
    assert (department.figures(recording, *names), listed("open")) == ((0, 1, 1, 1), ["disputed"])
    assert len(api.items(f"/detections/{disputed['id']}/reviews")) == 5


def test_reviewers_who_settle_a_doubt_at_once_make_one_seizure(department, api, recording):
    _, (doubted,) = department.run(recording, spaced(1))
    api.judge(doubted, "unsure")
    readers = [department.reader(f"settler-{number}") for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda reader: settle(reader, doubted, "seizure").status_code, readers)) == {200}
    assert department.figures(recording, "seizures", "detected", "unresolved") == (1, 1, 0)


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
    assert (row["level"], row["false_rate_is_lower_bound"], "lower bounds" in row["notes"]) == ("total", "1", True)


def test_streamed_rows_give_the_same_answer_with_as_many_queries_as_one_recording(department, api, tangle, monkeypatch):
    whole = api.read("/evaluation", patient=tangle, by="recording")
    monkeypatch.setattr(bulk, "_FEW", 0)
    monkeypatch.setattr(bulk, "_FETCHED_AT_ONCE", 7)
    memory.forget()
    statements = []

    def note(_connection, _cursor, statement, *_):
        if not statement.startswith("UPDATE credentials"):  # a token's use is noted once a minute
            statements.append(statement)

    event.listen(department.installation.engine, "before_cursor_execute", note)
    try:
        assert api.read("/evaluation", patient=tangle, by="recording") == whole
        for_three = len(statements)
        memory.forget()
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
    assert (response.status_code, words in response.json()["detail"]) == (status, True)


@pytest.mark.parametrize("page", ["", "/thresholds", "/detectors", "/channels", "/readers", "/events"])
def test_a_page_with_nothing_to_show_says_so(department, api, recording, page):
    response = api.get(f"{department.site.url}/statistics{page}?patient={recording['patient']}&since=&complete=")
    assert 'class="empty"' in response.raise_for_status().text
