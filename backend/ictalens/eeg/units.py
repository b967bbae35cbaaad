"""Units as files spell them, and their size in microvolts."""

import re

MICROVOLT = "µV"
MICROVOLTS_PER = {"nV": 1e-3, MICROVOLT: 1.0, "mV": 1e3, "V": 1e6}

# Besides the micro sign and the Greek mu: what they become when UTF-8, Shift JIS or code page 437
# is read as Latin-1.
_PREFIXES = {
    "nV": ("n", "nano"),
    MICROVOLT: ("u", "µ", "μ", "âµ", "î¼", "\x83ê", "æ", "micro", "mikro", "mu"),
    "mV": ("m", "milli"),
    "V": ("",),
}


def canonical_unit(spelling: str) -> str:
    """One spelling for each voltage unit. Any other unit is returned as it was."""
    if match := re.fullmatch(r"(.*?)[ -]?v(?:olts?)?", spelling.strip("[]() ").lower()):
        for unit, prefixes in _PREFIXES.items():
            if match[1] in prefixes:
                return unit
    return spelling


def likeliest_unit(amplitude: float) -> str:
    """The unit in which a typical EEG deviation (0.5 to 500 µV) would read as `amplitude`."""
    if amplitude == 0 or amplitude >= 0.5:
        return MICROVOLT
    return "mV" if amplitude >= 5e-4 else "V"
