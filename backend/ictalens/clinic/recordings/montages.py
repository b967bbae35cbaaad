"""The montages on offer for a recording: the standard ones, and those that readers have saved."""

from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy import delete, select

from ictalens.access.accounts.tables import User
from ictalens.clinic.recordings.schemas import MontageOut, OwnMontageIn, TraceLabel
from ictalens.clinic.recordings.service import description_of
from ictalens.clinic.recordings.tables import OwnMontage, Recording
from ictalens.core.installation import Transaction
from ictalens.eeg.description import Channel
from ictalens.eeg.montages import Derivation, available_montages, form_custom_montage, form_montage
from ictalens.errors import InputError, NotFoundError

_TITLES = {"cz": "Cz", "neighbours": "Depth neighbours", "recorded": "As recorded"}


def label_of(derivation: Derivation, channels: Sequence[Channel]) -> TraceLabel:
    """Return the API's description of one trace. Its rate, kind and unit are those of its first channel."""
    channel = channels[derivation.first_channel]
    return TraceLabel(
        label=derivation.label,
        rate_hz=channel.rate_hz,
        kind=channel.kind,
        unit=channel.unit,
        side=derivation.side,
        chain=derivation.chain,
        electrodes=list(derivation.electrodes),
    )


def _find_saved(db: Transaction, montage_id: str) -> OwnMontage | None:
    """Return the saved montage with this id, whoever owns it, or None."""
    try:
        return db.find(OwnMontage, montage_id)
    except NotFoundError:
        return None


def traces_of(db: Transaction, channels: Sequence[Channel], name: str) -> list[Derivation]:
    """Return the traces of a montage, given a standard montage's name or a saved montage's id.

    Anyone may use a reader's montage by its id, so that a link shows a colleague the same page.
    """
    saved = _find_saved(db, name)
    return form_custom_montage(channels, saved.chains) if saved else form_montage(channels, name)


def own_montages(db: Transaction, user_id: str) -> list[OwnMontage]:
    """Return the montages that a reader has saved, in order of name."""
    return list(db.scalars(select(OwnMontage).where(OwnMontage.user_id == user_id).order_by(OwnMontage.name)))


def offered(db: Transaction, recording: Recording, user_id: str, *, also: str = "") -> list[MontageOut]:
    """Return the standard montages that a recording can form, then the reader's saved ones.

    A saved montage is offered only if every trace of it can be formed. `also` may be the id of a colleague's montage,
    to be offered too.
    """
    channels = description_of(recording).channels

    def present(name: str, title: str, traces: Sequence[Derivation], *, own: bool = False) -> MontageOut:
        return MontageOut(name=name, title=title, own=own, traces=[label_of(trace, channels) for trace in traces])

    montages = [
        present(name, _TITLES.get(name, name.capitalize()), form_montage(channels, name))
        for name in available_montages(channels)
    ]
    for saved in filter(None, dict.fromkeys([*own_montages(db, user_id), _find_saved(db, also)])):
        with suppress(InputError):
            traces = form_custom_montage(channels, saved.chains)
            montages.append(present(saved.id, saved.name, traces, own=saved.user_id == user_id))
    return montages


def save(db: Transaction, montage: OwnMontageIn, user_id: str) -> OwnMontage:
    """Store a reader's montage in place of any of theirs with the same name.

    If a recording is named, raise `InputError` unless its channels can form the montage.
    """
    if montage.recording:
        form_custom_montage(description_of(db.find(Recording, montage.recording)).channels, montage.chains)
    db.lock(db.find(User, user_id))
    db.execute(delete(OwnMontage).where(OwnMontage.user_id == user_id, OwnMontage.name == montage.name))
    return db.insert(OwnMontage(user_id=user_id, name=montage.name, chains=montage.chains))


def remove(db: Transaction, montage_id: str, user_id: str) -> None:
    """Delete a reader's saved montage. Raise `NotFoundError` if it is not theirs."""
    saved = _find_saved(db, montage_id)
    if saved is None or saved.user_id != user_id:
        raise NotFoundError("You have no such montage.")
    db.delete(saved)
