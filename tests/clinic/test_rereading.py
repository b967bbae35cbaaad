"""Recordings that an earlier release misread. Each is made by filing a good file and then spoiling what was stored."""

import io
import zipfile

import pytest
from sqlalchemy import select, update

from ictalens.clinic.ingest.rereading import queue_checks
from ictalens.clinic.recordings.service import original_path
from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.review.tables import Event
from ictalens.core.tables import new_id
from ictalens.operations.checking import check
from tests.support.chart import Chart
from tests.support.edf import noise_edf, saved
from tests.support.site import DEFAULT_DETECTOR, fresh_seed, wait_until

LABELS = ("C3", "C4", "X1")


def checked(site, api, recording):
    """The recording once its files have been read again and compared."""

    def is_checked():
        with site.installation().transaction() as db:
            queue_checks(db)
            return db.find(Recording, recording["id"]).reading_checked

    wait_until(is_checked)
    return api.read(f"/recordings/{recording['id']}")


def spoil(site, recording, change=lambda _description: None):
    """Store the recording's description as release 0.1 would have, and then as `change` alters it."""
    with site.installation().transaction() as db:
        row = db.find(Recording, recording["id"])
        released = ("label", "rate_hz", "file_unit", "kind", "electrode", "reference", "calibrated", "copy_of")
        description = row.description | {
            "channels": [{name: c[name] for name in released} for c in row.description["channels"]]
        }
        change(description)
        db.execute(update(Recording).filter_by(id=row.id).values(description=description, reading_checked=False))


def read_again(api, recording):
    path = f"/recordings/{recording['id']}"
    for _ in range(2):
        assert api.post(f"{path}/read-again").status_code in (202, 409)
    return wait_until(lambda: not (found := api.read(path))["misread"] and found)


@pytest.fixture
def judged(api):
    """A recording with a confirmed detection."""
    content = noise_edf(
        120, labels=LABELS, bursts=[(60, 20)], seed=fresh_seed(), times=range(120), notes={9: b"+9\x14Awake\x14\0"}
    )
    recording, (detection, *_) = api.analysed(content)
    api.judge(detection, "seizure")
    return recording | {"content": content}


def events(api, recording):
    return [
        (event["kind"], event["onset_s"], event["duration_s"])
        for event in api.items(f"/recordings/{recording['id']}/events")
    ]


def too_large(description):
    description["layout"]["slots"][0]["gain"] *= 1000


def with_a_false_gap(description):
    description["segments"] = [
        {"start_s": 0, "first_record": 0, "records": 100},
        {"start_s": 500, "first_record": 100, "records": 20},
    ]


def test_a_rightly_read_recording_gains_its_reasons_and_nothing_goes_out_of_date(site, api, judged):
    spoil(site, judged)
    recording = checked(site, api, judged)
    assert not recording["misread"]
    assert recording["channels"] == judged["channels"]
    assert api.read(f"/runs/{judged['run']}")["warnings"] == []


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (too_large, "The signal of C3 is wrong."),
        (lambda description: description["channels"][2].update(kind="eeg"), "These should not be analysed: X1."),
        (lambda description: description["channels"][0].update(reference="Cz"), "other electrodes or references: C3."),
        (lambda description: description.update(start_time=None), "not at an unknown time."),
    ],
)
def test_a_misread_recording_is_warned_of_and_read_again_under_its_verdicts(site, api, judged, change, says):
    path, marks = f"/recordings/{judged['id']}", events(api, judged)
    signal = api.read(f"{path}/signal")
    spoil(site, judged, change)
    warning = checked(site, api, judged)["warnings"][0]
    assert warning.startswith("This is misread")
    assert says in warning

    recording = read_again(api, judged)
    assert (recording["channels"], recording["warnings"]) == (judged["channels"], judged["warnings"])
    assert api.read(f"{path}/signal") == signal
    assert events(api, judged) == marks
    assert "read again since this run" in api.read(f"/runs/{judged['run']}")["warnings"][0]
    assert len(api.items(f"{path}/runs")) == 2
    assert api.put(f"{path}/intracranial", json={"intracranial": True}).json()["intracranial"]


