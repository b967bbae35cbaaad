from datetime import timedelta

import httpx
import pytest
from sqlalchemy import select, update

from ictalens.access.audit.ownership import patients_tables
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.runs import execution
from ictalens.clinic.runs.service import request_run
from ictalens.clinic.runs.tables import PatientModel, Run
from ictalens.core.installation import Transaction
from ictalens.core.tables import Table, now
from ictalens.operations.erasure import service
from ictalens.operations.erasure.tables import PendingDeletion
from ictalens.web.app import create_app
from ictalens.web.housekeeping import sweep
from tests.support.edf import noise_edf, seizure_edf
from tests.support.people import TUS, begin_upload, trail, worked_up_patient
from tests.support.site import fresh_seed, wait_until

#: A new table goes here only if it holds nothing of a patient. Otherwise give it a foreign key that leads to one.
NO_PATIENTS = {"users", "credentials", "attempts", "own_montages", "workers", "webhooks"}
HANDLED_APART = {"uploads", "audit_entries", "remnants", "replays"}


@pytest.fixture
def admin(site):
    return site.client("admin")


def rows_mentioning(installation, *words):
    with installation.transaction() as db:
        rows = [(name, str(row)) for name, table in Table.metadata.tables.items() for row in db.execute(select(table))]
    return sorted((name, row) for name, row in rows if any(word in row for word in words))


def is_at_rest(installation, ids):
    """The server empties the outbox and sorts the worklist in its own time."""
    sweep(installation)
    return not any(name == "outbox" or "'unsorted'" in row for name, row in rows_mentioning(installation, *ids))


def files_mentioning(site, *words):
    found = []
    for path in site.data_dir.rglob("*"):
        try:
            content = path.read_bytes() if path.is_file() else b""
        except FileNotFoundError:
            continue
        if any(word in str(path) or word.encode() in content for word in words):
            found.append(path.name)
    return found


def add_model(installation, patient_id, content):
    with installation.transaction() as db:
        return db.insert(PatientModel(patient_id=patient_id, detector="wavelet", status="done", content=content)).id


def test_every_table_leads_to_a_patient_or_is_known_to_hold_none():
    assert Table.metadata.tables.keys() - patients_tables().keys() == NO_PATIENTS | HANDLED_APART


def test_erasing_a_patient_leaves_nothing_of_them_but_the_fact_and_takes_nothing_of_anyone_else(site, api, admin):
    (marker, ids), (other_marker, other_ids) = worked_up_patient(api), worked_up_patient(api)
    installation, identifier = site.installation(), f"MRN-{marker}"
    for patient_ids in (ids, other_ids):
        api.put(f"/disputes/{patient_ids['detection']}/review", json={"verdict": "seizure"})
        api.get("/evaluation/thresholds", params={"detector": "auto", "patient": patient_ids["patient"]})
    ids["model"] = add_model(installation, ids["patient"], marker)
    columns = "\n".join(f"{n % 7} {n % 5}" for n in range(8000)).encode()
    ids["converted"] = api.opened(columns, name=f"{marker}.txt", patient=identifier, rate_hz=100, unit="uV")["id"]
    api.settled(f"/recordings/{ids['converted']}/overview")
    edf = noise_edf(5, patient=f"{identifier} M X Doe")
    uploads = [
        begin_upload(api, marker.encode(), "said.edf", size=999, patient=identifier),
        begin_upload(api, b"0", f"night_{identifier}.edf", size=999),
        begin_upload(api, edf[:300], "header.edf", size=len(edf)),
        begin_upload(api, marker.encode(), "refused.doc"),
    ]
    assert api.post("/recordings/batch", json={"patient": identifier, "uploads": uploads[-1:]}).json()["items"][0][
        "error"
    ]
    kept = [
        begin_upload(api, b"0", f"{identifier[:-1]}.edf", size=999),
        begin_upload(api, b"0", "theirs.edf", size=999, patient=f"MRN-{other_marker}"),
    ]
    note, retried = {"kind": "note", "onset_s": 9, "duration_s": 1, "text": marker}, {"Idempotency-Key": marker}
    api.post(f"/recordings/{ids['recording']}/events", json=note, headers=retried).raise_for_status()
    wait_until(lambda: is_at_rest(installation, other_ids.values()))
    others = rows_mentioning(installation, other_marker, *other_ids.values())
    assert "original-0" in files_mentioning(site, marker)

    preview = admin.read(f"/patients/{ids['patient']}/erasure")
    counts = {"recordings": 2, "runs": 1, "signed_reports": 1, "models": 1, "uploads": 4, "copies": []}
    assert counts.items() <= admin.delete(f"/patients/{ids['patient']}").json().items()
    assert counts.items() <= preview.items()

    assert rows_mentioning(installation, marker) == files_mentioning(site, marker) == []
    assert {name for name, _ in rows_mentioning(installation, *ids.values(), *uploads)} == {"audit_entries", "remnants"}
    assert [path for path in site.stored_files() if any(each in str(path) for each in (*ids.values(), *uploads))] == []
    assert rows_mentioning(installation, other_marker, *other_ids.values()) == others
    assert all(api.delete(f"/uploads/{each}", headers=TUS).is_success for each in kept)
    assert api.read(f"/recordings/{other_ids['recording']}/signal")["channels"]
    assert api.get(f"/recordings/{ids['recording']}").status_code == 404
    assert admin.delete(f"/patients/{ids['patient']}").status_code == 404

    latest, *earlier = trail(site, patient=ids["patient"])
    assert latest["action"] == "erasure"
    assert latest["user_name"] == "admin"
    assert latest["patient_identifier"] is None
    assert latest["what"] == "Erase a patient: recordings 2, runs 1, signed reports 1, models 1, uploads 4"
    assert "Sign report" in {each["what"] for each in earlier}
    assert api.opened(edf, patient=identifier)["patient"] != ids["patient"]


