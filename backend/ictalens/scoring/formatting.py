"""Formatting the figures as text, in the same way for web pages and the terminal."""

from typing import Any

UNKNOWN = "–"
_FORMATS = {"false_per_hour": "{:.2f}", "false_per_day": "{:.1f}", "f1": "{:.2f}", "kappa": "{:.2f}"}
#: For each figure that can be a lower bound, the field that says whether it is.
_BOUND_FLAGS = {
    "false_per_hour": "false_rate_is_lower_bound",
    "false_per_day": "false_rate_is_lower_bound",
    "precision": "precision_is_lower_bound",
    "f1": "f1_is_lower_bound",
    **dict.fromkeys(("accuracy", "specificity", "selectivity"), "is_lower_bound"),
}


def _number(name: str, value: float) -> str:
    """Format a value of the figure called `name`, without its unit. Proportions become percentages.

    Rounding never turns a miss into 100%, nor a false detection into a rate of zero.
    """
    if name.endswith("_s"):
        return f"{value:.1f}"
    if name in ("f1", "kappa"):
        return f"{min(value, 0.99) if value < 1 else value:.2f}"
    if name in _FORMATS:
        text = _FORMATS[name].format(value)
        return f"{value:.1g}" if value and not float(text) else text
    digits = 2 if name in ("accuracy", "specificity") else 0
    percent = min(100 * value, 100 - 10**-digits) if value < 1 else 100
    return f"{percent:.{digits}f}"


def _unit(name: str) -> str:
    """Return the unit that follows the figure called `name`: seconds, percent or none."""
    if name.endswith("_s"):
        return " s"
    return "" if name in _FORMATS else "%"


def value_text(figures: Any, name: str) -> str:
    """Return the field `name` of any set of figures as text, with its unit, and with ≥ if it is a lower bound."""
    if (value := getattr(figures, name)) is None:
        return UNKNOWN
    is_bound = name in _BOUND_FLAGS and getattr(figures, _BOUND_FLAGS[name])
    return f"{'≥ ' if is_bound else ''}{_number(name, value)}{_unit(name)}"


def interval_text(figures: Any, name: str) -> str:
    """Return the 95% interval of the field `name` as text, or an empty string if it has none."""
    if not (interval := getattr(figures, f"{name}_interval", None)):
        return ""
    low, high = (_number(name, bound) for bound in interval)
    return f"{low}{' to ' if low.startswith('-') else '–'}{high}{_unit(name)}"
