"""API routes with which an admin manages accounts and tokens."""

from sqlalchemy import select

from ictalens.access.accounts import credentials, service
from ictalens.access.accounts.guard import Me, allow, api_router
from ictalens.access.accounts.schemas import (
    TokenIn,
    TokenOut,
    TokenStatus,
    TokenWithSecret,
    UserChange,
    UserIn,
    UserOut,
    UserWithPassword,
)
from ictalens.access.accounts.tables import Credential, Role, User
from ictalens.core.api import Db, Name, Page, Paging
from ictalens.errors import ConflictError

router = api_router("administration")


@router.get("/users")
@allow("admin")
def list_accounts(
    db: Db, paging: Paging, name: Name | None = None, role: Role | None = None, disabled: bool | None = None
) -> Page[UserOut]:
    """List accounts, oldest first."""
    query = select(User).filter_by(**{key: value for key, value in {"name": name, "role": role}.items() if value})
    if disabled is not None:
        query = query.where(User.disabled_at.is_not(None) if disabled else User.disabled_at.is_(None))
    return paging.fetch(db, query, [User.id], lambda rows: [service.present_user(row) for row in rows])


@router.post("/users", status_code=201)
@allow("admin")
def add_account(body: UserIn, db: Db) -> UserWithPassword:
    """Create an account.

    A person gets a temporary password, which is good for three days, and only for choosing their own.
    """
    user = service.add_user(db, body.name, body.role, None)
    password = service.reset_password(db, user) if body.signs_in else None
    return UserWithPassword(**dict(service.present_user(user)), temporary_password=password)


@router.get("/users/{user_id}")
@allow("admin")
def read_account(user_id: str, db: Db) -> UserOut:
    """Return one account."""
    return service.present_user(db.find(User, user_id))


@router.patch("/users/{user_id}")
@allow("admin")
def change_account(user_id: str, body: UserChange, db: Db, me: Me) -> UserOut:
    """Change an account's role, or disable or enable it, with effect from its next request."""
    user = db.find(User, user_id)
    if user.id == me.id and (body.disabled or body.role not in (None, "admin")):
        raise ConflictError("You cannot disable or demote yourself, which could leave no admin. Ask another one.")
    if body.role:
        service.set_role(db, user, body.role)
    if body.disabled is not None:
        service.set_disabled(db, user, disabled=body.disabled)
    return service.present_user(user)


def _other_user(db: Db, user_id: str, me: Me) -> User:
    """Return a user, or raise `ConflictError` if it is the caller, who must give their password for such changes."""
    if user_id == me.id:
        raise ConflictError("Change your own account on its page, or under /me, with your present password.")
    return db.find(User, user_id)


@router.put("/users/{user_id}/password")
@allow("admin")
def reset_password(user_id: str, db: Db, me: Me) -> UserWithPassword:
    """Give another account a temporary password, end its sign-ins, and lift any lock-out. Its tokens stay."""
    user = _other_user(db, user_id, me)
    password = service.reset_password(db, user)
    return UserWithPassword(**dict(service.present_user(user)), temporary_password=password)


@router.delete("/users/{user_id}/totp", status_code=204)
@allow("admin")
def remove_authenticator(user_id: str, db: Db, me: Me) -> None:
    """Turn off another account's authenticator, as for someone who has lost their phone."""
    service.remove_totp(db, _other_user(db, user_id, me))


@router.get("/tokens")
@allow("admin")
def list_tokens(db: Db, paging: Paging, user: str | None = None, status: TokenStatus | None = None) -> Page[TokenOut]:
    """List API tokens, newest first."""
    query, settings = select(Credential).filter_by(kind="token"), db.installation.settings
    if user:
        query = query.where(Credential.user_id == db.find(User, user).id)
    if status:
        query = query.where(credentials.having_status(status))
    return paging.fetch(
        db,
        query,
        [Credential.id],
        lambda rows: [credentials.present_token(row, settings) for row in rows],
        newest_first=True,
    )


@router.post("/tokens", status_code=201)
@allow("admin")
def make_token(body: TokenIn, db: Db) -> TokenWithSecret:
    """Create an API token for an account. Its secret is shown only in this response."""
    user = db.find(User, body.user)
    secret = service.issue(db, user, "token", role=body.role, label=body.label, days=body.expires_in_days)
    token = db.scalars(select(Credential).filter_by(secret_hash=credentials.digest(secret))).one()
    return TokenWithSecret(**dict(credentials.present_token(token, db.installation.settings)), token=secret)


@router.delete("/tokens/{token_id}", status_code=204)
@allow("admin")
def revoke_token(token_id: str, db: Db) -> None:
    """Revoke an API token. It stays in the list, so that the audit trail can name it."""
    credentials.revoke_token(db, token_id)
