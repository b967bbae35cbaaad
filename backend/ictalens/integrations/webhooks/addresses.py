"""Which addresses webhooks may be sent to. A server setting decides that, so an admin's account alone cannot."""

import httpx

from ictalens.core.settings import Settings
from ictalens.errors import InputError

_DEFAULT_PORTS = {"http": 80, "https": 443}


def allowed_hosts(settings: Settings) -> list[str]:
    """Return the entries of `ICTALENS_WEBHOOK_HOSTS`: hosts, each with or without a port."""
    return settings.webhook_hosts.split(",") if settings.webhook_hosts else []


def allowed_url(settings: Settings, text: str) -> httpx.URL:
    """Parse a webhook's URL. Raise `InputError` if it is malformed, holds credentials, or its host is not allowed.

    It is parsed by the library that sends the message, so that what is checked is what is called.
    """
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode()
        is_valid = url.host and url.scheme in _DEFAULT_PORTS and (url.port is None or 0 < url.port < 2**16)
    except (httpx.InvalidURL, ValueError):
        is_valid = False
    if not is_valid:
        raise InputError("That is no address to send to. Give one such as https://engine.example.org/eeg.")
    if url.userinfo:
        raise InputError("The address may hold no name or password. The receiver checks each message’s signature.")
    host = f"[{host}]" if ":" in host else host
    hosts = allowed_hosts(settings)
    if host not in hosts and f"{host}:{url.port or _DEFAULT_PORTS[url.scheme]}" not in hosts:
        allowed = f"It allows: {', '.join(hosts)}" if hosts else "It is empty"
        raise InputError(f"{url.netloc.decode()} is not in the server’s setting ICTALENS_WEBHOOK_HOSTS. {allowed}.")
    return url