def test_a_misfiled_recording_takes_the_model_that_learned_it_and_spares_the_runs_of_others(site, api, admin):
    installation = site.installation()
    stays, _ = api.analysed(noise_edf(400, seed=fresh_seed()))
    misfiled = api.opened(noise_edf(5, seed=fresh_seed()), patient=stays["patient_identifier"])
    tainted, clean = (add_model(installation, stays["patient"], f'["{each["id"]}"]') for each in (misfiled, stays))
    with installation.transaction() as db:
        db.find(Run, stays["run"]).model_id = tainted
    owner = api.patch(f"/recordings/{misfiled['id']}", json={"patient": f"owner-{fresh_seed()}"}).json()["patient"]

    assert admin.delete(f"/patients/{owner}").json()["models"] == 1
    with installation.transaction() as db:
        assert db.scalars(select(PatientModel.id).filter_by(patient_id=stays["patient"])).all() == [clean]
    assert api.read(f"/runs/{stays['run']}")["status"] == "done"
    admin.delete(f"/patients/{stays['patient']}").raise_for_status()


def test_a_copy_under_another_patient_is_pointed_out_and_stays(api, admin):
    content = noise_edf(5, seed=fresh_seed())
    first, second = api.opened(content), api.opened(content)
    assert admin.delete(f"/patients/{first['patient']}").json()["copies"] == [second["patient_identifier"]]
    assert api.get(f"/recordings/{second['id']}/original").content == content


def test_uploads_that_name_nobody_go_only_if_the_admin_says_so(api, admin):
    first, second = (api.opened(noise_edf(5, seed=fresh_seed()))["patient"] for _ in range(2))
    path = f"/uploads/{begin_upload(api, b'0', 'unnamed.edf', size=999)}"
    assert admin.delete(f"/patients/{first}").json()["unclaimed_uploads"] >= 1
    assert api.head(path, headers=TUS).is_success
    assert admin.delete(f"/patients/{second}?unclaimed_uploads=true").json()["unclaimed_uploads"] == 0
    assert api.head(path, headers=TUS).status_code == 404


@pytest.mark.parametrize("moment", ["analyse", "flush_to_disk"], ids=["before it reads", "before it stores"])
def test_a_run_in_progress_stores_nothing_and_ends_quietly(site, api, admin, monkeypatch, caplog, moment):
    """This process is the worker, so that the erasure comes at a known moment."""
    recording, _ = api.analysed(seizure_edf(400, [(320, 30)], mark=fresh_seed()))
    installation, step, answers = site.installation(), getattr(execution, moment), []

    def erase_first(*arguments, **options):
        answers.append(admin.delete(f"/patients/{recording['patient']}").json())
        return step(*arguments, **options) if moment == "analyse" else None

    monkeypatch.setattr(execution, moment, erase_first)
    with installation.transaction() as db:
        run = request_run(db, db.find(Recording, recording["id"]), "auto", {}, None)
        run_id, run.status = run.id, "held"
        db.on_commit.clear()
    monkeypatch.setattr(Run, "waiting", "held")  # no other process takes it for its work
    execution.execute_run(installation, run_id)

    assert answers[0]["runs"] == 2
    assert {name for name, _ in rows_mentioning(installation, recording["id"], run_id)} == {"audit_entries", "remnants"}
    assert not (site.data_dir / "recordings" / recording["id"]).exists()
    assert [each for each in caplog.records if each.levelname == "ERROR"] == []


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_change_that_an_erasure_overtakes_is_told_so(site, api, admin, monkeypatch, anyio_backend):
    recording, insert = api.opened(noise_edf(400, seed=fresh_seed())), Transaction.insert

    def erase_first(db, row):
        admin.delete(f"/patients/{recording['patient']}").raise_for_status()
        return insert(db, row)

    monkeypatch.setattr(Transaction, "insert", erase_first)
    transport = httpx.ASGITransport(create_app(site.installation()))
    async with httpx.AsyncClient(transport=transport, base_url=api.base_url, headers=api.headers) as client:
        answer = await client.post(f"/recordings/{recording['id']}/runs", json={"detector": "auto"})
    assert answer.status_code == 409
    assert "just been removed" in answer.text


def test_files_go_even_if_the_server_dies_before_removing_them_or_a_worker_writes_late(site, api):
    recording, installation = api.opened(noise_edf(5, seed=fresh_seed())), site.installation()
    api.settled(f"/recordings/{recording['id']}/overview")
    folder = site.data_dir / "recordings" / recording["id"]
    with installation.transaction() as db:
        service.erase(db, db.find(Patient, recording["patient"]))
        db.on_commit.clear()  # as a crash would
    wait_until(lambda: sweep(installation) or not folder.exists())

    installation.folder("recordings", recording["id"], "signal-late")
    listed = PendingDeletion.path == f"recordings/{recording['id']}"
    with installation.transaction() as db:
        db.execute(update(PendingDeletion).where(listed).values(created_at=now() - timedelta(hours=1)))
    wait_until(lambda: sweep(installation) or "remnants" not in dict(rows_mentioning(installation, recording["id"])))
    assert not folder.exists()


def test_an_erasure_that_fails_takes_nothing(site, api):
    recording = api.opened(noise_edf(5, seed=fresh_seed()))

    def erase_and_fail():
        with site.installation().transaction() as db:
            service.erase(db, db.find(Patient, recording["patient"]))
            raise TimeoutError

    with pytest.raises(TimeoutError):
        erase_and_fail()
    sweep(site.installation())
    assert api.read(f"/recordings/{recording['id']}/signal")["channels"]
    assert trail(site, patient=recording["patient"], action="erasure") == []
