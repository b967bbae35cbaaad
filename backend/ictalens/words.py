"""Counts in words, for messages and reports."""


def counted(count: int, singular: str, plural: str) -> str:
    """Return the count followed by the words that agree with it, such as `1 seizure` or `2 seizures`."""
    return f"{count} {singular if count == 1 else plural}"
