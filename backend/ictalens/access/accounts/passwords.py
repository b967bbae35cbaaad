"""Choosing, hashing and checking passwords."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from ictalens.errors import InputError

SHORTEST_PASSWORD = 10
_FEWEST_DISTINCT_CHARACTERS = 5
_EASY_SEQUENCES = (
    "01234567890123456789",
    "abcdefghijklmnopqrstuvwxyz",
    "qwertyuiopasdfghjklzxcvbnm",
    "password1234567890",
)
#: It has no character that could be misread as another.
_TEMPORARY_ALPHABET = "abcdefghjkmnpqrstuvwxyz23456789"
_TEMPORARY_GROUPS, _GROUP_LENGTH = 4, 4

_hasher = PasswordHasher()
#: Few hashes may run at once: each takes 64 MB, and anyone can cause one by trying to sign in.
_hashing_slots = threading.Semaphore(4)


def _encoded(password: str) -> bytes:
    """Return a password as bytes that are the same from every keyboard, however it composes its accents."""
    return unicodedata.normalize("NFKC", password).encode(errors="backslashreplace")


def _hash(password: str) -> str:
    """Return a password's salted Argon2 hash."""
    with _hashing_slots:
        return _hasher.hash(_encoded(password))


def hash_chosen(password: str, *, name: str) -> str:
    """Return the hash of a password that the user `name` chose. Raise `InputError` if it is short or easy to guess."""
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    folded = password.casefold()
    if len(set(folded)) < _FEWEST_DISTINCT_CHARACTERS or any(
        folded in sequence for sequence in (*_EASY_SEQUENCES, name.casefold())
    ):
        raise InputError("That password is too easy to guess. A few unrelated words make a good one.")
    return _hash(password)


def make_temporary() -> tuple[str, str]:
    """Return a random password of 79 bits that can be read out over the telephone, and its hash."""
    password = "-".join(
        "".join(secrets.choice(_TEMPORARY_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_TEMPORARY_GROUPS)
    )
    return password, _hash(password)


@cache
def _decoy_hash() -> str:
    """Return the hash of a random password that nobody knows."""
    return _hash(secrets.token_hex())


def matches(password_hash: str | None, password: str) -> bool:
    """Return whether a password matches a hash.

    With no hash, a decoy is checked, so that the time taken does not reveal which accounts exist.
    """
    against = password_hash or _decoy_hash()
    try:
        with _hashing_slots:
            return _hasher.verify(against, _encoded(password))
    except VerificationError:
        return False
