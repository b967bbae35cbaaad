"""The API's request and response bodies for sign-ins, accounts and tokens."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.access.accounts.tables import Role
from ictalens.core.api import Body, Name, Prose

TokenStatus = Literal["active", "expired", "revoked"]
LONGEST_TOKEN_DAYS = 3650


class SignIn(Body):
    """What a person enters to sign in."""

    name: Name
    password: Prose
    code: Name | None = Field(None, description="From the authenticator app, if the account has one.")


class SignInState(BaseModel):
    """How long the current sign-in has left."""

    ends_in_s: float | None = Field(description="Seconds until it ends, if nothing more is done. Null for a token.")
    can_extend: bool = Field(description="Whether activity would put off its end.")
    idle_limit_s: float


class Reauthentication(Body):
    """The caller's password, asked for again before a change to how they sign in."""

    password: Prose = Field(description="The current password.")


class PasswordChange(Reauthentication):
    """The caller's current password, and the one to replace it."""

    new_password: Prose


class TotpCode(Body):
    """A one-time code from an authenticator app."""

    code: Name


class TotpSetUp(BaseModel):
    """A new secret for an authenticator app, as text, as an `otpauth` URI and as a QR code."""

    secret: str
    uri: str
    qr_code: str = Field(description="The URI as an SVG image, in a data URL.")


class UserIn(Body):
    """An account to create."""

    name: Name = Field(examples=["night-reader"])
    role: Role
    signs_in: bool = Field(True, description="False for a program's account, which has tokens and no password.")


class UserChange(Body):
    """Changes to an account. What is left out stays as it is."""

    role: Role | None = None
    disabled: bool | None = Field(None, description="Disabling ends the account's sign-ins and tokens for good.")


class UserOut(BaseModel):
    """An account, as an admin sees it."""

    id: str
    name: str
    role: str
    disabled: bool
    password: Literal["chosen", "temporary", "lapsed", "none"]
    totp: bool
    created_at: datetime
    signed_in_at: datetime | None


class UserWithPassword(UserOut):
    """An account, with the temporary password that it has just been given, if any."""

    temporary_password: str | None = Field(description="Shown only this once.")


class TokenIn(Body):
    """An API token to create."""

    user: Name = Field(description="The account's id.")
    label: Name = Field(description="What the token is for.", examples=["Records interface"])
    role: Role | None = Field(None, description="By default the account's, and never above it.")
    expires_in_days: float | None = Field(365, gt=0, le=LONGEST_TOKEN_DAYS, description="Null for never.")


class TokenOut(BaseModel):
    """An API token, without its secret."""

    id: str
    user: str
    user_name: str
    label: str | None
    role: str
    status: TokenStatus
    created_at: datetime
    expires_at: datetime | None
    used_at: datetime | None = Field(description="When it was last used, to the minute.")


class TokenWithSecret(TokenOut):
    """A new API token, with its secret."""

    token: str = Field(description="Shown only this once.")
