"""The commands `ictalens serve`, `ictalens worker` and `ictalens migrate`."""

import os
import sys
from typing import Annotated

import typer

from ictalens.cli.options import Demo, open_installation
from ictalens.cli.supervisor import WORKER_COMMAND
from ictalens.startup import quick_imports


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="The port to listen on. 0 takes any free one.")] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Serve simulated patients, kept apart from real data.")] = False,
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="Also serve the metrics on this port, with no token needed.")
    ] = None,
) -> None:
    """Start the web server, after migrating the database.

    Unless ICTALENS_BROKER_URL is set, this also runs a broker and a worker.
    """
    with quick_imports():
        from ictalens.cli.server import run_server

    run_server(open_installation(demo=demo), host, port, metrics_port)


def worker(demo: Demo = False) -> None:
    """Start a worker, which opens recordings and runs detectors.

    Any number may run, on any host that mounts the data folder.
    """
    os.execve(sys.executable, WORKER_COMMAND, os.environ | ({"ICTALENS_DEMO": "true"} if demo else {}))


def migrate(demo: Demo = False) -> None:
    """Create the database, or bring it up to date with this release."""
    open_installation(demo=demo)
