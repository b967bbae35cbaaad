"""The optional second step of a sign-in: a code from an authenticator app (RFC 6238)."""

import hmac
import time

import pyotp
import segno

from ictalens.access.accounts.schemas import TotpSetUp
from ictalens.access.accounts.tables import User

_STEP_S = 30


def offer(user: User) -> TotpSetUp:
    """A new secret, which counts once a code from it has been accepted."""
    user.totp_secret, user.totp_step = pyotp.random_base32(), None
    uri = pyotp.TOTP(user.totp_secret).provisioning_uri(user.name, issuer_name="Ictalens")
    return TotpSetUp(secret=user.totp_secret, uri=uri, qr_code=segno.make(uri).svg_data_uri(scale=4, light="#fff"))


def accept(user: User, code: str) -> bool:
    """Clocks may be a step apart, and a code works once. The user's row must be locked."""
    if user.totp_secret is None:
        return False
    codes, present = pyotp.TOTP(user.totp_secret), int(time.time() // _STEP_S)
    typed = "".join(code.split()).encode(errors="replace")
    for step in range(max(present - 1, (user.totp_step or 0) + 1), present + 2):
        if hmac.compare_digest(codes.generate_otp(step).encode(), typed):
            user.totp_step = step
            return True
    return False


def remove(user: User) -> None:
    user.totp_secret = user.totp_step = None
