"""`ictalens user` and `ictalens token`."""

import sys
from typing import Annotated, Literal

import typer

from ictalens.cli.options import Demo, open_installation

user = typer.Typer(help="People who sign in.", no_args_is_help=True)
token = typer.Typer(help="Tokens for programs.", no_args_is_help=True)

RoleOption = Annotated[
    Literal["viewer", "technologist", "reviewer", "admin"], typer.Option(help="Each includes the ones before it.")
]


@user.command()
def add(name: str, role: RoleOption, demo: Demo = False) -> None:
    """Make an account. The password is asked for, or read from standard input."""
    from ictalens.access.accounts.service import add_user

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with open_installation(demo=demo).transaction() as db:
        add_user(db, name, role, password)
    print(f"Added {name}, {role}.")


@user.command()
def reset(
    name: str,
    authenticator: Annotated[bool, typer.Option("--authenticator", help="Turn off their authenticator too.")] = False,
    demo: Demo = False,
) -> None:
    """Print a temporary password for someone who is locked out, and end their sign-ins."""
    from ictalens.access.accounts import service

    with open_installation(demo=demo).transaction() as db:
        account = service.user_called(db, name)
        password = service.reset_password(db, account)
        if authenticator:
            service.remove_totp(db, account)
    print(password)
    if account.disabled_at:
        print(f"{name} is disabled, and cannot sign in until `ictalens user enable`.", file=sys.stderr)


@user.command()
def disable(name: str, demo: Demo = False) -> None:
    """End the account's sign-ins and tokens, and let it have no more."""
    _set_disabled(name, disabled=True, demo=demo)


@user.command()
def enable(name: str, demo: Demo = False) -> None:
    """Let a disabled account sign in again. Its old tokens stay revoked."""
    _set_disabled(name, disabled=False, demo=demo)


def _set_disabled(name: str, *, disabled: bool, demo: bool) -> None:
    from ictalens.access.accounts import service

    with open_installation(demo=demo).transaction() as db:
        service.set_disabled(db, service.user_called(db, name), disabled=disabled)
    print(f"{name} is {'disabled' if disabled else 'enabled'}.")


@token.command()
def create(
    name: str,
    role: RoleOption,
    days: Annotated[int | None, typer.Option(min=1, max=3650, help="Until it expires. By default it does not.")] = None,
    demo: Demo = False,
) -> None:
    """Print a new token, which cannot be shown again. Makes the account if it is new."""
    from ictalens.access.accounts.service import ensure_user, issue

    with open_installation(demo=demo).transaction() as db:
        secret = issue(db, ensure_user(db, name, role), "token", role=role, label="From the command line", days=days)
    print(secret)
