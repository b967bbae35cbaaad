"""The `ictalens` command. Each command imports what it needs when it runs, so that all start quickly."""

import io
import os
import sys

import typer

from ictalens.cli import accounts, analysis, files, operations, score, services
from ictalens.cli.output import print_error
from ictalens.errors import DiskFullError, IctalensError

app = typer.Typer(
    help="Find seizures in EEG, and review them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(services.serve)
app.command()(services.worker)
app.command()(services.migrate)
app.command()(operations.status)
app.command()(operations.backup)
app.command()(operations.restore)
app.command()(operations.check)
app.add_typer(accounts.user, name="user")
app.add_typer(accounts.token, name="token")
app.command()(files.inspect)
app.command("import")(files.import_folder)
app.command()(analysis.detect)
app.command()(analysis.train)
app.command()(score.score)


def main() -> None:
    """Run the command line. An expected error is printed as one line, and the exit status is 1."""
    # Our own threads each take whole channels. A numerical library's threads would only compete with them.
    for library in ("OPENBLAS", "OMP"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may have no µ
    try:
        app()
    except IctalensError as error:
        print_error(str(error))
        sys.exit(1)
    except OSError as error:
        print_error(str(DiskFullError() if DiskFullError.is_cause(error) else error))
        sys.exit(1)
