"""Voltage units as files spell them, and their size in microvolts."""

import re

MICROVOLT = "µV"
MICROVOLTS_PER = {"nV": 1e-3, MICROVOLT: 1.0, "mV": 1e3, "V": 1e6}

_QUIETEST_EEG_UV = 0.5
_QUIETEST_EEG_MV = 5e-4
# The spellings of micro include what the micro sign and the Greek mu become when UTF-8, Shift JIS or code page 437
# is read as Latin-1.
_PREFIXES = {
    "nV": ("n", "nano"),
    MICROVOLT: ("u", "µ", "μ", "âµ", "î¼", "\x83ê", "æ", "micro", "mikro", "mu"),
    "mV": ("m", "milli"),
    "V": ("",),
}


def canonical_unit(spelling: str) -> str:
    """Return nV, µV, mV or V for any spelling of that unit. Any other unit is returned unchanged."""
    if match := re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", spelling.strip("[]() ").lower()):
        for unit, prefixes in _PREFIXES.items():
            if match[1] in prefixes:
                return unit
    return spelling


def likeliest_unit(amplitude: float) -> str:
    """Guess the unit of a signal from its standard deviation, `amplitude`: µV, mV or V, and never nV.

    It is the smallest in which the amplitude comes to 0.5 µV or more, or else V. A flat signal is taken for µV.
    """
    if amplitude == 0 or amplitude >= _QUIETEST_EEG_UV:
        return MICROVOLT
    return "mV" if amplitude >= _QUIETEST_EEG_MV else "V"
