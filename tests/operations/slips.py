"""Reports that were signed with release 0.1 after each kind of slip, and what an upgrade must make of them.

The stored database was made by running this module in a checkout of that release. Its rows are simulated.
"""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.chart import Chart
from tests.support.department import open_department

STORED = Path(__file__).with_name("releases") / "0.1.0-slips.sqlite.xz"


def confirmed(department, chart, *spans, detector="imf-voe"):
    """Returns the first detection, and the recording's first event."""
    _, detections = department.run(chart.recording, [(*span, span[0] + 5) for span in spans], detector=detector)
    for detection in detections:
        chart.reviewer.judge(detection, "seizure")
    return detections[0], chart.events()[0]


def two_runs(department, chart):
    confirmed(department, chart, (100, 149), detector="ncov")
    confirmed(department, chart, (100, 219))


def brief_mark(department, chart):
    confirmed(department, chart, (100, 200))
    chart.mark(130, 2, chart.technologist)


def technologist_s_withdrawal(department, chart):
    chart.withdraw(confirmed(department, chart, (100, 200))[1], chart.technologist).raise_for_status()


def touching_marks(_department, chart):
    chart.mark(100, 30)
    chart.mark(130, 30)


def settled_as_chewing(department, chart):
    detection, event = confirmed(department, chart, (100, 200))
    chart.edit(event, onset_s=95, duration_s=105).raise_for_status()
    chart.colleague.judge(detection, "uninteresting")
    chewing = {"verdict": "uninteresting", "cause": "chewing"}
    chart.colleague.put(f"/disputes/{detection['id']}/review", json=chewing).raise_for_status()


def moved_onset(department, chart):
    chart.edit(confirmed(department, chart, (100, 200))[1], onset_s=95, duration_s=105).raise_for_status()


def reviewer_s_withdrawal(department, chart):
    chart.withdraw(confirmed(department, chart, (100, 200))[1]).raise_for_status()


def withdrawn_row(department, chart):
    chart.import_seizures((100, 190), complete=True)
    chart.withdraw(confirmed(department, chart, (100, 200))[1]).raise_for_status()


def moved_elsewhere(department, chart):
    chart.edit(confirmed(department, chart, (100, 200))[1], onset_s=600, duration_s=40).raise_for_status()


def hidden_by_rerun(department, chart):
    department.run(chart.recording, [(100, 200, 105)])
    department.run(chart.recording)


def filed_twice(department, chart):
    copy = department.recording("MISTYPED")
    with department.installation.engine.begin() as connection:
        connection.exec_driver_sql(
            "UPDATE recordings SET fingerprint = 'same' WHERE id IN (?, ?)", (copy["id"], chart.recording["id"])
        )


def refiled(_department, chart):
    for identifier in ("FORMER", "refiled"):
        chart.reviewer.patch(chart.path, json={"patient": identifier}).raise_for_status()


#: Each is the patient's identifier too. With the right seizures, and what the amendment says if there must be one.
SLIPS = {
    two_runs: ([(100, 219)], "had been given as from 100 to 149 s"),
    brief_mark: ([(100, 200)], "had been given as from 130 to 132 s"),
    technologist_s_withdrawal: ([(100, 200)], "had been left out"),
    touching_marks: ([(100, 160)], "had been counted as 2"),
    settled_as_chewing: ([], "do not bear it out"),
    moved_onset: ([(95, 200)], None),
    reviewer_s_withdrawal: ([], None),
    withdrawn_row: ([], None),
    moved_elsewhere: ([(600, 640)], None),
    hidden_by_rerun: ([], None),
    filed_twice: ([], None),
    refiled: ([], None),
}


def main():
    with TemporaryDirectory() as folder:
        with open_department(Path(folder, "data")) as department:
            for slip in SLIPS:
                slip(department, chart := Chart(department.site, department.recording(slip.__name__)))
                chart.sign()
            while department.keep_house():
                pass
        with closing(sqlite3.connect(Path(folder, "data", "ictalens.sqlite"))) as connection:
            connection.execute("VACUUM INTO ?", [f"{folder}/copy"])
        STORED.write_bytes(lzma.compress(Path(folder, "copy").read_bytes()))


if __name__ == "__main__":
    main()