def test_a_unit_that_made_up_for_a_misreading_goes_with_it_and_other_corrections_stay(site, api, judged):
    spoil(site, judged, too_large)
    api.patch(f"/recordings/{judged['id']}/channels/0", json={"unit": "nV"}).raise_for_status()
    api.patch(f"/recordings/{judged['id']}/channels/2", json={"electrode": "Cz"}).raise_for_status()
    checked(site, api, judged)
    first, _, third = read_again(api, judged)["channels"]
    assert (first["file_unit"], third["kind"], third["electrode"]) == ("µV", "eeg", "Cz")


def test_misread_marks_of_the_file_are_replaced(site, api, judged):
    marks = events(api, judged)
    with site.installation().transaction() as db:
        db.scalars(select(Event).filter_by(recording_id=judged["id"], source="file")).one().duration_s = 60
    spoil(site, judged)
    assert "The marks in its file" in checked(site, api, judged)["warnings"][0]
    read_again(api, judged)
    assert events(api, judged) == marks


def test_a_mention_that_was_imported_as_a_seizure_becomes_an_offer(site, api):
    recording = api.opened(noise_edf(120, labels=LABELS, seed=fresh_seed()))
    api.import_list(recording, "onset,duration,note\n10,20,left arm jerks\n50,30,\n", complete=True).raise_for_status()
    with site.installation().transaction() as db:
        db.scalars(select(Event).filter_by(recording_id=recording["id"], onset_s=50)).one().text = "post seizure"
    spoil(site, recording)
    assert "should only be offers: “post seizure”" in checked(site, api, recording)["warnings"][0]
    assert read_again(api, recording)["complete"] is None
    assert events(api, recording) == [("seizure", 10, 20), ("note", 50, 30)]


@pytest.fixture
def replaced(site, api):
    """The first and second reading of a recording that had a false gap of 400 s, and a signed seizure after it."""
    content = noise_edf(120, labels=LABELS, seed=fresh_seed())
    recording, _ = api.analysed(content)
    spoil(site, recording, with_a_false_gap)
    path = f"/recordings/{recording['id']}"
    api.post(f"{path}/events", json={"kind": "seizure", "onset_s": 505, "duration_s": 10}).raise_for_status()
    api.post(f"{path}/events", json={"kind": "note", "onset_s": 30, "text": "Asleep"}).raise_for_status()
    Chart(site, recording).sign()
    assert "It should have 120 s with 0 gaps, not 520 s with 1 gap" in checked(site, api, recording)["warnings"][0]
    assert "This is misread" in Chart(site, recording).page("/report")
    assert site.client("technologist").post(f"{path}/read-again").status_code == 403
    first = read_again(api, recording)
    return first | {"content": content}, api.read(f"/recordings/{first['replaced_by']}")


def test_a_reading_that_moves_times_is_a_new_recording_and_the_first_keeps_its_marks(site, api, replaced):
    first, second = replaced
    assert (first["duration_s"], events(api, first)) == (520, [("note", 30, 0), ("seizure", 505, 10)])
    assert (second["duration_s"], second["replaces"], second["patient"]) == (120, first["id"], first["patient"])
    (run,) = api.items(f"/recordings/{second['id']}/runs")
    assert api.settled(f"/runs/{run['id']}")["status"] == "done"
    assert api.upload(first["content"], patient=first["patient_identifier"]).json()["id"] == second["id"]
    assert api.delete(f"/recordings/{first['id']}").status_code == 409
    assert not [fault for fault in check(site.installation()).faults if second["id"] in fault.path]


def test_a_seizure_is_offered_at_the_same_samples_and_counts_once(api, replaced):
    _, second = replaced
    note, offer = api.items(f"/recordings/{second['id']}/events")
    assert (note["onset_s"], note["text"]) == (30, "Asleep")
    assert (offer["onset_s"], offer["offered_duration_s"]) == (105, 10)
    api.patch(f"/events/{offer['id']}", json={"kind": "seizure", "revision": offer["revision"]}).raise_for_status()
    (seizure,) = api.items(f"/patients/{second['patient']}/seizures")
    assert (seizure["recording"], seizure["onset_s"]) == (second["id"], 105)


