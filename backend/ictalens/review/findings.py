"""Findings: what a reader judges. Where several detectors fired together, that is one finding."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Select, func, select

from ictalens.core.installation import Transaction
from ictalens.errors import InputError, NotFoundError
from ictalens.recordings.tables import Recording
from ictalens.review.schemas import DetectionOut, FindingOut, FindingsOut, FindingStanding, Judgement
from ictalens.review.standings import Verdicts, present_detection, standing_of, verdicts_of
from ictalens.review.verdicts import give_verdicts
from ictalens.runs.service import check_done
from ictalens.runs.tables import Detection, Run
from ictalens.spans import Span


class Finding(NamedTuple):
    span: Span
    detections: list[Detection]

    def standing(self, verdicts: Verdicts) -> FindingStanding | None:
        """A detection that nobody has judged may hold a seizure, so it leaves the whole finding unreviewed."""
        standings = {standing_of(verdicts.on(each))[0] for each in self.detections}
        if None in standings:
            return None
        return "disputed" if "disputed" in standings else standings.pop() if len(standings) == 1 else "mixed"


def group(detections: Iterable[Detection]) -> list[Finding]:
    """In time order. Detections that overlap, even by way of a third, are one finding."""
    found: list[Finding] = []
    for each in sorted(detections, key=lambda each: (each.onset_s, each.id)):
        if found and (last := found[-1]).span.overlaps(each.span):
            found[-1] = Finding(Span(last.span.start_s, max(last.span.end_s, each.span.end_s)), last.detections)
            last.detections.append(each)
        else:
            found.append(Finding(each.span, [each]))
    return found


def latest_run_ids(recording_ids: Sequence[str] | None = None) -> Select[str]:
    """Each detector's latest finished run, on these recordings or on all."""
    latest = select(func.max(Run.id)).where(Run.status == "done").group_by(Run.recording_id, Run.detector)
    return (latest if recording_ids is None else latest.where(Run.recording_id.in_(recording_ids))).correlate(None)


def latest_runs(db: Transaction, recording_ids: Sequence[str]) -> list[Run]:
    return list(db.scalars(select(Run).where(Run.id.in_(latest_run_ids(recording_ids))).order_by(Run.detector)))


def findings_by_recording(db: Transaction, runs: Sequence[Run]) -> dict[str, list[Finding]]:
    recording_of = {run.id: run.recording_id for run in runs}
    detections = defaultdict(list)
    for detection in db.scalars(select(Detection).where(Detection.run_id.in_(recording_of))):
        detections[recording_of[detection.run_id]].append(detection)
    return defaultdict(list, {recording_id: group(each) for recording_id, each in detections.items()})


def runs_shown(db: Transaction, recording: Recording, run_ids: Sequence[str] | None) -> list[Run]:
    """Those asked for; by default each detector's latest."""
    runs = [db.find(Run, each) for each in dict.fromkeys(run_ids)] if run_ids else latest_runs(db, [recording.id])
    for run in runs:
        if run.recording_id != recording.id:
            raise InputError(f"The run {run.id} is of another recording.")
        check_done(run)
    return runs


def present(db: Transaction, recording: Recording, run_ids: Sequence[str] | None) -> FindingsOut:
    runs = runs_shown(db, recording, run_ids)
    verdicts = verdicts_of(db, recording.id)
    findings = [
        FindingOut(
            id=finding.detections[0].id,
            onset_s=finding.span.start_s,
            duration_s=round(finding.span.duration_s, 6),
            verdict=finding.standing(verdicts),
            detections=[present_detection(each, verdicts) for each in finding.detections],
        )
        for finding in findings_by_recording(db, runs)[recording.id]
    ]
    return FindingsOut(runs=[run.id for run in runs], findings=findings)


def judge(db: Transaction, recording: Recording, judgements: Sequence[Judgement], user_id: str) -> list[DetectionOut]:
    """Returns the detections as they then stand."""
    wanted = dict.fromkeys(each for judgement in judgements for each in judgement.detections)
    here = select(Detection).join(Run).where(Run.recording_id == recording.id, Detection.id.in_(wanted))
    detections = {each.id: each for each in db.scalars(here)}
    if missing := [each for each in wanted if each not in detections]:
        raise NotFoundError(f"This recording has no detection {missing[0]}. No verdict was stored.")
    judged = []
    for judgement in judgements:
        # Only what overlaps is one seizure, whatever was sent together.
        findings = group(detections[each] for each in set(judgement.detections))
        judged += [(finding.detections, judgement.review) for finding in findings]
    verdicts = give_verdicts(db, recording, judged, user_id)
    return [present_detection(detections[each], verdicts) for each in wanted]
