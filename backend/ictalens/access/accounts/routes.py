"""API routes for signing in and out, and for one's own preferences, password and authenticator."""

from fastapi import Request, Response

from ictalens.access.accounts import credentials, sign_ins
from ictalens.access.accounts.guard import CurrentCredential, Me, address_of, allow, api_router, cookie_name
from ictalens.access.accounts.preferences import Preferences, change_preferences, preferences_of
from ictalens.access.accounts.schemas import PasswordChange, Reauthentication, SignIn, SignInState, TotpCode, TotpSetUp
from ictalens.access.accounts.service import Caller
from ictalens.access.accounts.tables import Credential, User
from ictalens.core.api import Db, installation_of
from ictalens.core.tables import now

router = api_router("accounts")


def set_sign_in_cookie(request: Request, response: Response, secret: str) -> None:
    """Put a sign-in's secret in a cookie that scripts cannot read."""
    secure = request.url.scheme == "https"
    response.set_cookie(cookie_name(request), secret, httponly=True, samesite="lax", secure=secure)


@router.post("/sign-in", status_code=204)
@allow("anyone")
def sign_in(body: SignIn, request: Request, response: Response, db: Db) -> None:
    """Start a browser's sign-in. Programs use a token instead. After too many failures the answer is 429."""
    set_sign_in_cookie(request, response, sign_ins.sign_in(db, body, address_of(request)))


@router.get("/me")
@allow("viewer", audit=False, with_temporary_password=True)
def read_me(me: Me) -> Caller:
    """Return your account's id and name, and the role that you are acting in."""
    return me


@router.get("/me/settings")
@allow("viewer", audit=False)
def read_settings(db: Db, me: Me) -> Preferences:
    """Return your display preferences."""
    return preferences_of(db, me.id)


@router.patch("/me/settings")
@allow("viewer", audit=False, with_temporary_password=True)
def change_settings(body: Preferences, db: Db, me: Me) -> Preferences:
    """Change your display preferences. Those that are left out stay as they are."""
    return change_preferences(db, me.id, body)


@router.get("/me/sign-in")
@allow("viewer", audit=False, with_temporary_password=True)
def read_sign_in(request: Request, credential: CurrentCredential) -> SignInState:
    """Return how long your sign-in has left."""
    settings = installation_of(request).settings
    end = credentials.ends_at(credential, settings) if credential.kind == "sign-in" else None
    return SignInState(
        ends_in_s=(end - now()).total_seconds() if end else None,
        can_extend=end is not None and end != credential.expires_at,
        idle_limit_s=credentials.idle_limit(settings).total_seconds(),
    )


@router.put("/me/sign-in")
@allow("viewer", audit=False, with_temporary_password=True)
def extend_sign_in(request: Request, db: Db, credential: CurrentCredential) -> SignInState:
    """Put off your sign-in's idle time-out. Apart from uploads, no other request from a web page's scripts does."""
    stored = db.find(Credential, credential.id)
    stored.used_at = now()
    return read_sign_in(request, stored)


@router.delete("/me/sign-in", status_code=204)
@allow("viewer", with_temporary_password=True)
def sign_out(request: Request, response: Response, db: Db, credential: CurrentCredential) -> None:
    """End your sign-in and delete its cookie. A token is not revoked."""
    sign_ins.sign_out(db, credential)
    response.delete_cookie(cookie_name(request), httponly=True, secure=request.url.scheme == "https")


@router.put("/me/password", status_code=204)
@allow("viewer", with_temporary_password=True)
def change_password(body: PasswordChange, request: Request, db: Db, credential: CurrentCredential) -> None:
    """Change your password, and end your other sign-ins."""
    sign_ins.change_password(db, credential, body, address_of(request))


@router.post("/me/totp")
@allow("viewer")
def set_up_authenticator(body: Reauthentication, request: Request, db: Db, me: Me) -> TotpSetUp:
    """Return a new secret for an authenticator app. Sign-ins need its codes once one has been sent with PUT."""
    return sign_ins.offer_totp(db, db.find(User, me.id), body.password, address_of(request))


@router.put("/me/totp", status_code=204)
@allow("viewer")
def confirm_authenticator(body: TotpCode, db: Db, credential: CurrentCredential) -> None:
    """Turn on your authenticator by sending a code from it, and end your other sign-ins."""
    sign_ins.confirm_totp(db, credential, body.code)


@router.post("/me/totp/remove", status_code=204)
@allow("viewer")
def give_up_authenticator(body: Reauthentication, request: Request, db: Db, me: Me) -> None:
    """Turn off your authenticator, so that you sign in with a password alone."""
    sign_ins.turn_off_totp(db, db.find(User, me.id), body.password, address_of(request))
