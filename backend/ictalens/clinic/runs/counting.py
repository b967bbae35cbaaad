"""Which runs count. Of each detector on a recording one does: the one chosen by hand, or else the latest.

The run that counts is the one that the statistics score and the report lists.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import ColumnElement, UnaryExpression, exists, select
from sqlalchemy.orm import aliased

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Run, RunChoice
from ictalens.core.installation import Transaction


@dataclass
class FinishedRuns:
    """One recording's finished runs, split into those that count and those that another run has replaced."""

    #: One for each detector.
    counted: list[Run] = field(default_factory=list)
    #: The others. Their detections may still wait for review.
    replaced: list[Run] = field(default_factory=list)

    @property
    def all(self) -> list[Run]:
        """Return the runs that count, then the replaced ones."""
        return self.counted + self.replaced


def is_chosen() -> ColumnElement[bool]:
    """Return the condition, on runs, that a run was chosen by hand and the choice still stands."""
    later = aliased(RunChoice)
    replaced = exists().where(
        later.recording_id == RunChoice.recording_id,
        later.detector == RunChoice.detector,
        later.sequence > RunChoice.sequence,
    )
    return exists().where(RunChoice.run_id == Run.id, ~replaced)


def by_precedence() -> tuple[UnaryExpression[bool], UnaryExpression[int]]:
    """Return the `ORDER BY` that puts first, of one detector's runs on a recording, the one that counts."""
    return is_chosen().desc(), Run.sequence.desc()


def finished_runs(db: Transaction, recording_ids: Sequence[str]) -> dict[str, FinishedRuns]:
    """Return each recording's finished runs, in order of detector and precedence."""
    done = select(Run).where(Run.recording_id.in_(recording_ids), Run.status == "done")
    by_recording: dict[str, FinishedRuns] = defaultdict(FinishedRuns)
    for run in db.scalars(done.order_by(Run.detector, *by_precedence())):
        runs = by_recording[run.recording_id]
        is_replaced = runs.counted and runs.counted[-1].detector == run.detector
        (runs.replaced if is_replaced else runs.counted).append(run)
    return by_recording


def set_dropped(db: Transaction, run: Run, user_id: str, *, dropped: bool) -> None:
    """Take a run's unjudged detections out of review, or put them back. The statistics are not affected."""
    check_done(run)
    db.lock(run)
    db.lock(db.find(Recording, run.recording_id))  # which has the worklist look at it again
    run.dropped_by = (run.dropped_by or user_id) if dropped else None
