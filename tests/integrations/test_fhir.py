import re
from datetime import datetime
from xml.etree import ElementTree

import pytest
from fhir.resources.R4B import get_fhir_model_class

from ictalens.clinic.recordings.tables import Recording
from tests.support.department import open_department

MRN = "urn:oid:2.999.1"


@pytest.fixture(scope="module")
def department(tmp_path_factory, stack):
    folder = tmp_path_factory.mktemp("fhir") / "data"
    with open_department(folder, stack, time_zone="Europe/Berlin", patient_system=MRN) as opened:
        yield opened


@pytest.fixture
def fhir(department):
    """Every answer is validated."""

    def call(path, status=200, /, *, form=None, role="viewer", **params):
        url = path if path.startswith("http") else f"{department.site.url}/fhir/{path}"
        response = department.site.client(role).request(
            "POST" if form else "GET", url, params=params or None, data=form
        )
        assert response.status_code == status, response.text
        assert response.headers["content-type"] == "application/fhir+json", response.text
        assert not re.search(r':(null|""|\[\]|\{\})', response.text)
        resource = response.json()
        get_fhir_model_class(resource["resourceType"]).model_validate(resource)
        return resource

    return call


def sign(api, recording, text="Left temporal seizures."):
    path = f"/recordings/{recording['id']}"
    api.put(f"{path}/conclusion", json={"text": text}).raise_for_status()
    api.post(f"{path}/signatures", json={"version": api.read(f"{path}/report")["version"]}).raise_for_status()


def mark(api, recording, onset_s, duration_s=30, **more):
    event = {"kind": "seizure", "onset_s": onset_s, "duration_s": duration_s, **more}
    return api.post(f"/recordings/{recording['id']}/events", json=event).raise_for_status().json()


def ids(bundle):
    return [entry["resource"]["id"] for entry in bundle.get("entry", [])]


def code(concept):
    return concept["coding"][0]["system"], concept["coding"][0]["code"]


def test_only_what_a_person_stands_behind_is_an_observation(department, fhir):
    recording, api = department.recording(), department.api
    _, (confirmed, false, unsure, disputed, _) = department.run(
        recording, [(t, t + 20, t + 5) for t in range(100, 1100, 200)]
    )
    report = fhir(f"DiagnosticReport/{recording['id']}")
    assert report["status"] == "partial"
    assert {"result", "issued", "resultsInterpreter"} & set(report) == set()
    assert re.match(r"Not signed\. 0 seizure.*may hold seizures.*5 detections have no verdict", report["conclusion"])
    assert code(report["code"]) == ("http://loinc.org", "11523-8")
    assert code(report["category"][0]) == ("http://terminology.hl7.org/CodeSystem/v2-0074", "EN")

    for detection, verdict in (
        (confirmed, "seizure"),
        (false, "interesting"),
        (unsure, "unsure"),
        (disputed, "seizure"),
    ):
        api.judge(detection, verdict)
    department.reader("other").judge(disputed, "uninteresting")
    (result,) = fhir(f"DiagnosticReport/{recording['id']}")["result"]
    observation = fhir(result["reference"])
    assert observation["status"] == "preliminary"
    assert code(observation["code"]) == ("http://snomed.info/sct", "91175000")
    assert observation["effectivePeriod"] == {"start": "2024-03-02T10:01:40+01:00", "end": "2024-03-02T10:02:00+01:00"}
    assert "the detector’s" in observation["note"][0]["text"]
    assert ids(fhir("Observation", patient=recording["patient"])) == [observation["id"]]
    fhir(f"Observation/{recording['id']}-900000", 404)


def test_a_report_is_final_once_signed_and_amended_after_a_change(department, fhir):
    recording, api = department.recording(), department.api
    mark(api, recording, 100)
    withdrawn = mark(api, recording, 500)
    api.put(f"/recordings/{recording['id']}/conclusion", json={"text": "Two."}).raise_for_status()
    assert fhir(f"DiagnosticReport/{recording['id']}")["conclusion"].endswith("Draft: Two.")

    def state():
        report = fhir(f"DiagnosticReport/{recording['id']}")
        assert ids(fhir("DiagnosticReport", patient=recording["patient"], status=report["status"])) == [report["id"]]
        others = ",".join({"partial", "final", "amended"} - {report["status"]})
        assert ids(fhir("DiagnosticReport", patient=recording["patient"], status=others)) == []
        statuses = [fhir(f"Observation/{recording['id']}-{ms}")["status"] for ms in (100_000, 500_000)]
        return report["status"], report["conclusion"].partition(".")[0], report.get("resultsInterpreter"), statuses

    assert state() == ("partial", "Not signed", None, ["preliminary"] * 2)
    sign(api, recording, "Two.")
    department.run(recording, [(2000, 2020, 2005)])
    assert state() == ("final", "Two", [{"display": "reviewer"}], ["final"] * 2)
    api.delete(f"/events/{withdrawn['id']}").raise_for_status()
    unsigned = "Changed since it was signed, and not signed again"
    assert state() == ("amended", unsigned, None, ["preliminary", "entered-in-error"])
    sign(api, recording, "One.")
    assert state() == ("amended", "One", [{"display": "reviewer"}], ["amended", "entered-in-error"])


