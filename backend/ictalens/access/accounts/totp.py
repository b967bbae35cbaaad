"""The optional second step of a sign-in: a time-based one-time password (TOTP, RFC 6238) from an authenticator app."""

import hmac
import time

import pyotp
import segno

from ictalens.access.accounts.schemas import TotpSetUp
from ictalens.access.accounts.tables import User

_STEP_S = 30


def offer(user: User) -> TotpSetUp:
    """Give the user a new secret and return it. Sign-ins need its codes only once the first has been accepted."""
    user.totp_secret, user.totp_step = pyotp.random_base32(), None
    uri = pyotp.TOTP(user.totp_secret).provisioning_uri(user.name, issuer_name="Ictalens")
    return TotpSetUp(secret=user.totp_secret, uri=uri, qr_code=segno.make(uri).svg_data_uri(scale=4, light="#fff"))


def accept(user: User, code: str) -> bool:
    """Return whether a code is right, and if so use it up. The user's row must be locked.

    The phone's clock may be one step ahead or behind. No code of the last accepted step, or an earlier one, works
    again.
    """
    if user.totp_secret is None:
        return False
    codes, current_step = pyotp.TOTP(user.totp_secret), int(time.time() // _STEP_S)
    typed = "".join(code.split()).encode(errors="replace")
    for step in range(max(current_step - 1, (user.totp_step or 0) + 1), current_step + 2):
        if hmac.compare_digest(codes.generate_otp(step).encode(), typed):
            user.totp_step = step
            return True
    return False


def remove(user: User) -> None:
    """Clear the user's authenticator secret."""
    user.totp_secret = user.totp_step = None
