"""The statistics at 1,000 and 10,000 recordings, on Postgres: `python -m benchmarks.statistics_scale`.

It needs `ICTALENS_TEST_POSTGRES`, as a superuser, and `redis-server`. The rows are simulated: 4 recordings a patient,
each a day long with 100 detections and 2 marked seizures; every tenth has a second reader, and half are complete. The
newest 200 are half judged. All before them are judged and signed, so the worklist has to look past them.
Requests to the two databases take turns, so that other load on the machine falls on both.
"""

import os
import statistics
import sys
import time
from contextlib import ExitStack
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import event, insert, select, text

from ictalens.clinic.evaluation import cache
from ictalens.clinic.recordings.tables import Patient, Recording
from ictalens.clinic.reports.changes import ALL_CHANGES
from ictalens.clinic.reports.tables import Signature
from ictalens.clinic.review.tables import Event
from ictalens.clinic.runs.tables import Run
from ictalens.core.tables import new_id
from tests.support.department import Department, open_department, recording_values, run_values

SIZES = (1_000, 10_000)
DAY_S = 86_400
UNFINISHED = 200
#: Each request's path, how often it is timed, and whether the server's cache of results is emptied first.
REQUESTS = {
    "The worklist": ("/", 7, True),
    "The worklist, to sign": ("/?stage=to_sign", 5, True),
    "A patient, API": ("/api/v1/evaluation?patient={patient}", 31, True),
    "A patient, page": ("/statistics?patient={patient}", 31, True),
    "The department, first time": ("/api/v1/evaluation", 1, True),
    "The department, again": ("/api/v1/evaluation", 5, False),
    "The department's page, again": ("/statistics", 5, False),
    "Agreement between readers": ("/api/v1/evaluation/agreement", 3, True),
}
DETECTIONS = """
    INSERT INTO detections (id, created_at, run_id, onset_s, duration_s, alarm_s, channels, score, evidence)
    SELECT left(runs.id, 24) || lpad(to_hex(n), 2, '0'), now(), runs.id, 800 * n + 100, 20, 800 * n + 105, '["C3"]', 5,
           '{"summary": "Simulated.", "features": {}}'
    FROM runs, generate_series(0, 99) AS n ORDER BY 1
"""
REVIEWS = """
    INSERT INTO reviews (id, created_at, recording_id, sequence, detection_id, user_id, verdict, cause, note)
    SELECT left(runs.id, 24) || lpad(to_hex(n + :shift), 2, '0'), now(), recording_id, n + :shift,
           left(runs.id, 24) || lpad(to_hex(n), 2, '0'), :reader,
           CASE WHEN n % :interesting = 0 THEN 'interesting' ELSE 'uninteresting' END,
           CASE WHEN n % :interesting = 0 THEN 'spikes' ELSE 'chewing' END, ''
    FROM (SELECT id, recording_id, row_number() OVER (ORDER BY id) AS place FROM runs) AS runs,
         generate_series(0, 99) AS n
    WHERE place % :every = 0 AND (n BETWEEN 1 AND 50 OR place <= :finished) ORDER BY 1
"""


