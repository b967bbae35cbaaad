"""API routes for reading a recording's details, and for correcting its patient, order number and channels."""

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings import corrections, service
from ictalens.clinic.recordings.schemas import (
    ChannelCorrection,
    ChannelsCorrection,
    IntracranialIn,
    Move,
    OrderChange,
    RecordingOut,
)
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.api import Db

router = api_router("recordings")


@router.get("/recordings/{recording_id}")
@allow("viewer")
def read_recording(recording_id: str, db: Db) -> RecordingOut:
    """Return a recording's status, patient, files, channels and warnings."""
    return service.present(db, [db.find(Recording, recording_id)])[0]


@router.patch("/recordings/{recording_id}")
@allow("technologist")
def move_recording(recording_id: str, body: Move, db: Db, me: Me) -> RecordingOut:
    """File a recording under another patient. Its runs, verdicts and events go with it."""
    service.move(db, db.find(Recording, recording_id), body.patient, me.id)
    return read_recording(recording_id, db)


@router.put("/recordings/{recording_id}/order")
@allow("technologist")
def set_order(recording_id: str, body: OrderChange, db: Db, me: Me) -> RecordingOut:
    """Set or remove the hospital's order or accession number of a recording."""
    service.set_order(db, db.find(Recording, recording_id), body.order, me.id)
    return read_recording(recording_id, db)


@router.patch("/recordings/{recording_id}/channels/{index}")
@allow("technologist")
def correct_channel(recording_id: str, index: int, body: ChannelCorrection, db: Db, me: Me) -> RecordingOut:
    """Correct a channel's kind, electrode or unit.

    Channels count from 0, in file order. The original file is not touched.
    """
    corrections.correct_channel(db, db.find(Recording, recording_id), index, body, me.id)
    return read_recording(recording_id, db)


@router.patch("/recordings/{recording_id}/channels")
@allow("technologist")
def correct_channels(recording_id: str, body: ChannelsCorrection, db: Db, me: Me) -> RecordingOut:
    """Give several channels the same role or unit, or mark them as bad. Either all are corrected or none is."""
    corrections.correct_channels(db, db.find(Recording, recording_id), body, me.id)
    return read_recording(recording_id, db)


@router.put("/recordings/{recording_id}/intracranial")
@allow("technologist")
def set_intracranial(recording_id: str, body: IntracranialIn, db: Db, me: Me) -> RecordingOut:
    """Correct whether a recording is intracranial or scalp EEG, which decides its montages and how it is analysed."""
    corrections.set_intracranial(db, db.find(Recording, recording_id), me.id, intracranial=body.intracranial)
    return read_recording(recording_id, db)
