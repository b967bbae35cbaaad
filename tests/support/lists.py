"""Writing event lists, and looking at what was read from them."""

from datetime import datetime

from ictalens.eeg.lists.listing import Target

HOUR = Target(("rec.edf",), datetime(2021, 3, 2, 10), 3600, rate_hz=256)


def bids(*rows, more=""):
    return f"onset\tduration\ttrial_type{more}\n" + "".join("\t".join(map(str, row)) + "\n" for row in rows)


def seizures(listing):
    return [tuple(event.span) for event in listing.events if event.kind == "seizure"]


def offers(listing):
    return [tuple(event.widest_span) for event in listing.events if event.is_offer]


def said(listing):
    return " ".join(listing.warnings)
