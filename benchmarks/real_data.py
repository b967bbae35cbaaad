"""The public recordings in the folder that ICTALENS_TEST_DATA names."""

import csv
import os
import sys
from pathlib import Path
from typing import NamedTuple

from ictalens.eeg.folders import labels_beside
from ictalens.eeg.lists import read_event_list
from ictalens.eeg.lists.listing import Target
from ictalens.spans import Span


class Labelled(NamedTuple):
    path: Path
    patient: str
    seizures: list[Span]


def labelled(folder: str) -> list[Labelled]:
    root = Path(os.environ.get("ICTALENS_TEST_DATA") or sys.exit("Set ICTALENS_TEST_DATA."))
    found = []
    for row in csv.DictReader((root / "index.tsv").read_text().splitlines(), delimiter="\t"):
        if row["file"].startswith(folder):
            path = root / row["file"]
            events = read_event_list(labels_beside(path), Target()).events
            found.append(Labelled(path, row["patient"], [each.span for each in events if each.kind == "seizure"]))
    return found