def fill(department: Department, count: int) -> str:
    """Fill the database with `count` simulated recordings and their reviews, and return one patient's id."""
    patients = [{"id": new_id(), "identifier": f"SIMULATED-{number}"} for number in range(count // 4)]
    recordings = [
        recording_values(DAY_S, datetime(2020, 1, 1) + timedelta(hours=4 * number), simulated=True)
        | {"id": new_id(), "patient_id": patients[number // 4]["id"], "complete": "read" if number % 2 else None}
        for number in range(count)
    ]
    run, seizure = run_values([(0, DAY_S)]), {"kind": "seizure", "source": "import", "duration_s": 60}
    finished = count - UNFINISHED
    first, second = (department.reader(name).read("/me")["id"] for name in ("first", "second"))
    with department.installation.transaction() as db:
        db.execute(text("SET LOCAL session_replication_role = replica"))  # skips checking millions of foreign keys
        db.execute(insert(Patient), patients)
        db.execute(insert(Recording).execution_options(render_nulls=True), recordings)
        db.execute(insert(Run), [run | {"recording_id": recording["id"]} for recording in recordings])
        seizures = [
            seizure | {"recording_id": recording["id"], "onset_s": onset_s}
            for recording in recordings
            for onset_s in (95, 500)
        ]
        db.execute(insert(Event), seizures)
        db.execute(text(DETECTIONS))
        db.execute(text(REVIEWS), {"reader": first, "shift": 0, "every": 1, "interesting": 5, "finished": finished})
        db.execute(text(REVIEWS), {"reader": second, "shift": 100, "every": 10, "interesting": 10, "finished": 0})
    vacuum(department)
    with department.installation.transaction() as db:
        signed = db.execute(select(Recording.id, ALL_CHANGES).order_by(Recording.id).limit(finished))
        signature = {"user_id": first, "number": 1, "content": {}}
        db.execute(
            insert(Signature), [signature | {"recording_id": id_, "changes": changes} for id_, changes in signed]
        )
    vacuum(department)
    while department.keep_house():
        pass
    vacuum(department)
    return patients[len(patients) // 2]["id"]


def vacuum(department: Department) -> None:
    """Have Postgres vacuum the tables and update its planner's statistics."""
    with department.installation.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))


def check(department: Department, count: int) -> None:
    """Exit if the department's totals are not those that `fill` should give."""
    total = department.api.read("/evaluation")["total"]
    # A detection that readers judged false finds no seizure.
    if (total["hours"], total["detected"], total["unreviewed"]) != (24 * count, UNFINISHED, 50 * UNFINISHED):
        sys.exit(f"The totals are wrong: {total}")


def cost(department: Department, path: str, *, afresh: bool) -> tuple[float, int]:
    """Return the seconds and the number of SQL queries that a request takes. `afresh` empties the cache first."""
    if afresh:
        cache.clear()
    else:
        department.api.get(department.site.url + path).raise_for_status()
    statements = []

    def record_statement(_connection, _cursor, statement, *_) -> None:
        statements.append(statement)

    event.listen(department.installation.engine, "before_cursor_execute", record_statement)
    began = time.perf_counter()
    department.api.get(department.site.url + path).raise_for_status()
    elapsed_s = time.perf_counter() - began
    event.remove(department.installation.engine, "before_cursor_execute", record_statement)
    return elapsed_s, len(statements)


def main() -> None:
    """Print each request's median time and number of queries at both sizes."""
    if not (server := os.environ.get("ICTALENS_TEST_POSTGRES")):
        sys.exit("Set ICTALENS_TEST_POSTGRES to a server on which databases may be made.")
    with TemporaryDirectory() as folder, ExitStack() as exits:
        departments = [exits.enter_context(open_department(Path(folder, str(size)), server)) for size in SIZES]
        patients = [fill(department, size) for department, size in zip(departments, SIZES, strict=True)]
        print("| | 1,000 recordings, ms | 10,000 recordings, ms | Ratio | Queries |\n" + "| --- " * 5 + "|")
        for name, (path, repeats, afresh) in REQUESTS.items():
            rounds = [
                [
                    cost(department, path.format(patient=patient), afresh=afresh)
                    for department, patient in zip(departments, patients, strict=True)
                ]
                for _ in range(repeats)
            ]
            small, large = (
                1000 * statistics.median(elapsed_s for elapsed_s, _ in column) for column in zip(*rounds, strict=True)
            )
            queries = " and ".join(str(count) for _, count in rounds[-1])
            print(f"| {name} | {small:,.0f} | {large:,.0f} | {large / small:.2f} | {queries} |", flush=True)
        for department, size in zip(departments, SIZES, strict=True):
            check(department, size)
        print(f"\nLoad average: {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores.")


if __name__ == "__main__":
    main()
