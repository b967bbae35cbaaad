"""Counts and times in words, for messages and reports."""

from collections.abc import Sequence


def counted(count: int, singular: str, plural: str) -> str:
    """Return the count followed by the words that agree with it, such as `1 seizure` or `2 seizures`."""
    return f"{count} {singular if count == 1 else plural}"


def listed(names: Sequence[str], *, most: int = 8) -> str:
    """Return at most `most` names for a message, such as `Fp1, Fp2 and 3 more`."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def from_to(span: tuple[float, float]) -> str:
    """Return a span in words, such as `from 12.5 to 40 s`."""
    return f"from {round(span[0], 2):.10g} to {round(span[1], 2):.10g} s"
