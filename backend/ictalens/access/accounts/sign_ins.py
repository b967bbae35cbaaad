"""Signing in and out, changing one's password, and setting up or removing an authenticator app."""

from datetime import timedelta
from typing import NoReturn

from sqlalchemy import delete

from ictalens.access.accounts import credentials, passwords, service, throttle, totp
from ictalens.access.accounts.schemas import PasswordChange, SignIn, TotpSetUp
from ictalens.access.accounts.tables import Credential, User
from ictalens.access.audit.context import current_audit_context
from ictalens.access.audit.trail import AuditEvent, record_instead_of_route
from ictalens.core.installation import Transaction
from ictalens.core.tables import now
from ictalens.errors import ConflictError, IctalensError, InputError, NotSignedInError

CODE_NEEDED = "Enter the code from your authenticator app."
_WRONG_NAME_OR_PASSWORD = "The name or the password is wrong."
_WRONG_CODE = "That code is wrong, or has been used. Enter the next one, and check your phone's clock."
#: While an ended sign-in is kept, the trail can say whose it was if it is tried again.
_EXPIRED_KEPT_FOR = timedelta(days=7)


def _refuse(db: Transaction, what: str, error: IctalensError) -> NoReturn:
    """Roll back the request, record a refusal in a separate transaction so that it is kept, and raise `error`."""
    db.rollback()
    with db.installation.transaction() as audit_db:
        record_instead_of_route(audit_db, AuditEvent("refusal", what))
    raise error


def _is_password_of(db: Transaction, user: User | None, password: str) -> bool:
    """Return whether this is the user's password. If it is, the user's row is left locked.

    The lock is taken only after the slow hash. The password may have been reset meanwhile, so it is compared again.
    """
    checked_hash = user.password_hash if user else None
    if not passwords.matches(checked_hash, password) or user is None:
        return False
    db.lock(user)
    return user.password_hash == checked_hash


def sign_in(db: Transaction, entered: SignIn, address: str) -> str:
    """Check a name, a password and any authenticator code, and return the secret of a new sign-in.

    Otherwise audit the refusal and raise `NotSignedInError`, or HTTP 429 after too many failures. An unknown name and a
    disabled account take as long, and get the same answer, as a wrong password.
    """
    user = service.named(db, entered.name)
    current_audit_context().user_id = user.id if user else None
    attempt = throttle.begin_attempt(db.installation, entered.name, address)
    if not _is_password_of(db, user, entered.password) or user is None:
        _refuse(
            db, f"Sign in: {'wrong password' if user else 'no such account'}", NotSignedInError(_WRONG_NAME_OR_PASSWORD)
        )
    if user.disabled_at:
        _refuse(db, "Sign in: the account is disabled", NotSignedInError(_WRONG_NAME_OR_PASSWORD))
    if user.temporary_until and user.temporary_until <= now():
        lapsed = NotSignedInError("That temporary password has lapsed. Ask an admin for another.")
        _refuse(db, "Sign in: the temporary password has lapsed", lapsed)
    if user.has_totp and entered.code is None:
        db.rollback()
        with db.installation.transaction() as audit_db:
            throttle.withdraw(audit_db, attempt)
            record_instead_of_route(audit_db, AuditEvent("refusal", "Sign in: right password, and asked for the code"))
        raise NotSignedInError(CODE_NEEDED)
    if user.has_totp and not totp.accept(user, entered.code or ""):
        _refuse(db, "Sign in: wrong code", NotSignedInError(_WRONG_CODE))
    throttle.forgive(db, entered.name, address=address)
    return _begin_sign_in(
        db, user, "Sign in with a password and a code" if user.has_totp else "Sign in with a password"
    )


def sign_in_by_link(db: Transaction, secret: str) -> str:
    """Use up a single-use sign-in link and return the secret of a new sign-in, or raise `NotSignedInError`."""
    link = credentials.find(db, "link", secret)
    if link:
        db.lock(link)
    if link is None or credentials.status_of(link, db.installation.settings) != "active":
        raise NotSignedInError("That sign-in link has been used, or has expired.")
    link.revoked_at = now()
    return _begin_sign_in(db, link.user, "Sign in with a link")


def _begin_sign_in(db: Transaction, user: User, what: str) -> str:
    """Issue and audit a sign-in, and return its secret. Long-expired sign-ins and links are deleted on the way."""
    db.execute(delete(Credential).where(Credential.kind != "token", Credential.expires_at < now() - _EXPIRED_KEPT_FOR))
    secret = service.issue(db, user, "sign-in")
    user.signed_in_at = now()
    context, credential = current_audit_context(), credentials.find(db, "sign-in", secret)
    context.user_id, context.via = user.id, "sign-in"
    context.credential_id = credential.id if credential else None
    record_instead_of_route(db, AuditEvent("sign-in", what))
    return secret


def sign_out(db: Transaction, credential: Credential) -> None:
    """End a browser's sign-in. A token is left as it is."""
    if credential.kind == "sign-in":
        db.find(Credential, credential.id).revoked_at = now()
        record_instead_of_route(db, AuditEvent("sign-out", "Sign out"))


def _reauthenticate(db: Transaction, user: User, password: str, address: str) -> None:
    """Raise unless this is the signed-in user's password, counting a failure as at sign-in.

    A sign-in left open must not be enough to take over the account, nor a way to guess without limit.
    """
    attempt = throttle.begin_attempt(db.installation, user.name, address)
    if not _is_password_of(db, user, password):
        _refuse(db, "Change how they sign in: wrong password", InputError("The present password is wrong."))
    throttle.withdraw(db, attempt)


def change_password(db: Transaction, credential: Credential, change: PasswordChange, address: str) -> None:
    """Replace the caller's password after checking the current one, and end their other sign-ins."""
    user = db.find(User, credential.user_id)
    if change.new_password == change.password:
        raise InputError("The new password must differ from the present one.")
    new_hash = passwords.hash_chosen(change.new_password, name=user.name)
    _reauthenticate(db, user, change.password, address)
    user.password_hash, user.temporary_until = new_hash, None
    credentials.end_all(db, user, Credential.kind != "token", Credential.id != credential.id)
    service.record_change(db, user, "Change their password")


def offer_totp(db: Transaction, user: User, password: str, address: str) -> TotpSetUp:
    """Check the user's password, and return a new authenticator secret for `confirm_totp` to turn on."""
    if user.has_totp:
        raise ConflictError("You have an authenticator already. Turn it off first.")
    _reauthenticate(db, user, password, address)
    service.record_change(db, user, "Begin to set up an authenticator")
    return totp.offer(user)


def confirm_totp(db: Transaction, credential: Credential, code: str) -> None:
    """Turn on the authenticator if the code is right, and end the user's other sign-ins, which gave no code."""
    user = db.find(User, credential.user_id)
    db.lock(user)
    if user.has_totp or user.totp_secret is None:
        raise ConflictError("No authenticator is being set up.")
    if not totp.accept(user, code):
        raise InputError(_WRONG_CODE)
    credentials.end_all(db, user, Credential.kind != "token", Credential.id != credential.id)
    service.record_change(db, user, "Turn on their authenticator")


def turn_off_totp(db: Transaction, user: User, password: str, address: str) -> None:
    """Check the user's password, and turn off their authenticator."""
    _reauthenticate(db, user, password, address)
    service.remove_totp(db, user)
