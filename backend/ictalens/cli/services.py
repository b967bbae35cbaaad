"""`ictalens serve`, `ictalens worker` and `ictalens migrate`."""

import os
import sys
from typing import Annotated

import typer

from ictalens.cli.options import Demo, open_installation

_MOST_DEFAULT_PROCESSES = 4


def serve(
    host: str = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free one.")] = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Use a store of its own, with simulated patients.")] = False,
) -> None:
    """Migrate, then serve. Without ICTALENS_BROKER_URL, also run a broker and a worker."""
    from ictalens.cli.server import run_server

    run_server(open_installation(demo=demo), host, port)


def worker(demo: Demo = False) -> None:
    """Open recordings and run detectors. Start any number, on any host that mounts the data folder."""
    from ictalens.core.settings import Settings

    settings = Settings.load(demo=demo)
    processes = settings.worker_processes or min(os.cpu_count() or 1, _MOST_DEFAULT_PROCESSES)
    command = [sys.executable, "-m", "celery", "--quiet", "--app=ictalens_workers.app", "worker"]
    command += [f"--concurrency={processes}", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    os.umask(0o077)
    os.execve(sys.executable, command, os.environ | settings.as_environment())


def migrate(demo: Demo = False) -> None:
    """Bring the database up to date."""
    open_installation(demo=demo)
