import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from sqlalchemy import func, select, text, update
from sqlalchemy.exc import DBAPIError

from ictalens.access.accounts.guard import allow, api_router, rule_of
from ictalens.access.accounts.tables import Credential
from ictalens.access.audit import requests
from ictalens.access.audit.tables import AuditEntry
from ictalens.clinic.review.tables import Event
from ictalens.core.api import Db
from ictalens.core.tables import new_id, now
from ictalens.web.app import create_app
from tests.support.commands import ictalens
from tests.support.edf import noise_edf, saved
from tests.support.people import all_routes, from_elsewhere, signed_in, trail, worked_up_patient
from tests.support.site import fresh_seed

NOTE = {"kind": "note", "onset_s": 1, "duration_s": 1, "text": "Asleep"}


@pytest.fixture(scope="module")
def case(site):
    return worked_up_patient(site.client("reviewer"))


@pytest.fixture
def newcomer(site):
    name = f"newcomer-{fresh_seed()}"
    return site.client("reviewer", name), name


def deeds(entries):
    return [(each["action"], each["what"]) for each in reversed(entries)]


def test_a_patients_trail_has_every_change_with_who_and_from_where_and_none_of_their_details(site, case):
    marker, ids = case
    changes = trail(site, patient_identifier=f"MRN-{marker}", action="change", user_name="reviewer")
    assert [each["route"].replace("/api/v1", "") for each in reversed(changes)] == [
        "POST /recordings",
        "PUT /detections/{detection_id}/review",
        "POST /recordings/{recording_id}/events",
        "PUT /runs/{run_id}/choice",
        "PUT /recordings/{recording_id}/complete",
        "PUT /recordings/{recording_id}/conclusion",
        "POST /recordings/{recording_id}/signatures",
    ]
    assert {(each["via"], each["address"], each["patient"], each["recording"]) for each in changes} == {
        ("token", "127.0.0.1", ids["patient"], ids["recording"])
    }
    assert changes[-2]["target"] == ids["detection"]
    assert trail(site, patient_identifier="nobody has this") == trail(site, user_name="nor this") == []
    with site.installation().transaction() as db:
        assert marker not in str(db.execute(select(AuditEntry.__table__)).all())


def test_paging_through_a_recording_is_one_entry_an_hour(site, case, newcomer):
    (api, name), ids = newcomer, case[1]
    path = f"/recordings/{ids['recording']}"
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda start_s: api.read(f"{path}/signal", start_s=start_s, duration_s=1), range(60)))
    for also in (
        f"{path}/events",
        f"{path}/changes",
        f"/runs/{ids['run']}/detections",
        f"/events/{ids['event']}/history",
    ):
        api.read(also)
    api.get(site.url + path).raise_for_status()
    api.post(f"/me/seen/{ids['recording']}", json={"spans": [{"start_s": 0, "end_s": 60}]}).raise_for_status()
    assert [(each["action"], each["recording"]) for each in trail(site, user_name=name)] == [("read", ids["recording"])]

    with site.installation().transaction() as db:
        theirs = Credential.user_id == api.read("/me")["id"]
        db.execute(update(Credential).where(theirs).values(created_at=now() - timedelta(minutes=61)))
    api.read(f"{path}/signal")
    api.get(f"{path}/signal", headers=from_elsewhere())
    assert len(trail(site, user_name=name)) == 3


def test_every_export_is_an_entry_for_each_patient_in_it(site, case, newcomer):
    (api, name), ids = newcomer, case[1]
    original, events = (f"/recordings/{ids['recording']}/{tail}" for tail in ("original", "events/export"))
    for path in (original, original, events, "/evaluation?detector=auto&simulated=false&format=csv"):
        api.get(path).raise_for_status()
    assert [each["action"] for each in trail(site, user_name=name, patient=ids["patient"])] == ["export"] * 4


def test_a_search_by_identifier_is_a_read_of_the_patient_whom_it_finds(site, case, newcomer):
    (api, name), (marker, ids) = newcomer, case
    api.post(f"{site.url}/fhir/Observation/_search", data={"patient.identifier": f"MRN-{marker}"}).raise_for_status()
    api.get(f"{site.url}/fhir/DiagnosticReport", params={"patient.identifier": f"MRN-{marker}"}).raise_for_status()
    assert [(each["action"], each["patient"]) for each in trail(site, user_name=name)] == [("read", ids["patient"])] * 2


