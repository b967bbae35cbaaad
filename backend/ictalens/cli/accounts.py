"""The commands `ictalens user` and `ictalens token`."""

import sys
from typing import Annotated, Literal

import typer

from ictalens.cli.options import Demo, open_installation

user = typer.Typer(help="Manage the accounts of people who sign in.", no_args_is_help=True)
token = typer.Typer(help="Manage the tokens with which programs call the API.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The account's name.")]
RoleOption = Annotated[
    Literal["viewer", "technologist", "reviewer", "admin"],
    typer.Option(help="What the account may do. Each role includes those before it."),
]


@user.command()
def add(name: Name, role: RoleOption, demo: Demo = False) -> None:
    """Create an account. The password is asked for, or read from standard input."""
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
    name: Name,
    authenticator: Annotated[
        bool, typer.Option("--authenticator", help="Also turn off the account's authenticator app.")
    ] = False,
    demo: Demo = False,
) -> None:
    """Give an account a temporary password, print it, and end the account's sign-ins."""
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
def disable(name: Name, demo: Demo = False) -> None:
    """Disable an account: end its sign-ins, revoke its tokens, and refuse new ones."""
    _set_disabled(name, disabled=True, demo=demo)


@user.command()
def enable(name: Name, demo: Demo = False) -> None:
    """Let a disabled account sign in again. Its old tokens stay revoked."""
    _set_disabled(name, disabled=False, demo=demo)


def _set_disabled(name: str, *, disabled: bool, demo: bool) -> None:
    """Disable or enable the named account, and print its new state."""
    from ictalens.access.accounts import service

    with open_installation(demo=demo).transaction() as db:
        service.set_disabled(db, service.user_called(db, name), disabled=disabled)
    print(f"{name} is {'disabled' if disabled else 'enabled'}.")


@token.command()
def create(
    name: Name,
    role: RoleOption,
    days: Annotated[
        int | None, typer.Option(min=1, max=3650, help="Days until the token expires. By default it never does.")
    ] = None,
    demo: Demo = False,
) -> None:
    """Print a new API token, which cannot be shown again. The account is created if it does not exist."""
    from ictalens.access.accounts.service import ensure_user, issue

    with open_installation(demo=demo).transaction() as db:
        secret = issue(db, ensure_user(db, name, role), "token", role=role, label="From the command line", days=days)
    print(secret)
