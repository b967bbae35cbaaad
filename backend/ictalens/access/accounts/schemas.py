from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from ictalens.access.accounts.tables import Role
from ictalens.core.api import Body, Name, Prose

TokenStatus = Literal["active", "expired", "revoked"]
LONGEST_TOKEN_DAYS = 3650


class SignIn(Body):
    name: Name
    password: Prose
    code: Name | None = Field(None, description="From the authenticator app, if the account has one.")


class SignInState(BaseModel):
    ends_in_s: float | None = Field(description="If nothing more is done. Null for a token.")
    can_extend: bool = Field(description="Whether activity would put that off.")
    idle_limit_s: float


class Reauthentication(Body):
    password: Prose = Field(description="The present one.")


class PasswordChange(Reauthentication):
    new_password: Prose


class TotpCode(Body):
    code: Name


class TotpSetUp(BaseModel):
    secret: str
    uri: str
    qr_code: str = Field(description="The URI as an SVG image, in a data URL.")


class UserIn(Body):
    name: Name = Field(examples=["night-reader"])
    role: Role
    signs_in: bool = Field(True, description="False for a program's account, which has tokens and no password.")


class UserChange(Body):
    role: Role | None = None
    disabled: bool | None = Field(None, description="Disabling ends the account's sign-ins and tokens for good.")


class UserOut(BaseModel):
    id: str
    name: str
    role: str
    disabled: bool
    password: Literal["chosen", "temporary", "lapsed", "none"]
    totp: bool
    created_at: datetime
    signed_in_at: datetime | None


class UserWithPassword(UserOut):
    temporary_password: str | None = Field(description="Shown only this once.")


class TokenIn(Body):
    user: Name = Field(description="The account's id.")
    label: Name = Field(description="What it is for.", examples=["Records interface"])
    role: Role | None = Field(None, description="By default the account's, and never above it.")
    expires_in_days: float | None = Field(365, gt=0, le=LONGEST_TOKEN_DAYS, description="Null for never.")


class TokenOut(BaseModel):
    id: str
    user: str
    user_name: str
    label: str | None
    role: str
    status: TokenStatus
    created_at: datetime
    expires_at: datetime | None
    used_at: datetime | None = Field(description="To the minute.")


class TokenWithSecret(TokenOut):
    token: str = Field(description="Shown only this once.")
