"""A Postgres server of the tests' own, on loopback, which they may stop and crash."""

import os
import pwd
import secrets
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.site import free_port


def postgres_programs():
    """The folder of `initdb` and `pg_ctl`, which Debian keeps off the PATH. None if there is none."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self, folder, fsync):
        self._folder, self._port, password = folder, free_port(), secrets.token_hex()
        self.url = f"postgresql://ictalens:{password}@127.0.0.1:{self._port}/postgres"
        self._user = {}
        (folder / "password").write_text(password)
        if os.geteuid() == 0:  # it refuses to run as root
            nobody = pwd.getpwnam("nobody")
            self._user = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
            for path in (folder, folder / "password"):
                os.chown(path, nobody.pw_uid, nobody.pw_gid)
        options = ["--username=ictalens", "--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8"]
        self._run("initdb", *options, "--no-locale", "--no-sync")
        with (folder / "data/postgresql.conf").open("a") as settings:
            settings.write(f"port = {self._port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n")
            # Far from UTC, so that a mix-up of zones would show.
            settings.write(f"timezone = 'Pacific/Auckland'\nfsync = {fsync}\n")

    def _run(self, program, *arguments):
        command = [postgres_programs() / program, "-D", "data", *arguments]
        done = subprocess.run(command, cwd=self._folder, capture_output=True, text=True, **self._user)
        assert done.returncode == 0, done.stdout + done.stderr

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log=log")

    def crash(self):
        """With no checkpoint, so that it must recover when it next starts."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")

    @property
    def pid(self):
        return int((self._folder / "data/postmaster.pid").read_text().split()[0])

    @property
    def is_running(self):
        return (self._folder / "data/postmaster.pid").exists()


@contextmanager
def own_postgres(*, fsync=False):
    """Tests crash processes and never the machine, so only a benchmark needs to wait for the disk."""
    with TemporaryDirectory(prefix="ictalens-postgres-") as folder:
        server = Postgres(Path(folder), fsync)
        server.start()
        try:
            yield server
        finally:
            if server.is_running:
                server.crash()
