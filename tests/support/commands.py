"""Running the `ictalens` command in a process of its own, without paying for its libraries' import each time.

Each command is forked from a server that has imported those libraries and nothing of ours, so a command that forgets
one of our imports still fails. Servers and workers, whose life and death some tests are about, start the usual way.
"""

import multiprocessing
import os
import runpy
import sys
from pathlib import Path
from subprocess import CompletedProcess
from tempfile import TemporaryDirectory

_TIMEOUT_S = 300
_STREAMS = ("stdin", "stdout", "stderr")
_LIBRARIES = (
    *("alembic.command", "celery.app", "fastapi", "kombu.transport.redis", "numba.np.arraymath", "psycopg"),
    *(
        "pydantic_settings",
        "rich.progress",
        "scipy.signal",
        "sqlalchemy.dialects.postgresql",
        "sqlalchemy.orm",
        "typer",
    ),
)
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__, *_LIBRARIES])


def clean_environment(**settings):
    """Never the developer's own installation. And with bytecode kept, or each process would compile it again."""
    unwanted = ("ICTALENS_", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if not name.startswith(unwanted)} | settings


def ictalens(*arguments, environment=None, stdin=""):
    arguments = [str(argument) for argument in arguments]
    with TemporaryDirectory() as folder:
        Path(folder, "stdin").write_text(stdin)
        process = _forks.Process(target=_run, args=(arguments, environment or clean_environment(), folder))
        process.start()
        try:
            process.join(_TIMEOUT_S)
            assert process.exitcode is not None, f"{arguments} did not end"
        finally:
            process.kill()
        return CompletedProcess(arguments, process.exitcode, *(Path(folder, name).read_text() for name in _STREAMS[1:]))


def _run(arguments, environment, folder):
    os.environ.clear()
    os.environ.update(environment)
    for number, name in enumerate(_STREAMS):
        os.dup2(os.open(Path(folder, name), os.O_RDWR | os.O_CREAT), number)
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    sys.argv[1:] = arguments
    runpy.run_module("ictalens", run_name="__main__", alter_sys=True)
