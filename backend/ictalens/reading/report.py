"""What a recording's report says as things stand."""

from collections import Counter
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from ictalens.accounts.tables import User
from ictalens.core.installation import Transaction
from ictalens.reading.schemas import ConclusionOut, ReportContent, ReportedRun, ReportedSeizure
from ictalens.reading.seizures import burden_of, counted_seizures, seizure_events, span_of
from ictalens.reading.tables import Conclusion
from ictalens.recordings import service as recordings
from ictalens.recordings.tables import Recording, RecordingChange
from ictalens.review import events
from ictalens.review.findings import Finding, findings_by_recording, latest_runs
from ictalens.review.standings import Verdicts, standing_of, verdicts_of
from ictalens.review.tables import Event
from ictalens.runs import service as runs
from ictalens.runs.tables import Detection, Run

_FALSE = ("interesting", "uninteresting")


def present_conclusion(row: Conclusion) -> ConclusionOut:
    return ConclusionOut(text=row.text, revision=row.revision, author=row.user.name, created_at=row.created_at)


def conclusion_of(db: Transaction, recording: Recording) -> ConclusionOut | None:
    row = db.scalar(select(Conclusion).filter_by(recording_id=recording.id).order_by(Conclusion.revision.desc()))
    return present_conclusion(row) if row else None


def count_findings(findings: Sequence[Finding], verdicts: Verdicts) -> Counter[str]:
    return Counter(finding.standing(verdicts) or "unreviewed" for finding in findings)


def content_of(db: Transaction, recording: Recording) -> ReportContent:
    description, verdicts = recordings.description_of(recording), verdicts_of(db, recording.id)
    done = latest_runs(db, [recording.id])
    findings = findings_by_recording(db, done)[recording.id]
    detections = [each for finding in findings for each in finding.detections]
    detector_of = {run.id: run.detector for run in done}
    unrefuted = [(each.span, each.run_id) for each in detections if standing_of(verdicts.on(each))[0] not in _FALSE]
    seizures = [
        ReportedSeizure(
            **dict(seizure),
            found_by=sorted({detector_of[run_id] for span, run_id in unrefuted if span.overlaps(span_of(seizure))}),
        )
        for seizure in counted_seizures(seizure_events(db, [recording.id])[recording.id], verdicts)
    ]
    counts = count_findings(findings, verdicts)
    false = (finding.detections[0] for finding in findings if finding.standing(verdicts) in _FALSE)
    return ReportContent(
        recording=recordings.present(db, [recording])[0],
        conclusion=conclusion_of(db, recording),
        declared_read_by=_declared_read_by(db, recording),
        seizures=seizures,
        burden=burden_of([span_of(each) for each in seizures], description.spans),
        runs=[_present_run(run, recording, detections) for run in done],
        findings=counts,
        causes=Counter(cause for each in false if (cause := standing_of(verdicts.on(each))[1])),
        caveats=[
            *_about_reading(db, recording, is_analysed=bool(done)),
            *_about_findings(counts, findings, verdicts, seizures),
        ],
    )


def _present_run(run: Run, recording: Recording, detections: Sequence[Detection]) -> ReportedRun:
    count = sum(each.run_id == run.id for each in detections)
    return ReportedRun.model_validate(dict(runs.present(run, recording)) | {"detections": count})


def _declared_read_by(db: Transaction, recording: Recording) -> str | None:
    declared = select(User.name).join(RecordingChange).filter_by(recording_id=recording.id, field="complete")
    return db.scalar(declared.order_by(RecordingChange.id.desc())) if recording.complete == "read" else None


def _several(count: int, one: str, many: str) -> list[str]:
    return [f"1 {one}" if count == 1 else f"{count} {many}"] if count else []


def _about_reading(db: Transaction, recording: Recording, *, is_analysed: bool) -> Iterator[str]:
    if not recording.complete:
        yield "Nobody has declared the recording read in full, so it may hold seizures that are not listed."
        if not is_analysed:
            yield "No detector has analysed it."
    offers = db.scalars(events.current(recording.id).where(Event.offered_duration_s.is_not(None))).all()
    undecided = "that may mean a seizure {} not been decided."
    yield from _several(len(offers), f"note {undecided.format('has')}", f"notes {undecided.format('have')}")


def _about_findings(
    counts: Counter[str], findings: Sequence[Finding], verdicts: Verdicts, seizures: Sequence[ReportedSeizure]
) -> Iterator[str]:
    def listed(finding: Finding) -> bool:
        return any(finding.span.overlaps(span_of(each)) for each in seizures)

    yield from _several(counts["unreviewed"], "detection has no verdict.", "detections have no verdict.")
    yield from _several(counts["unsure"], "detection is judged unsure.", "detections are judged unsure.")
    yield from _several(counts["disputed"], "detection is disputed.", "detections are disputed.")
    yield from _several(
        sum(finding.standing(verdicts) == "seizure" and not listed(finding) for finding in findings),
        "confirmed detection is not listed, since its seizure was withdrawn or moved.",
        "confirmed detections are not listed, since their seizures were withdrawn or moved.",
    )
    yield from _several(
        sum(not each.duration_s for each in seizures),
        "seizure has no end marked, and adds nothing to the burden.",
        "seizures have no end marked, and add nothing to the burden.",
    )
