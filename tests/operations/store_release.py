"""Stores a data folder as this release makes it, for every later release to open.

    python -m tests.operations.store_release

Run it once for each release, when its migrations are final, and never for that release again.
"""

import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from ictalens import __version__
from tests.operations import clinic
from tests.support.receiver import receiving
from tests.support.site import prepared_site

RELEASES = Path(__file__).with_name("releases")


def fill(site, receiver):
    site.serve()
    api, admin = site.client("reviewer"), site.client("admin")
    clinic.send(admin, "POST", "/webhooks", url=receiver.url)
    read, unpacked, _ = clinic.furnish(site, "SIMULATED-1")
    model = clinic.send(api, "POST", f"/patients/{read['patient']}/models", detector="wavelet")
    assert (trained := api.settled(f"/models/{model['id']}"))["status"] == "done", trained["error"]
    seizure = next(each for each in api.items(f"/recordings/{read['id']}/events") if each["kind"] == "seizure")
    search = clinic.send(api, "POST", f"/events/{seizure['id']}/searches")
    api.settled(f"/searches/{search['id']}")
    other = api.opened(clinic.simulated_edf(90, [], 3), patient="SIMULATED-2", order="ORDER-2")
    note, once = {"kind": "note", "onset_s": 1}, {"Idempotency-Key": "first-note"}
    api.post(f"/recordings/{other['id']}/events", json=note, headers=once).raise_for_status()
    clinic.begin_upload(api, clinic.simulated_edf(5, [], 4), 1000)
    erased = api.opened(clinic.simulated_edf(5, [], 5), patient="SIMULATED-ERASED")
    clinic.send(admin, "DELETE", f"/patients/{erased['patient']}")
    person = site.add_person("reviewer")
    said = clinic.answers(api, clinic.telling_paths(api, read["patient"]))

    # An upgrade may find a run waiting.
    site.kill(site.processes["server"])
    site.environment["ICTALENS_BROKER_URL"] = f"redis+socket://{site.data_dir}/no-broker"
    site.serve()
    waiting = clinic.send(api, "POST", f"/recordings/{other['id']}/runs", detector="imf-voe")
    site.kill(site.processes["server"])
    return {"answers": said, "person": person, "waiting_run": waiting["id"], "recording": unpacked["id"]}


def forget_host(database):
    """Jobs keep the name of the machine that did them, which is nobody's business here."""
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        query = "SELECT m.name FROM sqlite_master m, pragma_table_info(m.name) c WHERE c.name = 'worker'"
        for (table,) in connection.execute(query).fetchall():
            connection.execute(f"UPDATE {table} SET worker = 'host:1' WHERE worker IS NOT NULL")
        connection.execute("DELETE FROM workers")
        connection.execute("VACUUM")


def _ownerless(entry):
    return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    RELEASES.mkdir(exist_ok=True)
    with TemporaryDirectory() as name:
        data, expected = Path(name, "data"), Path(name, "expected.json")
        with receiving() as receiver, prepared_site(data, ICTALENS_WEBHOOK_HOSTS="127.0.0.1") as site:
            expected.write_text(json.dumps(fill(site, receiver), indent=1))
        forget_host(data / "ictalens.sqlite")
        with tarfile.open(target := RELEASES / f"{__version__}.tar.xz", "w:xz") as archive:
            for path in (data, expected):
                archive.add(path, path.name, filter=_ownerless)
    print(f"Wrote {target.name}, {target.stat().st_size / 1000:.0f} kB.")


if __name__ == "__main__":
    main()