def test_sign_ins_refusals_and_sign_outs_are_entries(site, case):
    person, ids = site.add_person("viewer"), case[1]
    site.client().post("/sign-in", json=person | {"password": "a slip"})
    browser = signed_in(site, person)
    cookies = dict(browser.cookies)
    browser.put(f"/detections/{ids['detection']}/review", json={"verdict": "unsure"})
    browser.delete("/me/sign-in").raise_for_status()
    browser.cookies.update(cookies)
    browser.get(f"/recordings/{ids['recording']}")
    entries = trail(site, user_name=person["name"])[::-1]
    assert [(each["action"], each["what"].rpartition(": ")[2], each["patient"]) for each in entries] == [
        ("refusal", "wrong password", None),
        ("sign-in", "Sign in with a password", None),
        ("refusal", "This needs the role reviewer; yours is viewer", ids["patient"]),
        ("sign-out", "Sign out", None),
        ("refusal", "That sign-in has ended", ids["patient"]),
    ]


def test_a_stranger_who_keeps_knocking_cannot_flood_the_trail(site):
    stranger, where = site.client(), from_elsewhere()
    for number in range(30):
        assert stranger.get(f"/recordings/{number:026x}", headers=where).status_code == 401
    assert len([each for each in trail(site, action="refusal") if each["address"] in where.values()]) in (1, 2)


def test_every_route_that_shows_a_patient_is_in_that_patients_trail(site, case):
    """Each request comes from an address of its own, by which its entry is found."""
    (marker, ids), admin, expected = case, site.client("admin"), {}
    routes = [each for each in all_routes(site) if each.methods]
    for route in routes:
        is_search = route.path.endswith("search")
        for row_id in ids.values() if "GET" in route.methods or is_search else ():
            url, where = site.url + re.sub(r"\{\w+\}", row_id, route.path), from_elsewhere()
            params = {"start_s": 0, "duration_s": 1} if route.path.endswith("/clip") else {}
            method, body = ("POST", {"text": marker}) if is_search else ("GET", None)
            answer = admin.request(method, url, params=params, json=body, headers=where)
            if answer.is_success and (row_id in url or marker in answer.text):
                expected[where["X-Forwarded-For"]] = route.path
            if answer.is_success or row_id not in url:
                break
    assert len(expected) > 35
    recorded = {each["address"] for each in trail(site, patient=ids["patient"])}
    # These offer every identifier in a menu, or beside an entry, and show nothing else of that patient.
    only_name = re.compile(r"/statistics|/audit")
    assert [path for at, path in expected.items() if at not in recorded and not only_name.search(path)] == []


def test_the_routes_that_leave_no_entry_are_these(site):
    routes = [each for each in all_routes(site) if each.methods]
    silent = {each.path for each in routes if (rule := rule_of(each.endpoint)).access != "anyone" and not rule.audit}
    assert {re.sub(r"/api/v1|-[\d.]+(min.js|/.*)", "", path) for path in silent} == {
        *("/me", "/me/settings", "/me/sign-in", "/account", "/admin", "/openapi.json", "/vendor/plotly"),
        *("/docs", "/vendor/swagger", "/metrics"),
    }


def test_a_list_is_an_entry_for_each_patient_on_it_and_the_statistics_for_each_line(site, case, newcomer):
    (api, name), patient_id = newcomer, case[1]["patient"]
    other = site.client("reviewer").opened(noise_edf(5, seed=fresh_seed()))["patient"]
    for _ in range(3):
        listed = {each["id"] for each in api.read("/patients", limit=1000)["items"]}
    entries = trail(site, user_name=name)
    assert sorted((each["action"], each["patient"]) for each in entries) == sorted(("list", each) for each in listed)
    assert {patient_id, other} <= listed
    assert trail(site, user_name=name, action="no-lists") == []
    api.get(f"{site.url}/statistics/events?detector=auto&simulated=false&limit=1000").raise_for_status()
    assert trail(site, user_name=name, patient=patient_id)[0]["route"] == "GET /statistics/events"


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_a_new_route_is_audited_unasked_and_fails_if_it_cannot_be(
    site, case, newcomer, monkeypatch, anyio_backend
):
    (api, name), ids = newcomer, case[1]
    router, app = api_router("new"), create_app(site.installation())

    @router.post("/invented")
    @allow("viewer")
    def do_something_new(words: str, db: Db) -> None:
        db.find(Event, ids["event"]).channels = [words]

    def out_of_order(*_):
        raise OSError

    app.include_router(router)
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), headers=api.headers) as client:
        assert (await client.post("http://127.0.0.1/api/v1/invented?words=C3")).is_success
        monkeypatch.setattr(requests, "write", out_of_order)
        assert (await client.post("http://127.0.0.1/api/v1/invented?words=C4")).status_code == 503
    assert deeds(trail(site, user_name=name, recording=ids["recording"])) == [("change", "Do something new")]
    with site.installation().transaction() as db:
        assert db.find(Event, ids["event"]).channels == ["C3"]


