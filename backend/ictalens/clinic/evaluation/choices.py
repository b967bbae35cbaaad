"""Choosing by hand which of a detector's runs on a recording counts, in place of the latest.

The run that counts is the one that the statistics score and the report lists.
"""

from collections.abc import Sequence

from sqlalchemy import select

from ictalens.clinic.recordings.tables import Recording
from ictalens.clinic.runs.counting import is_chosen
from ictalens.clinic.runs.service import check_done
from ictalens.clinic.runs.tables import Run, RunChoice
from ictalens.core.installation import Transaction
from ictalens.errors import ConflictError


def chosen_among(db: Transaction, runs: Sequence[Run]) -> set[str]:
    """Return the ids of those runs that are currently chosen by hand."""
    return set(db.scalars(select(Run.id).where(Run.id.in_([run.id for run in runs]), is_chosen())))


def set_chosen(db: Transaction, run: Run, user_id: str, *, chosen: bool) -> None:
    """Choose a run as the one that counts, or take that choice back.

    A choice outlasts later reruns. A run whose model was trained on the recording or its patient cannot be chosen.
    """
    if chosen:
        check_done(run)
        if run.in_sample:
            raise ConflictError("This run’s model was trained on this recording or its patient, so it is not scored.")
    db.lock(db.find(Recording, run.recording_id))
    choices = select(RunChoice).where(RunChoice.recording_id == run.recording_id, RunChoice.detector == run.detector)
    last = db.scalar(choices.order_by(RunChoice.sequence.desc()).limit(1))
    if chosen != bool(last and last.run_id == run.id):
        db.insert(
            RunChoice(
                recording_id=run.recording_id,
                detector=run.detector,
                sequence=last.sequence + 1 if last else 1,
                run_id=run.id if chosen else None,
                user_id=user_id,
            )
        )
