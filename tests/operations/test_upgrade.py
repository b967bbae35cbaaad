"""An upgrade amends a signed report only where its seizures were wrong, and says why."""

import lzma

import pytest
from sqlalchemy import create_engine, select

from ictalens.clinic.recordings.tables import Misfiling, Patient
from ictalens.core import schema
from ictalens.core.installation import sqlite_url
from ictalens.operations.rows import copy_rows
from tests.operations.slips import SLIPS, STORED
from tests.support.chart import Chart
from tests.support.department import open_department
from tests.support.site import own_database, prepared_site

#: It sorts "aa" after "z".
DANISH = "TEMPLATE template0 ENCODING 'UTF8' LOCALE_PROVIDER icu ICU_LOCALE 'da'"


@pytest.fixture(scope="module", params=["SQLite", "Postgres"])
def upgraded(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgrade")
    (folder / "stored").write_bytes(lzma.decompress(STORED.read_bytes()))
    postgres_url = request.getfixturevalue("postgres_url") if request.param == "Postgres" else None
    with prepared_site(folder / "data", postgres_url) as site:
        site.installation().folder()
        engine, stored = site.installation().engine, create_engine(sqlite_url(folder / "stored"))
        schema.migrate(engine, "0007")
        with stored.connect() as source, engine.begin() as target:
            if engine.name == "sqlite":
                target.exec_driver_sql("BEGIN IMMEDIATE")
            copy_rows(source, target)
        stored.dispose()
        site.serve()
        yield site


def chart_of(site, identifier):
    (recording,) = site.client("reviewer").items("/recordings", patient_identifier=identifier)
    return Chart(site, recording)


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: slip.__name__)
def test_a_report_is_amended_only_if_its_seizures_were_wrong(upgraded, slip):
    chart, (seizures, reason) = chart_of(upgraded, slip.__name__), SLIPS[slip]
    assert chart.seizures() == seizures
    assert chart.report()["status"] == ("amended" if reason else "signed")
    assert "Signed by" in chart.page("/report?signature=1")
    if reason:
        assert reason in chart.caveats()
        assert chart.work_item("to_sign")
        assert chart.report(signature=1)["content"]["seizures"] != chart.content()["seizures"]


def test_an_onset_that_was_moved_before_the_upgrade_has_an_automatic_end(upgraded):
    (seizure,) = chart_of(upgraded, "moved_onset").work_item()["seizures"]
    assert seizure["onset_source"] == "reviewer"
    assert seizure["end_source"] == "detector"


def test_a_detection_that_a_rerun_had_hidden_waits_for_review_again(upgraded):
    assert chart_of(upgraded, "hidden_by_rerun").work_item("to_judge")["findings"] == {"unreviewed": 1}


def test_a_report_that_was_signed_with_another_patient_s_identifier_is_served_without_it(upgraded):
    chart = chart_of(upgraded, "filed_twice")
    assert chart.content()["recording"]["warnings"] == ["The same file is also filed under another patient."]
    assert "MISTYPED" not in chart.page()


def test_a_row_that_was_withdrawn_before_the_upgrade_stays_so(upgraded):
    assert chart_of(upgraded, "withdrawn_row").import_seizures((100, 190))["withdrawn"] == 1


def test_a_move_from_before_the_upgrade_is_remembered(upgraded):
    with upgraded.installation().transaction() as db:
        assert db.scalars(select(Patient.identifier).join(Misfiling)).all() == ["FORMER"]


def test_ids_keep_their_order_in_a_danish_database(tmp_path, postgres_url):
    with own_database(postgres_url, DANISH) as url, open_department(tmp_path / "data", database_url=url) as department:
        recording = department.recording()
        ids = [department.run(recording, id=f"0{digits}".ljust(26, "0"))[0] for digits in ("aa", "ab")]
        assert [run["id"] for run in Chart(department.site, recording).content()["runs"]] == ids[1:]
        assert [run["id"] for run in department.api.items("/runs", limit=1)] == ids[::-1]
