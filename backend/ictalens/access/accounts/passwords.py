"""Choosing, hashing and checking passwords."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from ictalens.errors import InputError

SHORTEST_PASSWORD = 10
_FEWEST_DIFFERENT = 5
_RUNS = ("01234567890123456789", "abcdefghijklmnopqrstuvwxyz", "qwertyuiopasdfghjklzxcvbnm", "password1234567890")
#: None that could be misread as another.
_DICTATED = "abcdefghjkmnpqrstuvwxyz23456789"

_hasher = PasswordHasher()
#: Each hash takes 64 MB, and anyone may ask for one.
_hashing = threading.Semaphore(4)


def _encoded(password: str) -> bytes:
    """The same from every keyboard, however it composes its accents."""
    return unicodedata.normalize("NFKC", password).encode(errors="backslashreplace")


def _hash(password: str) -> str:
    with _hashing:
        return _hasher.hash(_encoded(password))


def hash_chosen(password: str, *, name: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    folded = password.casefold()
    if len(set(folded)) < _FEWEST_DIFFERENT or any(folded in run for run in (*_RUNS, name.casefold())):
        raise InputError("That password is too easy to guess. A few unrelated words make a good one.")
    return _hash(password)


def make_temporary() -> tuple[str, str]:
    """A password of 79 bits that can be read out over the telephone, and its hash."""
    password = "-".join("".join(secrets.choice(_DICTATED) for _ in range(4)) for _ in range(4))
    return password, _hash(password)


@cache
def _decoy_hash() -> str:
    return _hash(secrets.token_hex())


def matches(password_hash: str | None, password: str) -> bool:
    """With no hash it takes as long, so that the time does not tell which accounts exist."""
    against = password_hash or _decoy_hash()
    try:
        with _hashing:
            return _hasher.verify(against, _encoded(password))
    except VerificationError:
        return False