def test_the_first_reading_is_superseded_in_reports_fhir_and_statistics(site, api, replaced):
    first, _ = replaced
    assert "Superseded: the recording was misread" in Chart(site, first).page("/report")
    assert Chart(site, first).fhir(f"DiagnosticReport/{first['id']}")["status"] == "entered-in-error"
    assert Chart(site, first).fhir(f"Observation/{first['id']}-505000")["status"] == "entered-in-error"
    figures = api.read("/evaluation", patient=first["patient"], detector=DEFAULT_DETECTOR)
    assert figures["left_out"]["replaced"] == 1


@pytest.mark.parametrize("moved", [0, 1])
def test_both_readings_move_to_the_right_patient_together(api, replaced, moved):
    patient = new_id()
    api.patch(f"/recordings/{replaced[moved]['id']}", json={"patient": patient}).raise_for_status()
    assert {api.read(f"/recordings/{each['id']}")["patient_identifier"] for each in replaced} == {patient}


def test_a_recording_that_ended_early_grows_and_is_no_longer_read_in_full(site, api, judged):
    spoil(site, judged, lambda description: description["segments"][0].update(records=100))
    api.put(f"/recordings/{judged['id']}/complete", json={"read_in_full": True}).raise_for_status()
    checked(site, api, judged)
    recording = read_again(api, judged)
    assert (recording["duration_s"], recording["replaced_by"], recording["complete"]) == (120, None, None)


def test_the_same_recording_zipped_twice_is_warned_of_and_one_can_be_removed(site, api):
    content, patient, recordings = noise_edf(30, labels=LABELS, seed=fresh_seed()), new_id(), []
    for name in ("night.edf", "folder/night.edf"):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            archive.writestr(name, content)
        recordings.append(api.opened(packed.getvalue(), name="night.zip", patient=patient))
    with site.installation().transaction() as db:
        db.find(Recording, recordings[0]["id"]).hints = {"rate_hz": None, "unit": None}  # as release 0.1 stored them
    assert "another recording with the same samples" in recordings[1]["warnings"][0]
    assert [api.delete(f"/recordings/{each['id']}").status_code for each in recordings] == [204, 409]


def test_a_first_reading_that_nobody_worked_on_can_be_removed(site, api):
    recording = api.opened(noise_edf(120, labels=LABELS, seed=fresh_seed()))
    spoil(site, recording, with_a_false_gap)
    checked(site, api, recording)
    path = f"/recordings/{read_again(api, recording)['replaced_by']}"
    api.settled(path)
    api.delete(f"/recordings/{recording['id']}").raise_for_status()
    assert api.read(path)["warnings"] == recording["warnings"]
    assert api.get(f"{path}/signal").is_success


def test_files_that_are_now_refused_leave_the_recording_as_it_is_with_a_warning(site, api, judged):
    original, content = original_path(site.installation(), judged["id"], 0), judged["content"]
    original.write_bytes(b"no header" + content[9:])
    spoil(site, judged)
    recording = checked(site, api, judged)
    original.write_bytes(content)
    assert "Reading its files again failed: recording.edf is no EEG recording" in recording["warnings"][0]
    assert recording["duration_s"] == 120


def test_a_sidecar_that_is_sent_later_joins_the_recording_that_is_there(site, api, tmp_path):
    edf, patient = saved(tmp_path, noise_edf(30, labels=LABELS, seed=fresh_seed()), "sub-1_eeg.edf"), new_id()
    recording = api.opened([edf], patient=patient)
    for status in ("good", "bad", "bad"):
        table = saved(tmp_path, f"name\tstatus\nC3\t{status}\nC4\tgood\nX1\tgood\n", "sub-1_channels.tsv")
        assert api.upload([edf, table], patient=patient).json()["id"] == recording["id"]
    assert "These should not be analysed: C3." in checked(site, api, recording)["warnings"][0]
    recording = read_again(api, recording)
    assert recording["channels"][0]["bad"]
    assert [file["name"] for file in recording["files"]] == [edf.name, f"{table.name}.1.old", table.name]
