"""Settings, from `ICTALENS_*` environment variables."""

import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from ictalens.eeg.limits import MAX_RECORDING_BYTES
from ictalens.errors import InputError, describe_invalid

_PREFIX = "ICTALENS_"
_URI = r"^[a-z][a-z0-9+.-]*:\S+$"
_HOST = r"([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?"


class Settings(BaseSettings):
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
    #: How far analyses give way to readers on the same host.
    worker_niceness: int = Field(10, ge=0, le=19)
    #: A job whose worker has been silent this long is given to another.
    stale_after_s: float = Field(45, ge=2)
    #: A sign-in ends when its person has done nothing for this long; and after this long in any case.
    sign_in_idle_s: float = Field(30 * 60, ge=2, le=366 * 86_400)
    sign_in_lifetime_s: float = Field(12 * 3600, ge=2, le=366 * 86_400)
    #: Of the EEG machines' clocks, such as `Europe/Berlin`. By default the server's.
    time_zone: str | None = None
    #: The FHIR systems of the hospital's identifiers.
    patient_system: str = Field("urn:ictalens:patient", pattern=_URI)
    order_system: str = Field("urn:ictalens:order", pattern=_URI)
    #: Where webhooks may go: `HOST` or `HOST:PORT`, with commas between.
    webhook_hosts: str = ""

    @classmethod
    def load(cls, *, demo: bool = False) -> Self:
        try:
            return cls(demo=True) if demo else cls()
        except ValidationError as error:
            errors = [{**each, "loc": [f"{_PREFIX}{each['loc'][0]}".upper()]} for each in error.errors()]
            raise InputError(f"Wrong setting. {describe_invalid(errors)}.") from None

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        return path.expanduser().resolve()

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: str | None) -> str | None:
        return level and level.lower()

    @field_validator("database_url")
    @classmethod
    def _with_driver(cls, url: str | None) -> str | None:
        scheme, _, rest = (url or "").partition("://")
        if url and not scheme.startswith(("sqlite", "postgres")):
            raise ValueError("must start with postgresql:// or sqlite://")
        return f"postgresql+psycopg://{rest}" if scheme in ("postgres", "postgresql") else url

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name and name not in available_timezones():
            raise ValueError("must name a zone such as Europe/Berlin")
        return name

    @field_validator("webhook_hosts")
    @classmethod
    def _only_hosts(cls, text: str) -> str:
        hosts = text.lower().replace(",", " ").split()
        if wrong := [host for host in hosts if not re.fullmatch(_HOST, host)]:
            raise ValueError(f"{wrong[0]!r} is no HOST or HOST:PORT. Give no scheme, path or wildcard")
        return ",".join(hosts)

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.time_zone) if self.time_zone else None

    @property
    def store_dir(self) -> Path:
        return self.data_dir / "demo" if self.demo else self.data_dir

    @property
    def external_database(self) -> str | None:
        return None if self.demo else self.database_url

    @property
    def external_broker(self) -> str | None:
        return None if self.demo else self.broker_url

    def broker_socket(self) -> Path:
        """In a private temporary folder: a socket's path may be only about 100 bytes long."""
        name = hashlib.sha256(os.fsencode(self.store_dir)).hexdigest()[:12]
        roomy = Path(tempfile.gettempdir())
        folder = (roomy if len(os.fsencode(roomy)) < 60 else Path("/tmp")) / f"ictalens-{name}"
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid != os.geteuid() or stat.S_IMODE(found.st_mode) != 0o700 or folder.is_symlink():
            raise InputError(f"{folder} is not private to this user. Remove it, or set TMPDIR to another folder.")
        return folder / "broker"

    def as_environment(self) -> dict[str, str]:
        """For a child process to arrive at the same settings."""
        return {f"{_PREFIX}{name.upper()}": str(value) for name, value in self.model_dump(exclude_none=True).items()}
