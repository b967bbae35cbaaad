"""Schemathesis on every operation, with ids of rows that exist so that it gets past the 404s.

`ICTALENS_TEST_FUZZ` adds options for a longer search, such as `--max-examples 100 --seed 2`.
"""

import os
import subprocess
import sys
from pathlib import Path

from ictalens.clinic.runs.execution import execute_run
from ictalens.integrations.webhooks.tables import Webhook
from tests.support.commands import clean_environment
from tests.support.department import open_department
from tests.support.edf import noise_edf
from tests.support.site import fresh_seed


def existing_rows(department, admin):
    filed = admin.upload(noise_edf(150, bursts=[(90, 30)], seed=fresh_seed()), detector="imf-voe").json()
    execute_run(department.installation, filed["run"])
    (detection,) = admin.items(f"/runs/{filed['run']}/detections")
    admin.judge(detection, "unsure")
    event = admin.post(f"/recordings/{filed['id']}/events", json={"kind": "seizure", "onset_s": 95, "duration_s": 20})
    model = admin.post(f"/patients/{filed['patient']}/models", json={"detector": "ncov"})
    with department.installation.transaction() as db:
        webhook = db.insert(Webhook(url="", topics=[], secret=""))
    return {
        "model_id": model.json()["id"],
        "webhook_id": webhook.id,
        "token_id": "0",  # or it would find its own, and revoke it
        "recording_id": filed["id"],
        "patient_id": filed["patient"],
        "run_id": filed["run"],
        "detection_id": detection["id"],
        "event_id": event.json()["id"],
        "observation_id": f"{filed['id']}-95000",
        "user_id": department.reader("fuzzed").read("/me")["id"],
        "tus-resumable": "1.0.0",
    }


def test_schemathesis_finds_no_server_error(tmp_path, stack):
    # No host is allowed for webhooks, so nothing that is made up is ever called.
    with open_department(tmp_path / "data", stack, max_upload_bytes=10**7, webhook_hosts="") as department:
        admin = department.site.client("admin")
        ids = "".join(f'{name} = "{value}"\n' for name, value in existing_rows(department, admin).items())
        # The patient must outlast the run, so erasing is tried on nobody.
        nobody = 'include-name = "DELETE /api/v1/patients/{patient_id}"\nparameters = { patient_id = "0" }\n'
        (tmp_path / "schemathesis.toml").write_text(f"[parameters]\n{ids}\n[[operations]]\n{nobody}")
        options = "--checks not_a_server_error --phases examples,fuzzing --max-examples 1 --seed 1 --no-shrink"
        options += f" --generation-database none --suppress-health-check all {os.environ.get('ICTALENS_TEST_FUZZ', '')}"
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{department.site.url}/openapi.json"]
        command += ["--header", f"Authorization: {admin.headers['Authorization']}", *options.split()]
        result = subprocess.run(command, cwd=tmp_path, env=clean_environment(), capture_output=True, text=True)
        print(result.stdout, result.stderr)
        assert result.returncode == 0
        assert admin.items("/recordings"), "it lost its token or its rows on the way"
