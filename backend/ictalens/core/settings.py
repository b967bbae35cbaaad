"""Settings, from `ICTALENS_*` environment variables."""

import hashlib
import os
import re
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from tzlocal import get_localzone_name

from ictalens.eeg.limits import MAX_RECORDING_BYTES
from ictalens.errors import InputError, describe_invalid

_PREFIX = "ICTALENS_"
_URI = r"^[a-z][a-z0-9+.-]*:\S+$"
_HOST = r"([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?"
_YEAR_S = 366 * 86_400
#: A socket's path may be only about 100 bytes long, so `/tmp` replaces a temporary folder with a path this long.
_LONG_TEMP_PATH_BYTES = 60


@cache
def _server_zone_name(tz_variable: str | None) -> str | None:
    """Return the IANA name of the server's time zone, or None if it has none, as with `TZ=CET-1CEST`."""
    with suppress(LookupError, ValueError):  # tzlocal refuses a system whose settings disagree
        # `TZ` overrides the system's setting, but tzlocal passes over any value of it that it does not know.
        name = tz_variable.removeprefix(":") if tz_variable else None
        if name is None or name == "/etc/localtime":
            name = get_localzone_name() or ""
        name = name.rpartition("zoneinfo/")[2]
        if name in available_timezones():
            return name
    return None


class Settings(BaseSettings):
    """An installation's settings. Each field is read from the variable `ICTALENS_` plus its name in capitals."""

    model_config = SettingsConfigDict(env_prefix=_PREFIX, env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("~/.ictalens")
    #: By default, SQLite in the data folder.
    database_url: str | None = None
    #: By default, the broker that `ictalens serve` embeds.
    broker_url: str | None = None
    #: Use the demo's own store, whatever the three settings above say.
    demo: bool = False
    max_upload_bytes: int = Field(MAX_RECORDING_BYTES, gt=0, le=MAX_RECORDING_BYTES)
    #: With less room than this for the data folder, the installation is not ready.
    min_free_bytes: int = Field(10**9, ge=0)
    #: By default `info`, or `warning` on a terminal.
    log_level: Literal["debug", "info", "warning", "error"] | None = None
    #: Analyses that one worker runs at once. By default one a core, and at most four.
    worker_processes: int | None = Field(None, ge=1)
    #: The Unix niceness of analyses: the higher it is, the more they give way to readers on the same host.
    worker_niceness: int = Field(10, ge=0, le=19)
    #: A job whose worker has been silent this long is given to another.
    stale_after_s: float = Field(45, ge=2)
    #: A sign-in ends when its person has done nothing for this long; and after this long in any case.
    sign_in_idle_s: float = Field(30 * 60, ge=2, le=_YEAR_S)
    sign_in_lifetime_s: float = Field(12 * 3600, ge=2, le=_YEAR_S)
    #: The time zone of the EEG machines' clocks, such as `Europe/Berlin`. By default the server's.
    time_zone: str | None = None
    #: The FHIR systems of the hospital's identifiers.
    patient_system: str = Field("urn:ictalens:patient", pattern=_URI)
    order_system: str = Field("urn:ictalens:order", pattern=_URI)
    #: Where webhooks may go: `HOST` or `HOST:PORT`, with commas between.
    webhook_hosts: str = ""

    @classmethod
    def load(cls, *, demo: bool = False) -> Self:
        """Read the settings from the environment, or raise `InputError` naming the variables that are wrong."""
        try:
            return cls(demo=True) if demo else cls()
        except ValidationError as error:
            errors = [{**problem, "loc": [f"{_PREFIX}{problem['loc'][0]}".upper()]} for problem in error.errors()]
            raise InputError(f"Wrong setting. {describe_invalid(errors)}.") from None

    @field_validator("data_dir")
    @classmethod
    def _make_absolute(cls, path: Path) -> Path:
        return path.expanduser().resolve()

    @field_validator("log_level", mode="before")
    @classmethod
    def _to_lower_case(cls, level: str | None) -> str | None:
        return level.lower() if level else level

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str | None) -> str | None:
        """Refuse any database but SQLite and Postgres, and name the psycopg driver in a plain Postgres URL."""
        scheme, _, rest = (url or "").partition("://")
        if url and not scheme.startswith(("sqlite", "postgres")):
            raise ValueError("must start with postgresql:// or sqlite://")
        return f"postgresql+psycopg://{rest}" if scheme in ("postgres", "postgresql") else url

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        """Refuse a name that is not an IANA time zone."""
        if name and name not in available_timezones():
            raise ValueError("must name a zone such as Europe/Berlin")
        return name

    @field_validator("webhook_hosts")
    @classmethod
    def _check_hosts(cls, text: str) -> str:
        """Return the webhook hosts, lower-cased and comma-separated. Refuse any but `HOST` and `HOST:PORT`."""
        hosts = text.lower().replace(",", " ").split()
        if wrong := [host for host in hosts if not re.fullmatch(_HOST, host)]:
            raise ValueError(f"{wrong[0]!r} is no HOST or HOST:PORT. Give no scheme, path or wildcard")
        return ",".join(hosts)

    @property
    def zone(self) -> ZoneInfo | None:
        """The configured time zone, or None for the server's own."""
        return ZoneInfo(self.time_zone) if self.time_zone else None

    @property
    def zone_name(self) -> str | None:
        """The IANA name of the site's time zone: the configured one, or else the server's own if it has a name."""
        return self.time_zone or _server_zone_name(os.environ.get("TZ"))

    @property
    def store_dir(self) -> Path:
        """The folder in which data is actually stored: the data folder, or its `demo` subfolder for the demo."""
        return self.data_dir / "demo" if self.demo else self.data_dir

    @property
    def external_database(self) -> str | None:
        """The configured database's URL, or None for SQLite in `store_dir`, which the demo always uses."""
        return None if self.demo else self.database_url

    @property
    def external_broker(self) -> str | None:
        """The configured broker's URL, or None for the embedded broker, which the demo always uses."""
        return None if self.demo else self.broker_url

    def broker_socket(self) -> Path:
        """Return the path of the embedded broker's socket, creating a private temporary folder for it.

        The data folder's path could be too long for a socket. Raise `InputError` if the folder is not private.
        """
        name = hashlib.sha256(os.fsencode(self.store_dir)).hexdigest()[:12]
        temp_dir = Path(tempfile.gettempdir())
        folder = (temp_dir if len(os.fsencode(temp_dir)) < _LONG_TEMP_PATH_BYTES else Path("/tmp")) / f"ictalens-{name}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid != os.geteuid() or stat.S_IMODE(status.st_mode) != 0o700 or folder.is_symlink():
            raise InputError(f"{folder} is not private to this user. Remove it, or set TMPDIR to another folder.")
        return folder / "broker"

    def as_environment(self) -> dict[str, str]:
        """Return the environment variables that give a child process these same settings."""
        return {f"{_PREFIX}{name.upper()}": str(value) for name, value in self.model_dump(exclude_none=True).items()}
