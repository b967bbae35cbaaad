"""What the commands print."""

import sys


def printable(text: str) -> str:
    """One line that cannot steer the terminal: file names and headers are other people's text."""
    return "".join(character if character.isprintable() else " " for character in text)


def complain(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
