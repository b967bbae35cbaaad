"""`ictalens serve`, `ictalens worker` and `ictalens migrate`."""

import os
import sys
from typing import Annotated

import typer

from ictalens.cli.options import Demo, open_installation
from ictalens.cli.supervisor import WORKER_COMMAND
from ictalens.startup import quick_imports


def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free one.")] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Use a store of its own, with simulated patients.")] = False,
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="Also serve the metrics here, to callers with no token.")
    ] = None,
) -> None:
    """Migrate, then serve. Without ICTALENS_BROKER_URL, also run a broker and a worker."""
    with quick_imports():
        from ictalens.cli.server import run_server

    run_server(open_installation(demo=demo), host, port, metrics_port)


def worker(demo: Demo = False) -> None:
    """Open recordings and run detectors. Start any number, on any host that mounts the data folder."""
    os.execve(sys.executable, WORKER_COMMAND, os.environ | ({"ICTALENS_DEMO": "true"} if demo else {}))


def migrate(demo: Demo = False) -> None:
    """Bring the database up to date."""
    open_installation(demo=demo)
