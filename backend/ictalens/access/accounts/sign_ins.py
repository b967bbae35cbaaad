"""All that needs a person's password: signing in, changing it, and setting up an authenticator."""

from datetime import timedelta
from typing import NoReturn

from sqlalchemy import delete

from ictalens.access.accounts import credentials, passwords, service, throttle, totp
from ictalens.access.accounts.schemas import PasswordChange, SignIn, TotpSetUp
from ictalens.access.accounts.tables import Credential, User
from ictalens.access.audit.context import current_audit_context
from ictalens.access.audit.trail import AuditEvent, record
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError, IctalensError, InputError, NotSignedInError

CODE_NEEDED = "Enter the code from your authenticator app."
_WRONG = "The name or the password is wrong."
_WRONG_CODE = "That code is wrong, or has been used. Enter the next one, and check your phone's clock."
#: While an ended sign-in is kept, the trail can say whose it was if it is tried again.
_ENDED_KEPT = timedelta(days=7)


def _refuse(db: Transaction, what: str, error: IctalensError) -> NoReturn:
    """The entry must outlast the request's transaction."""
    db.rollback()
    with db.installation.transaction() as own:
        record(own, AuditEvent("refusal", what))
    raise error


def _is_password_of(db: Transaction, user: User | None, password: str) -> bool:
    """If it is, the user is now locked. That waits until after the slow part, during which it may have been reset."""
    checked = user.password_hash if user else None
    if not passwords.matches(checked, password) or user is None:
        return False
    db.lock(user)
    return user.password_hash == checked


def sign_in(db: Transaction, asked: SignIn, address: str) -> str:
    """An unknown name and a disabled account take as long, and get the same answer, as a wrong password."""
    user = service.named(db, asked.name)
    current_audit_context().user_id = user.id if user else None
    attempt = throttle.begin_attempt(db.installation, asked.name, address)
    if not _is_password_of(db, user, asked.password) or user is None:
        _refuse(db, f"Sign in: {'wrong password' if user else 'no such account'}", NotSignedInError(_WRONG))
    if user.disabled_at:
        _refuse(db, "Sign in: the account is disabled", NotSignedInError(_WRONG))
    if user.temporary_until and user.temporary_until <= now():
        lapsed = NotSignedInError("That temporary password has lapsed. Ask an admin for another.")
        _refuse(db, "Sign in: the temporary password has lapsed", lapsed)
    if user.has_totp and asked.code is None:
        db.rollback()
        with db.installation.transaction() as own:
            throttle.withdraw(own, attempt)
            record(own, AuditEvent("refusal", "Sign in: right password, and asked for the code"))
        raise NotSignedInError(CODE_NEEDED)
    if user.has_totp and not totp.accept(user, asked.code or ""):
        _refuse(db, "Sign in: wrong code", NotSignedInError(_WRONG_CODE))
    throttle.forgive(db, asked.name, address=address)
    return _begin(db, user, "Sign in with a password and a code" if user.has_totp else "Sign in with a password")


def sign_in_by_link(db: Transaction, secret: str) -> str:
    link = credentials.find(db, "link", secret)
    if link:
        db.lock(link)
    if link is None or credentials.status_of(link, db.installation.settings) != "active":
        raise NotSignedInError("That sign-in link has been used, or has expired.")
    link.revoked_at = now()
    return _begin(db, link.user, "Sign in with a link")


def _begin(db: Transaction, user: User, what: str) -> str:
    db.execute(delete(Credential).where(Credential.kind != "token", Credential.expires_at < now() - _ENDED_KEPT))
    secret = service.issue(db, user, "sign-in")
    user.signed_in_at = now()
    witness, begun = current_audit_context(), credentials.find(db, "sign-in", secret)
    witness.user_id, witness.via, witness.credential_id = user.id, "sign-in", begun.id if begun else None
    record(db, AuditEvent("sign-in", what))
    return secret


def sign_out(db: Transaction, credential: Credential) -> None:
    if credential.kind == "sign-in":
        db.find(Credential, credential.id).revoked_at = now()
        record(db, AuditEvent("sign-out", "Sign out"))


def _prove(db: Transaction, user: User, password: str, address: str) -> None:
    """A sign-in left open must not be enough to take over the account, nor a way to guess without limit."""
    attempt = throttle.begin_attempt(db.installation, user.name, address)
    if not _is_password_of(db, user, password):
        _refuse(db, "Change how they sign in: wrong password", InputError("The present password is wrong."))
    throttle.withdraw(db, attempt)


def change_password(db: Transaction, credential: Credential, asked: PasswordChange, address: str) -> None:
    """Ends their other sign-ins."""
    user = db.find(User, credential.user_id)
    if asked.new_password == asked.password:
        raise InputError("The new password must differ from the present one.")
    chosen = passwords.hash_chosen(asked.new_password, name=user.name)
    _prove(db, user, asked.password, address)
    user.password_hash, user.temporary_until = chosen, None
    credentials.end_all(db, user, Credential.kind != "token", Credential.id != credential.id)
    service.record_change(db, user, "Change their password")


def offer_totp(db: Transaction, user: User, password: str, address: str) -> TotpSetUp:
    if user.has_totp:
        raise ConflictError("You have an authenticator already. Turn it off first.")
    _prove(db, user, password, address)
    service.record_change(db, user, "Begin to set up an authenticator")
    return totp.offer(user)


def confirm_totp(db: Transaction, credential: Credential, code: str) -> None:
    """Ends their other sign-ins, which gave no code."""
    user = db.find(User, credential.user_id)
    db.lock(user)
    if user.has_totp or user.totp_secret is None:
        raise ConflictError("No authenticator is being set up.")
    if not totp.accept(user, code):
        raise InputError(_WRONG_CODE)
    credentials.end_all(db, user, Credential.kind != "token", Credential.id != credential.id)
    service.record_change(db, user, "Turn on their authenticator")


def give_up_totp(db: Transaction, user: User, password: str, address: str) -> None:
    _prove(db, user, password, address)
    service.remove_totp(db, user)
