"""API routes for listing a recording's montages, and for saving and removing a reader's own."""

from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.clinic.recordings import montages
from ictalens.clinic.recordings.schemas import MontageOut, OwnMontageIn, OwnMontageOut
from ictalens.clinic.recordings.tables import Recording
from ictalens.core.api import Db, Page, Slicing

router = api_router("recordings")


@router.get("/recordings/{recording_id}/montages")
@allow("viewer")
def list_montages(recording_id: str, db: Db, me: Me, slicing: Slicing, own: bool | None = None) -> Page[MontageOut]:
    """List the montages that the recording's channels can form, your own among them. The default comes first."""
    return slicing.page(montages.offered(db, db.find(Recording, recording_id), me.id), own=own)


@router.get("/me/montages")
@allow("viewer")
def list_own_montages(db: Db, me: Me, slicing: Slicing, name: str | None = None) -> Page[OwnMontageOut]:
    """List the montages that you have saved, by name."""
    saved = montages.own_montages(db, me.id)
    return slicing.page((OwnMontageOut.model_validate(montage, from_attributes=True) for montage in saved), name=name)


@router.post("/me/montages", status_code=201)
@allow("viewer")
def save_montage(body: OwnMontageIn, db: Db, me: Me) -> OwnMontageOut:
    """Save a montage of your own. It replaces one of yours with the same name."""
    return OwnMontageOut.model_validate(montages.save(db, body, me.id), from_attributes=True)


@router.delete("/me/montages/{montage_id}", status_code=204)
@allow("viewer")
def remove_montage(montage_id: str, db: Db, me: Me) -> None:
    """Remove one of your saved montages."""
    montages.remove(db, montage_id, me.id)
