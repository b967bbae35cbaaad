"""Printing to the terminal safely."""

import sys


def printable(text: str) -> str:
    """Return the text with each unprintable character, newlines included, replaced by a space.

    File names and headers are other people's text, and could hold escape sequences that control the terminal.
    """
    return "".join(character if character.isprintable() else " " for character in text)


def print_error(message: str) -> None:
    """Print an error or a warning to standard error, as one line."""
    print(printable(message), file=sys.stderr, flush=True)
