from fastapi import Request, Response

from ictalens.accounts import service
from ictalens.accounts.guard import Me, allow, api_router, cookie_name
from ictalens.accounts.preferences import Preferences, change_preferences, preferences_of
from ictalens.accounts.service import Caller
from ictalens.core.api import Body, Db, Name, Prose

router = api_router("accounts")


class SignIn(Body):
    name: Name
    password: Prose


def set_sign_in_cookie(request: Request, response: Response, secret: str) -> None:
    secure = request.url.scheme == "https"
    response.set_cookie(cookie_name(request), secret, httponly=True, samesite="lax", secure=secure)


@router.post("/sign-in", status_code=204)
@allow("anyone")
def sign_in(body: SignIn, request: Request, response: Response, db: Db) -> None:
    """Start a browser's sign-in. Programs use a token instead."""
    set_sign_in_cookie(request, response, service.sign_in(db, body.name, body.password))


@router.get("/me")
@allow("viewer")
def read_me(me: Me) -> Caller:
    return me


@router.get("/me/settings")
@allow("viewer")
def read_settings(db: Db, me: Me) -> Preferences:
    return preferences_of(db, me.id)


@router.patch("/me/settings")
@allow("viewer")
def change_settings(body: Preferences, db: Db, me: Me) -> Preferences:
    """Those that are left out stay as they are."""
    return change_preferences(db, me.id, body)


@router.delete("/me/sign-in", status_code=204)
@allow("viewer")
def sign_out(request: Request, response: Response, db: Db) -> None:
    service.revoke(db, "sign-in", request.cookies.get(cookie_name(request), ""))
    response.delete_cookie(cookie_name(request))
