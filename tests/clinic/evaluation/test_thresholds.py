"""The trade-off between thresholds, from stored scores."""

from datetime import datetime
from pathlib import Path

from ictalens.clinic.evaluation import sweeps
from tests.support.department import bursts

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
    assert total["interesting"] == 7
    assert total["uninteresting"] == 24
    assert total["causes"]["chewing"] == 22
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
    assert first.status_code == 202
    assert first.json()["pending"] == 1
    assert first.json()["thresholds"] == []
    api.get("/evaluation/thresholds", params=query)
    for each in kept:
        remove_scores(each)
    rows = api.read("/evaluation/thresholds", **query)["thresholds"]
    assert [(each["total"]["hours"], each["total"]["unreviewed"]) for each in rows] == [(2, 2), (2, 0)]
    assert rows[0]["left_out"] == {"other_scale": 1, "no_scores": 1}
    in_paper_mode = api.read("/evaluation/thresholds", patient=lost["patient"], mode="paper")
    assert in_paper_mode["modes"] == ["robust", "paper"]
    assert in_paper_mode["thresholds"][0]["total"]["hours"] == 1