def test_a_change_that_fails_leaves_no_entry(site, case, newcomer):
    api, name = newcomer
    assert api.post(f"/recordings/{case[1]['recording']}/events", json=NOTE | {"onset_s": 1e9}).status_code == 422
    assert trail(site, user_name=name) == []


def test_a_move_is_in_both_patients_trails_and_the_recordings_past_goes_with_it(site, newcomer):
    api, name = newcomer
    recording = api.opened(noise_edf(5, seed=fresh_seed()))
    moved = api.patch(f"/recordings/{recording['id']}", json={"patient": name}).json()
    for patient_id in (recording["patient"], moved["patient"]):
        assert {"Upload recording", "Move recording"} <= {each["what"] for each in trail(site, patient=patient_id)}


def test_an_import_from_the_command_line_is_an_entry(site, tmp_path):
    identifier = f"P-{fresh_seed()}-imported"
    saved(tmp_path / identifier, noise_edf(5, seed=fresh_seed()))
    assert ictalens("import", tmp_path, environment=site.environment).returncode == 0
    (entry,) = trail(site, patient_identifier=identifier)
    assert entry["action"] == "change"
    assert entry["via"] == "command"
    assert bool(entry["recording"]) is True


def test_the_trail_pages_filters_by_day_and_records_who_looked(site, case):
    admin, patient_id = site.client("admin", f"officer-{fresh_seed()}"), case[1]["patient"]
    paged = admin.items("/audit", patient=patient_id, action="change", limit=2)
    assert paged == trail(site, patient=patient_id, action="change")
    yesterday, tomorrow = (str((now() + timedelta(days=days)).date()) for days in (-2, 2))
    assert admin.items("/audit", patient=patient_id, action="change", since=yesterday, until=tomorrow) == paged
    assert admin.items("/audit", since=tomorrow) == admin.items("/audit", until=yesterday, patient=patient_id) == []
    assert admin.get("/audit?patient=MRN-1").status_code == admin.get("/audit?until=9999-12-31").status_code == 422
    assert deeds(trail(site, patient=patient_id, user=admin.read("/me")["id"])) == [("read", "Read audit trail")]


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_days_and_times_are_those_of_the_sites_zone(site, anyio_backend):
    installation, patient_id = site.installation(), new_id()
    installation.settings = installation.settings.model_copy(update={"time_zone": "Asia/Tokyo"})
    with installation.transaction() as db:
        evening = datetime(2024, 3, 1, 20, tzinfo=UTC)
        db.add(AuditEntry(created_at=evening, action="read", what="Read", patient_id=patient_id))
    transport = httpx.ASGITransport(create_app(installation))
    async with httpx.AsyncClient(
        transport=transport, base_url=site.url, headers=site.client("admin").headers
    ) as client:
        first, second = [
            (await client.get(f"/admin/audit?patient={patient_id}&since={day}&until={day}")).text
            for day in ("2024-03-01", "2024-03-02")
        ]
    assert "No entry matches" in first
    assert "2024-03-02 05:00:00 JST" in second


def test_the_database_itself_refuses_to_alter_the_trail(site, case):
    installation = site.installation()
    copy = (
        "INSERT OR REPLACE INTO audit_entries (id, created_at, action, what, repeat_key) SELECT {} FROM audit_entries"
    )
    own = (
        copy.format("id, created_at, 'x', 'x', NULL")
        if installation.engine.name == "sqlite"
        else "TRUNCATE audit_entries"
    )
    for statement in ("UPDATE audit_entries SET user_id = NULL", "DELETE FROM audit_entries", own):
        with pytest.raises(DBAPIError, match="append-only"), installation.transaction() as db:
            db.execute(text(statement))
    if installation.engine.name == "sqlite":
        with installation.transaction() as db:
            db.execute(text(copy.format("'x' || id, created_at, 'x', 'x', repeat_key") + " WHERE repeat_key NOTNULL"))
            assert db.scalar(select(func.count()).where(AuditEntry.action == "x")) == 0
