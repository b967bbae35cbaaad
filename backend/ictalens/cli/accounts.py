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
    from ictalens.accounts.service import add_user

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    with open_installation(demo=demo).transaction() as db:
        add_user(db, name, role, password)
    print(f"Added {name}, {role}.")


@token.command()
def create(name: str, role: RoleOption, demo: Demo = False) -> None:
    """Print a new token, which cannot be shown again. Makes the account if it is new."""
    from ictalens.accounts.service import ensure_user, issue

    with open_installation(demo=demo).transaction() as db:
        secret = issue(db, ensure_user(db, name, role), "token", role=role)
    print(secret)
