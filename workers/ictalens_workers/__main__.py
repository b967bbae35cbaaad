"""The worker's entry point, which both `ictalens worker` and `ictalens serve` run."""

import os
import sys

from ictalens.startup import quick_imports

with quick_imports():
    import celery.worker.consumer  # noqa: F401 - once here, not once in each process

    from ictalens.clinic.recordings.service import check_data_folder
    from ictalens.core.installation import Installation
    from ictalens.core.logs import start_logging
    from ictalens.core.settings import Settings
    from ictalens.errors import IctalensError
    from ictalens_workers.pools import Worker


def main() -> None:
    """Wait for the database, migrate it, check the data folder, and run a worker until it is stopped."""
    os.umask(0o077)  # new files are private to this user
    installation = Installation(Settings.load())
    start_logging(installation.settings.log_level)
    installation.folder()
    installation.wait_for_database()
    installation.migrate()
    with installation.transaction() as db:
        check_data_folder(db)
    Worker(installation).run()


try:
    main()
except IctalensError as error:
    sys.exit(str(error))
except KeyboardInterrupt:
    sys.exit(130)  # the shell's status for Ctrl-C
