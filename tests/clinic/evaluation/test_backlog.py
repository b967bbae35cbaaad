"""What the worklist still has to search."""

from ictalens.clinic.recordings.tables import Recording
from tests.support.department import spaced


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
