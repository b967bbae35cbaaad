"""Patients' details stay out of addresses, names, logs and other users' reach."""

import html
import re
import stat
from collections import Counter
from urllib.parse import urljoin, urlsplit

import pytest

from ictalens.core.permissions import make_private
from tests.support.commands import clean_environment, ictalens
from tests.support.edf import noise_edf
from tests.support.people import begin_upload, worked_up_patient
from tests.support.site import fresh_seed


@pytest.fixture(scope="module")
def case(site):
    return worked_up_patient(site.client("reviewer"))


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_no_link_title_or_download_name_has_a_patients_detail(site, case):
    """Follows the pages' links, one of each kind, with those to this patient first."""
    (marker, ids), admin = case, site.client("admin")
    patient, recording = ids["patient"], ids["recording"]
    waiting = [f"/recordings/{recording}", f"/patients/{patient}", f"/statistics?patient={patient}&detector=auto"]
    waiting += [f"/admin/audit?patient={patient}", f"/admin/erasure?patient={patient}", "/", "/account"]
    kinds, seen = set(), Counter()
    while waiting:
        url = urljoin(site.url, waiting.pop(0))
        kind = (re.sub(r"[0-9a-f]{26}", "ID", urlsplit(url).path), any(each in url for each in ids.values()))
        if kind in kinds or "/static/" in url or "/vendor/" in url:
            continue
        kinds.add(kind)
        answer = admin.get(url, headers={"Accept": "text/html"})
        assert answer.status_code < 500, url
        assert marker not in str(answer.headers), url
        seen["downloads"] += "content-disposition" in answer.headers
        if "text/html" in answer.headers.get("content-type", ""):
            seen["pages that show the patient"] += marker in answer.text
            made = re.findall(r'\b(?:href|action|src|download|data-api|data-then)="([^"]*)"', answer.text)
            assert marker not in str(made + re.findall(r"<title>.*?</title>", answer.text, re.DOTALL)), url
            for attributes, fields in re.findall(r"<form([^>]*)>(.*?)</form>", answer.text, re.DOTALL):
                if not re.search(r'method="(post|dialog)"|data-api', attributes):
                    assert not re.search(rf'value="[^"]*{marker}|<option[^>=]*>[^<]*{marker}|type="search"', fields), (
                        url
                    )
            waiting += [html.unescape(each) for each in re.findall(r'\bhref="(/[^"]*)"', answer.text)]
    assert seen["downloads"] >= 5
    assert seen["pages that show the patient"] >= 10


@pytest.mark.parametrize(("name", "suffix"), [("john.smith", ""), ("smith.1961", ""), ("john.smith.EDF", ".EDF")])
def test_an_original_keeps_only_an_extension_that_is_one(api, name, suffix):
    recording = api.opened(noise_edf(5, seed=fresh_seed()), name=name)
    disposition = api.get(f"/recordings/{recording['id']}/original").headers["content-disposition"]
    assert disposition == f'attachment; filename="{recording["id"]}{suffix}"'


def test_the_log_has_no_patients_detail_whatever_is_asked_or_goes_wrong(site, api, case):
    marker, ids = case
    for client in (api, site.client()):
        for path in (f"/{marker}", f"/static/{marker}", f"/api/v1/recordings/{marker}", "/fhir/Patient", "/statistics"):
            client.get(site.url + path, params={"patient": marker, "identifier": marker})
        client.post("/worklist/search", json={"text": marker}, headers={"X-Request-ID": marker, "Referer": marker})
        client.post("/sign-in", json={"name": marker, "password": marker})
    api.upload(marker.encode() * 9, name=f"{marker}.edf", patient=marker)
    api.import_list({"id": ids["recording"]}, f"{marker},{marker}".encode(), name=f"{marker}.csv")
    upload = begin_upload(api, b"PK\3\4" + marker.encode(), f"{marker}.zip", patient=marker)
    api.post("/recordings/batch", json={"patient": marker, "uploads": [upload]})
    unreadable = api.upload(f"1 2\n3 4\n{marker} x\n".encode(), name=f"{marker}.txt", patient=marker, rate_hz=100)
    if unreadable.is_success:
        api.settled(f"/recordings/{unreadable.json()['id']}")

    lost = api.opened(noise_edf(400, seed=fresh_seed(), patient=marker), name=f"{marker}.edf", patient=marker)
    api.settled(f"/recordings/{lost['id']}/overview")
    (site.data_dir / "recordings" / lost["id"] / "original-0").unlink()
    assert api.get(f"/recordings/{lost['id']}/signal", params={"who": marker}).is_error
    assert api.rerun(lost)["status"] == "failed"
    site.client("admin").delete(f"/patients/{lost['patient']}").raise_for_status()

    log = site.log.read_text()
    assert "FileNotFoundError" in log
    assert marker.lower() not in log.lower()


def test_nothing_in_the_data_folder_is_open_to_others(site, case):
    assert len(paths := [site.data_dir, *site.data_dir.rglob("*")]) > 5
    assert [path for path in paths if path.exists() and mode_of(path) & 0o077] == []


def test_a_data_folder_that_was_made_beforehand_is_closed(tmp_path):
    tmp_path.chmod(0o755)
    assert ictalens("migrate", environment=clean_environment(ICTALENS_DATA_DIR=str(tmp_path))).returncode == 0
    assert mode_of(tmp_path) == 0o700


def test_a_folder_with_another_use_is_left_open_with_a_warning_and_ours_within_it_are_closed(tmp_path, caplog):
    for path in (tmp_path / "recordings", tmp_path / "theirs", tmp_path):
        path.mkdir(exist_ok=True)
        path.chmod(0o755)
    make_private(tmp_path)
    assert [mode_of(tmp_path / name) for name in (".", "theirs", "recordings")] == [0o755, 0o755, 0o700]
    assert "a folder of its own" in caplog.text