def test_times_are_in_the_site_s_zone_through_a_change_of_the_clocks(department, fhir):
    night = department.recording(hours=8, start=datetime(2024, 10, 26, 23))
    mark(department.api, night, 3.5 * 3600 + 0.25, 3600)
    mark(department.api, night, 7 * 3600, 0)
    report = fhir(f"DiagnosticReport/{night['id']}")
    assert report["effectivePeriod"] == {"start": "2024-10-26T23:00:00+02:00", "end": "2024-10-27T06:00:00+01:00"}
    across, endless = (fhir(each["reference"]) for each in report["result"])
    assert list(across["effectivePeriod"].values()) == [
        "2024-10-27T02:30:00.250+02:00",
        "2024-10-27T02:30:00.250+01:00",
    ]
    assert endless["effectiveDateTime"] == "2024-10-27T05:00:00+01:00"
    assert "effectivePeriod" not in endless
    twice = department.recording(start=datetime(2024, 10, 27, 2, 30))
    assert "may be an hour out" in fhir(f"DiagnosticReport/{twice['id']}")["conclusion"]


@pytest.mark.parametrize("start", [None, datetime(1985, 1, 1), datetime.min])
def test_no_date_is_made_up(department, fhir, start):
    mark(department.api, recording := department.recording(start=start), 100)
    report = fhir(f"DiagnosticReport/{recording['id']}")
    observation = fhir(report["result"][0]["reference"])
    assert "effectivePeriod" not in report | observation
    assert observation["component"][0]["valueQuantity"]["value"] == 100


def test_people_s_text_stays_text_and_simulated_data_says_so(department, fhir):
    recording = department.recording("<b>&", simulated=True)
    mark(department.api, recording, 100, text=" <script>\x01 ")
    sign(department.api, recording, "<i>A & B</i>\x02")
    report = fhir(f"DiagnosticReport/{recording['id']}")
    for resource in (report, fhir(report["result"][0]["reference"]), fhir(report["subject"]["reference"])):
        assert {each.tag.partition("}")[2] for each in ElementTree.fromstring(resource["text"]["div"]).iter()} == {
            "div",
            "p",
        }
    assert report["conclusion"] == "<i>A & B</i>"
    assert report["meta"]["security"][0]["code"] == "HTEST"


@pytest.mark.parametrize(("ours", "theirs"), [("processing", "registered"), ("failed", "cancelled")])
def test_a_recording_that_is_not_open_has_a_report_with_nothing_in_it(department, fhir, ours, theirs):
    recording = department.recording()
    with department.installation.transaction() as db:
        row = db.find(Recording, recording["id"])
        row.status, row.description = ours, None
    (entry,) = fhir("DiagnosticReport", patient=recording["patient"])["entry"]
    assert entry["resource"]["status"] == theirs
    assert "conclusion" not in entry["resource"]


def test_searches_by_the_hospital_s_identifiers(department, fhir):
    first, second, _ = (department.recording(name) for name in ("A|1,2", "A|1,2", "A"))
    department.api.put(f"/recordings/{first['id']}/order", json={"order": "ACC-1"}).raise_for_status()
    mark(department.api, first, 100)
    value = r"A\|1\,2"
    (entry,) = fhir("Patient", identifier=f"{MRN}|{value}")["entry"]
    assert entry["resource"] == fhir(entry["fullUrl"])
    assert entry["resource"]["identifier"] == [{"system": MRN, "value": "A|1,2"}]
    assert fhir("Patient", identifier=f"{value},A,nobody")["total"] == 2
    assert fhir("Patient", identifier=f"urn:oid:2.999.2|{value}")["total"] == 0
    for name in ("patient.identifier", "subject:identifier", "subject:Patient.identifier"):
        assert ids(fhir("DiagnosticReport", **{name: value})) == [second["id"], first["id"]]
        assert ids(fhir("Observation/_search", form={name: value})) == [f"{first['id']}-100000"]
        assert ids(fhir("DiagnosticReport", **{name: "nobody"})) == []
    assert ids(fhir("DiagnosticReport", subject=f"Patient/{first['patient']}", code="http://loinc.org|1-1")) == []
    with_results = fhir("DiagnosticReport", identifier="ACC-1", category="EN", _include="DiagnosticReport:result")
    assert with_results["total"] == 1
    assert [each["search"]["mode"] for each in with_results["entry"]] == ["match", "include"]


@pytest.mark.parametrize(("kind", "count"), [("DiagnosticReport", 3), ("Observation", 9)])
def test_pages_hold_everything_once_and_their_links_no_identifier(department, fhir, kind, count):
    for _ in range(3):
        department.list_seizures(department.recording(f"paged-{kind}"), [(9, 12), (100, 130), (1000, 1030)])
    bundle = fhir(f"{kind}/_search", form={"patient.identifier": f"paged-{kind}", "_count": 2})
    found = ids(bundle)
    while link := next((each["url"] for each in bundle["link"] if each["relation"] == "next"), None):
        assert "paged" not in link
        found += ids(bundle := fhir(link))
    assert len(found) == len(set(found)) == count


@pytest.mark.parametrize(
    ("path", "status", "issue"),
    [
        ("Patient/nobody", 404, "not-found"),
        ("Encounter", 404, "not-found"),
        ("DiagnosticReport?patient.identifer=A", 400, "invalid"),
        ("DiagnosticReport?patient.identifier=", 400, "invalid"),
        ("Patient?identifier=%00", 400, "invalid"),
        ("Patient?_count=-1", 400, "invalid"),
        ("Patient?_format=xml", 406, "not-supported"),
    ],
)
def test_errors_are_operation_outcomes_and_a_mistyped_search_never_answers_with_everyone(fhir, path, status, issue):
    assert fhir(path, status)["issue"][0]["code"] == issue
    assert fhir("Patient", 401, role=None)["issue"][0]["code"] == "login"


def test_whatever_the_capability_statement_offers_works(fhir):
    statement = fhir("metadata")
    served = statement["rest"][0]["resource"]
    assert statement["fhirVersion"] == "4.0.1"
    assert {e["type"] for e in served} == {"Patient", "DiagnosticReport", "Observation"}
    for each in served:
        for parameter in each["searchParam"]:
            assert fhir(each["type"], **{parameter["name"]: "nothing"})["total"] == 0
